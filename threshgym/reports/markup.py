"""A page built as a tree, so that no text can become markup, with its plots inside it."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from xml.etree.ElementTree import Element, tostring

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import threshgym
from threshgym.support.errors import printable
from threshgym.support.files import PathLike, write_text

# In inches. At this width a plot's labels can still be read on a phone.
WIDTH, HEIGHT = 4.8, 3.6

NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

# Text stays text, so the browser draws it, in any script that it has a font for.
_PLOT_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "threshgym",
    "text.color": "#1f2937",
    "axes.labelcolor": "#1f2937",
    "xtick.labelcolor": "#374151",
    "ytick.labelcolor": "#374151",
}
_PLOT_FONT = b"text { font-family: system-ui, sans-serif !important }</style>"


def tag(name: str, /, *children: Element | str, **attributes: str) -> Element:
    """An element. `kind` stands for the attribute `class`, and _ in a name for -."""
    spelled = {"class" if key == "kind" else key.replace("_", "-"): key for key in attributes}
    element = Element(name, {new: printable(attributes[key]) for new, key in spelled.items()})
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + printable(child)
        else:
            element.text = (element.text or "") + printable(child)
    return element


def figure(
    title: str, sentence: str, alt: str, draw: Callable[[Axes], object], height: float = HEIGHT
) -> Element:
    """A plot, under its title and above a sentence that says what to see."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(_svg(draw, height)).decode()}"
    size = {"width": f"{100 * WIDTH:.0f}", "height": f"{100 * height:.0f}"}
    image = tag("img", alt=alt, **size)
    image.set("src", source)
    return tag("figure", tag("h3", title), image, tag("figcaption", sentence))


def section(title: str, *cards: Element, lead: str = "") -> Element:
    """A heading, and cards that stand side by side where there is room."""
    introduction = [tag("p", lead)] if lead else []
    return tag("section", tag("h2", title), *introduction, tag("div", *cards, kind="cards"))


def note(title: str, text: str) -> Element:
    """A card that says why a plot is missing."""
    return tag("aside", tag("h3", title), tag("p", text))


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], stressed: str | None = None
) -> Element:
    """Rows that each start with a name. On a phone the table scrolls, and the page does not."""
    body = (
        tag(
            "tr",
            tag("th", tag("bdi", name), scope="row"),
            *(tag("td", cell) for cell in cells),
            **({"kind": "focus"} if name == stressed else {}),
        )
        for name, *cells in rows
    )
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in header)))
    grid = tag("table", head, tag("tbody", *body))
    return tag("div", grid, kind="scroll", role="region", tabindex="0", aria_label=title)


def headline(figures: Iterable[tuple[str, str]]) -> Element:
    """A few large numbers, each with what it is."""
    items = (tag("div", tag("dt", label), tag("dd", value)) for label, value in figures)
    return tag("dl", *items, kind="headline")


def write_page(path: PathLike, title: str, subtitle: str, parts: Iterable[Element]) -> None:
    """Write one file that needs nothing else, and that runs no script."""
    sheet = Element("style")
    sheet.text = resources.files("threshgym.reports").joinpath("page.css").read_text("utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=NOTHING_FROM_OUTSIDE),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title} | threshgym"),
        # Without an icon of its own, a page that is served makes the browser ask for one.
        tag("link", rel="icon", href="data:,"),
        sheet,
    )
    top = tag("header", tag("p", "threshgym", kind="brand"), tag("h1", title), tag("p", subtitle))
    footer = tag("footer", f"Made by threshgym {threshgym.__version__}.")
    page = tag("html", head, tag("body", top, tag("main", *parts), footer), lang="en")
    write_text(path, f"<!doctype html>\n{tostring(page, 'unicode', method='html')}\n")


def _svg(draw: Callable[[Axes], object], height: float) -> bytes:
    """The page looks the same under any matplotlibrc, and the user's settings come back after."""
    file = io.BytesIO()
    with matplotlib.style.context(["default", _PLOT_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = Figure((WIDTH, height), layout="constrained")
        draw(canvas.add_subplot())
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        canvas.savefig(file, format="svg", dpi=200, metadata=unsigned)
    svg = file.getvalue()
    return svg[svg.index(b"<svg") :].replace(b"</style>", _PLOT_FONT, 1)
