"""What the plots share: colours, a plain frame, and names that are drawn as they are spelled."""

import functools
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from threshgym.support.errors import InputError, printable, shorten

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
SERIES = (VERMILION, BLUE, GREEN, PURPLE, ORANGE)
GREY, FAINT = "#6b7280", "#9ca3af40"

DASHES = (0, (3, 2))

# In characters.
LONGEST_NAME = 26
LEGEND_WIDTH, KEY_WIDTH = 50, 5


def prepare(ax: Axes, grid: Any = "y") -> None:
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
    beside = _legend(ax, others, loc="lower right", ncols=len(others))
    line = beside.get_texts()[0].get_fontproperties().get_size_in_points() * 1.5 / 72
    raised = ScaledTranslation(0, line * -(-len(keys) // columns), ax.figure.dpi_scale_trans)
    beside.set_bbox_to_anchor((1, 1), ax.transAxes + raised)
    ax.add_artist(beside).set_clip_on(False)
    _legend(ax, keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, title=title)


def _columns(keys: list[Any]) -> int:
    widths, columns = [len(key.get_label()) + KEY_WIDTH for key in keys], len(keys)
    while columns > 1 and sum(map(max, np.array_split(widths, columns))) > LEGEND_WIDTH:
        columns = -(-columns // 2)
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


def short_name(name: object, longest: int = LONGEST_NAME) -> str:
    """A user's name for something, cut in the middle to fit in a plot."""
    text = printable(str(name))
    shown, kept = text, min(len(text), longest)
    while sum(map(_width, shown)) > longest:
        kept -= 1
        shown = f"{text[: kept - kept // 2]}…{text[len(text) - kept // 2 :]}"
    return shown


def _width(character: str) -> float:
    """Roughly, in lower-case letters."""
    if unicodedata.east_asian_width(character) in "WF":
        return 1.8
    return 1.6 if character in "mwMW@%" else 1.2 if character.isupper() else 1


def keep_literal(texts: Iterable[Text]) -> None:
    """Never read these texts as mathtext or TeX, and find fonts for their scripts."""
    for text in texts:
        text.set(parse_math=False, usetex=False)
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        missing = (each for each in text.get_text() if not own.get_char_index(ord(each)))
        others = sorted(set(filter(None, map(_family_with, missing))))
        text.set_fontfamily([*text.get_fontfamily(), *others])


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
