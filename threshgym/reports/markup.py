"""A page built as a tree, so that no text can become markup, with its plots inside it."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from typing import Literal
from xml.etree.ElementTree import Element, tostring

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import threshgym
from threshgym.reports.style import STYLE
from threshgym.support.errors import printable
from threshgym.support.files import PathLike, write_text
from threshgym.support.progress import track

# In inches. At this width a plot's labels can still be read on a phone.
WIDTH = 4.8
HEIGHT = 3.6

NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

# Text stays text, so the browser draws it, in any script that it has a font for.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "threshgym"}
_PLOT_FONT = b"text { font-family: system-ui, sans-serif !important }</style>"

Draw = Callable[[Axes], object]


class _Plot(Element):
    """An image that is drawn only when its page is written, so that one bar can count them all."""

    def __init__(self, draw: Draw, height: float, alt: str) -> None:
        size = {"width": f"{100 * WIDTH:.0f}", "height": f"{100 * height:.0f}"}
        super().__init__("img", {"alt": printable(alt), **size})
        self._draw = draw
        self._height = height

    def render(self) -> None:
        encoded = base64.b64encode(_svg(self._draw, self._height)).decode()
        self.set("src", f"data:image/svg+xml;base64,{encoded}")


def tag(name: str, /, *children: Element | str, **attributes: str) -> Element:
    """An element. The keyword `kind` sets the attribute `class`, and `_` in a keyword means `-`."""
    element = Element(name)
    for keyword, value in attributes.items():
        attribute = "class" if keyword == "kind" else keyword.replace("_", "-")
        element.set(attribute, printable(value))
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + printable(child)
        else:
            element.text = (element.text or "") + printable(child)
    return element


def figure(title: str, sentence: str, alt: str, draw: Draw, height: float = HEIGHT) -> Element:
    """A plot, under its title and above a sentence that says what to see."""
    return tag("figure", tag("h3", title), _Plot(draw, height, alt), tag("figcaption", sentence))


def section(
    title: str, *cards: Element, lead: str = "", kind: Literal["even", "fitted"] = "even"
) -> Element:
    """A heading, and cards that stand side by side where there is room.

    "even" cards are all as wide. "fitted" ones give a table all the width that it needs.
    """
    introduction = [tag("p", lead)] if lead else []
    return tag("section", tag("h2", title), *introduction, tag("div", *cards, kind=f"cards {kind}"))


def note(title: str, text: str) -> Element:
    """A card that says why a plot is missing."""
    return tag("aside", tag("h3", title), tag("p", text))


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], stressed: str | None = None
) -> Element:
    """Rows that each start with a name. On a phone the table scrolls, and the page does not."""
    body = tag("tbody")
    for name, *cells in rows:
        row = tag("tr", tag("th", tag("bdi", name), scope="row"))
        row.extend([_cell(cell) for cell in cells])
        if name == stressed:
            row.set("class", "focus")
        body.append(row)
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in header)))
    grid = tag("table", head, body)
    return tag("div", grid, kind="scroll", role="region", tabindex="0", aria_label=title)


def _cell(text: str) -> Element:
    """Spaces that line up a decimal point become padding, as a browser would drop them."""
    figure = text.rstrip()
    cell = tag("td", figure)
    if len(figure) < len(text):
        cell.set("style", f"padding-right: calc(0.4rem + {len(text) - len(figure)}ch)")
    return cell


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
    plots = [image for image in page.iter("img") if isinstance(image, _Plot)]
    for plot in track(plots, "Drawing the report"):
        plot.render()
    write_text(path, f"<!doctype html>\n{tostring(page, 'unicode', method='html')}\n")


def _svg(draw: Draw, height: float) -> bytes:
    """The page looks the same under any matplotlibrc, and the user's settings come back after."""
    file = io.BytesIO()
    with matplotlib.style.context(["default", STYLE, _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = Figure((WIDTH, height), layout="constrained")
        draw(canvas.add_subplot())
        # With no date or version in it, the same plot gives the same bytes.
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        canvas.savefig(file, format="svg", dpi=200, metadata=unsigned)
    svg = file.getvalue()
    return svg[svg.index(b"<svg") :].replace(b"</style>", _PLOT_FONT, 1)
