"""The `rgb_array` frame: a bar for each box, spanning the values that it may still hold."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from threshgym.envs.rendering.scene import Scene

# Multiples of 16, which video encoders ask for.
WIDTH = 768
HEIGHT = 400
MARGIN = 16

# The edges of the plot.
LEFT = 76
RIGHT = WIDTH - MARGIN
TOP = 96
BOTTOM = HEIGHT - 78

# The palette of the reports' figures.
INK = "#1f2937"
GREY = "#6b7280"
THRESHOLD = "#d55e00"
BARS = {"nothing known": "#e8ebef", "failed": "#b4bdc8", "passed": "#56b4e9", "best": "#e69f00"}

MOST_TICKS = 6

Pen = ImageDraw.ImageDraw


class _Layout:
    """Where a scene's boxes and values lie in the frame."""

    def __init__(self, scene: Scene) -> None:
        problem = scene.problem
        # The scale depends on the problem alone, so that it holds still through a video.
        rarely_exceeded = float(problem.distribution.isf(0.05 / problem.n))
        self.ceiling = 1.1 * max(rarely_exceeded, problem.expected_max / problem.choose)
        self.pitch = (RIGHT - LEFT) / len(scene.boxes)
        self.half_width = max(min(0.36 * self.pitch, 28), 2)

    def x(self, place: int) -> int:
        return round(LEFT + (place + 0.5) * self.pitch)

    def y(self, value: float) -> float:
        """A value above the ceiling is drawn at it."""
        return BOTTOM - min(value / self.ceiling, 1.0) * (BOTTOM - TOP)


def as_image(scene: Scene) -> NDArray[np.uint8]:
    """An RGB array, of the same size for every scene."""
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    layout = _Layout(scene)
    _draw_words(pen, scene)
    _draw_value_axis(pen, layout)
    _draw_box_axis(pen, scene, layout)
    for place in range(len(scene.boxes)):
        _draw_box(pen, scene, layout, place)
    _draw_test(pen, scene, layout)
    _draw_key(pen, ended=scene.values is not None)
    return np.array(image)


def _draw_words(pen: Pen, scene: Scene) -> None:
    pen.text((RIGHT, 8), scene.progress, GREY, _font(13), anchor="ra")
    room = RIGHT - 2 * MARGIN - pen.textlength(scene.progress, _font(13))
    pen.text((MARGIN, 8), _fitted(pen, str(scene.problem), 13, room), GREY, _font(13))
    first, second = (scene.last_step, scene.verdict) if scene.tests_made else _rules(scene)
    pen.text((MARGIN, 28), first, INK, _font(16))
    pen.text((MARGIN, 52), second, INK, _font(14))


def _rules(scene: Scene) -> tuple[str, str]:
    """The game in two lines, for the first frame."""
    problem = scene.problem
    tests = "one test" if problem.budget == 1 else f"{problem.budget:,} tests"
    chosen = "the box with the highest expected value is"
    if problem.choose > 1:
        chosen = f"the {problem.choose:,} boxes with the highest expected values are"
    return (
        "Each box hides a value. A test asks only whether one box is at least some threshold.",
        f"The agent sets the thresholds. After {tests}, {chosen} chosen.",
    )


def _fitted(pen: Pen, text: str, size: int, room: float) -> str:
    """`text` on one line, cut short if it is wider than `room`."""
    text = " ".join(text.split())[:200]
    shown = text
    while pen.textlength(shown, _font(size)) > room:
        text = text[:-1]
        shown = f"{text}..."
    return shown


def _draw_value_axis(pen: Pen, layout: _Layout) -> None:
    pen.text((LEFT - 8, TOP - 14), "value", INK, _font(12), anchor="rm")
    least_step = layout.ceiling / MOST_TICKS
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least_step)
    for value in np.arange(0, layout.ceiling, step):
        y = layout.y(value)
        pen.text((LEFT - 8, y), f"{value:.6g}", GREY, _font(11), anchor="rm")
        pen.line((LEFT - 5, y, LEFT - 2, y), GREY)


def _draw_box_axis(pen: Pen, scene: Scene, layout: _Layout) -> None:
    y = BOTTOM + 13
    pen.text((LEFT - 20, y - 1), "box", INK, _font(12), anchor="ra")
    free_from = 0.0
    for place, box in enumerate(scene.boxes.tolist()):
        x = layout.x(place)
        follows_a_gap = place == 0 or scene.boxes[place - 1] != box - 1
        deserves_label = layout.pitch >= 24 or box % 10 == 0 or follows_a_gap
        if deserves_label and x > free_from:
            pen.text((x, y), str(box), GREY, _font(11), anchor="ma")
            free_from = x + pen.textlength(str(box), _font(11)) + 6


def _draw_box(pen: Pen, scene: Scene, layout: _Layout, place: int) -> None:
    is_held = scene.boxes[place] in scene.held
    if is_held:
        colour = BARS["best"]
    elif scene.passed[place]:
        colour = BARS["passed"]
    else:
        colour = BARS["failed" if scene.failed[place] else "nothing known"]

    x = layout.x(place)
    left = x - layout.half_width
    right = x + layout.half_width
    top = layout.y(scene.high[place])
    bottom = layout.y(scene.low[place])
    if bottom - top < 6:
        # A box whose value is known still needs a bar that can be seen.
        middle = (top + bottom) / 2
        top = middle - 3
        bottom = middle + 3
    pen.rectangle((left, top, right, bottom), colour)
    if scene.high[place] > layout.ceiling:
        # A pointed bar goes on beyond the scale.
        pen.polygon([(left, top), (x, top - min(layout.half_width, 8)), (right, top)], colour)

    if scene.tests[place] or is_held:
        y = layout.y(scene.expectation[place])
        pen.line((left, y, right, y), INK)
    if scene.values is not None:
        value = scene.values[place]
        _dot(pen, x, layout.y(value), min(layout.half_width, 4))
        if value > layout.ceiling:
            pen.text((min(x, RIGHT - 12), TOP - 9), f"{value:.3g}", INK, _font(11), anchor="md")


def _draw_test(pen: Pen, scene: Scene, layout: _Layout) -> None:
    """The threshold as a line from the value axis, and a pointer at the box that was tested."""
    test = scene.last_test
    if test is None:
        return
    x = layout.x(scene.place_of(test.box))
    y = layout.y(test.threshold)
    reach = layout.half_width + 4
    for start in range(LEFT, round(x - reach), 8):
        pen.line((start, y, start + 3, y), THRESHOLD)
    pen.line((x - reach, y, x + reach, y), THRESHOLD, width=3)
    _pointer(pen, x, BOTTOM + 5)


def _draw_key(pen: Pen, *, ended: bool) -> None:
    y = HEIGHT - 33
    x = _key_label(pen, MARGIN, y, "A bar is the range in which a box's value can still lie:")
    names = {"best": "chosen" if ended else "best so far"}
    for kind, colour in BARS.items():
        pen.rectangle((x, y - 5, x + 10, y + 5), colour)
        x = _key_label(pen, x + 16, y, names.get(kind, kind))

    y = HEIGHT - 14
    _pointer(pen, MARGIN + 5, y - 3)
    x = _key_label(pen, MARGIN + 16, y, "box just tested")
    pen.line((x, y, x + 12, y), THRESHOLD, width=3)
    x = _key_label(pen, x + 18, y, "threshold of that test")
    pen.line((x, y, x + 12, y), INK)
    x = _key_label(pen, x + 18, y, "expected value")
    _dot(pen, x + 5, y, 3)
    _key_label(pen, x + 16, y, "true value" if ended else "true value (shown at the end)")


def _key_label(pen: Pen, x: float, y: float, text: str) -> float:
    """Write one label of the key, and return where the next item starts."""
    pen.text((x, y), text, INK, _font(12), anchor="lm")
    return x + pen.textlength(text, _font(12)) + 18


def _pointer(pen: Pen, x: float, y: float) -> None:
    pen.polygon([(x, y), (x - 4, y + 6), (x + 4, y + 6)], THRESHOLD)


def _dot(pen: Pen, x: float, y: float, radius: float) -> None:
    pen.ellipse((x - radius, y - radius, x + radius, y + radius), INK)


@functools.cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
