"""What the plots share: colours, a plain frame, and names that are drawn as they are spelled."""

import functools
import math
import unicodedata
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from threshgym.support.errors import InputError, printable, shorten

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
# The first is the accent, for whatever a figure is about.
SERIES = (VERMILION, BLUE, GREEN, PURPLE, ORANGE)

INK = "#1f2937"
GREY = "#6b7280"
FAINT = "#9ca3af40"

DASHES = (0, (3, 2))

# The settings of every figure in the reports and the docs: `matplotlib.style.use(STYLE)`.
STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "grid.color": FAINT,
    "legend.frameon": False,
    "lines.markersize": 4,
    "savefig.dpi": 140,
    "text.color": INK,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}

# In characters.
LONGEST_NAME = 26
LEGEND_WIDTH = 50
KEY_WIDTH = 5

GridAxis = Literal["x", "y", "both"]


def prepare(ax: Axes, grid: GridAxis | None = "y") -> None:
    """Check that `ax` is one axis, and give it a light frame."""
    if not isinstance(ax, Axes):
        raise InputError(
            f"The first argument must be one matplotlib axis, not {shorten(ax)}. "
            "Make one with `figure, ax = plt.subplots()`."
        )
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY)
    ax.set_axisbelow(True)
    ax.grid(False)
    if grid:
        ax.grid(axis=grid, color=FAINT)


def legend_above(ax: Axes, keys: list[Any], side: str = "left") -> None:
    """A legend that can cover no data, in as many columns as fit."""
    _legend(ax, keys, loc=f"lower {side}", bbox_to_anchor=(0, 1, 1, 0), ncols=_columns(keys))


def two_legends_above(ax: Axes, keys: list[Any], title: str, others: list[Any]) -> None:
    """A titled legend, and `others` on the right of its title."""
    for key in others:
        key.set_label(short_name(key.get_label(), LONGEST_NAME - 6))
    columns = _columns(keys)
    lines = math.ceil(len(keys) / columns)
    beside = _legend(ax, others, loc="lower right", ncols=len(others))
    font_points = beside.get_texts()[0].get_fontproperties().get_size_in_points()
    line_inches = 1.5 * font_points / 72
    raised = ScaledTranslation(0, lines * line_inches, ax.figure.dpi_scale_trans)
    beside.set_bbox_to_anchor((1, 1), ax.transAxes + raised)
    ax.add_artist(beside).set_clip_on(False)
    _legend(ax, keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, title=title)


def _columns(keys: list[Any]) -> int:
    """Start from one row, and halve the columns until the legend fits."""
    widths = [len(key.get_label()) + KEY_WIDTH for key in keys]
    columns = len(keys)
    while columns > 1:
        total_width = sum(max(column) for column in np.array_split(widths, columns))
        if total_width <= LEGEND_WIDTH:
            break
        columns = math.ceil(columns / 2)
    return columns


def _legend(ax: Axes, keys: list[Any], **placing: Any) -> Legend:
    spacing: dict[str, Any] = {
        "borderpad": 0,
        "handlelength": 1.5,
        "handletextpad": 0.5,
        "columnspacing": 1.1,
    }
    # Blank at first, because matplotlib drops a label that starts with an underscore.
    blanks = [" "] * len(keys)
    legend = ax.legend(keys, blanks, alignment="left", frameon=False, **(spacing | placing))
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set_text(key.get_label())
    keep_literal(legend.get_texts())
    return legend


def name_rows(ax: Axes, names: list[str]) -> None:
    """Label the rows of a dot or bar plot, from the top down."""
    ax.set_yticks(range(len(names)), names)
    keep_literal(ax.get_yticklabels())
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def optimum_look() -> dict[str, Any]:
    """How the line that marks the optimum is drawn."""
    return {"color": GREY, "lw": 1.2, "ls": DASHES, "label": "optimum"}


def short_name(name: object, longest: int = LONGEST_NAME) -> str:
    """A user's name for something, cut in the middle to fit in a plot."""
    text = printable(str(name))
    shown = text
    kept = min(len(text), longest)
    while sum(map(_width, shown)) > longest:
        kept -= 1
        tail = kept // 2
        head = kept - tail
        shown = f"{text[:head]}…{text[len(text) - tail :]}"
    return shown


def _width(character: str) -> float:
    """Roughly, in lower-case letters."""
    if unicodedata.east_asian_width(character) in "WF":
        return 1.8
    if character in "mwMW@%":
        return 1.6
    return 1.2 if character.isupper() else 1


def keep_literal(texts: Iterable[Text]) -> None:
    """Never read these texts as mathtext or TeX, and find fonts for their scripts."""
    for text in texts:
        text.set(parse_math=False, usetex=False)
        font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        missing = [each for each in text.get_text() if not font.get_char_index(ord(each))]
        families = {_family_with(character) for character in missing}
        fallbacks = sorted(family for family in families if family)
        text.set_fontfamily([*text.get_fontfamily(), *fallbacks])


@functools.cache
def _family_with(character: str) -> str | None:
    for entry in font_manager.fontManager.ttflist:
        # Last Resort claims every character, and draws each as a box.
        if entry.style != "normal" or entry.weight != 400 or "Last Resort" in entry.name:
            continue
        try:
            if font_manager.get_font(entry.fname).get_char_index(ord(character)):
                return entry.name
        except (OSError, RuntimeError):  # The list is cached, and a font may have gone since.
            continue
    return None
