"""What the plots share: colours, a plain frame, and names that are drawn as they are spelled."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.text import Text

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


def legend_above(ax: Axes, handles: list[Any], title: str | None = None) -> Legend:
    """A legend that can cover no data, in as many columns as fit. Its labels are plain text."""
    widths = [len(handle.get_label()) + KEY_WIDTH for handle in handles]
    columns = len(handles)
    while columns > 1 and sum(map(max, np.array_split(widths, columns))) > LEGEND_WIDTH:
        columns = -(-columns // 2)
    # Blank at first, because matplotlib drops a label that starts with an underscore.
    legend = ax.legend(
        handles,
        [" "] * len(handles),
        title=title,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        alignment="left",
        frameon=False,
        borderpad=0,
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.1,
    )
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(handle.get_label())
    keep_literal(legend.get_texts())
    return legend


def short_name(name: object) -> str:
    """A user's name for something, cut in the middle to fit in a plot."""
    text, half = printable(str(name)), LONGEST_NAME // 2
    return text if len(text) <= LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"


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
