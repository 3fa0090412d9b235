"""The `rgb_array` frame: a column for each box, spanning the values that it may still hold."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from threshgym.envs.rendering.scene import Scene

# Multiples of 16, which video encoders ask for.
WIDTH, HEIGHT = 768, 400
LEFT, RIGHT, TOP, BOTTOM = 64, WIDTH - 16, 64, HEIGHT - 56

INK, FAINT = "#1f2933", "#7b8794"
COLOURS = {"untested": "#eef1f4", "failed": "#b8c2cc", "passed": "#56a8dc", "best": "#f29d1f"}

Height = Callable[[float], float]


def as_image(scene: Scene) -> NDArray[np.uint8]:
    """An RGB array, of the same size for every scene."""
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    pen.text((16, 10), " ".join(scene.heading.split()), FAINT, _font(13))
    pen.text((16, 30), scene.verdict, INK, _font(15))

    # The scale depends on the problem alone, so that it holds still through a video.
    ceiling = 1.1 * float(scene.problem.distribution.isf(0.05 / scene.problem.n))
    ceiling = max(ceiling, 1.1 * scene.problem.expected_max / scene.problem.choose)

    def height(value: float) -> float:
        return BOTTOM - min(value / ceiling, 1.0) * (BOTTOM - TOP)

    _draw_boxes(pen, scene, height)
    _draw_scale(pen, ceiling, height)
    _draw_key(pen, ended=scene.values is not None)
    return np.array(image)


def _draw_boxes(pen: ImageDraw.ImageDraw, scene: Scene, height: Height) -> None:
    pitch, labelled_to = (RIGHT - LEFT) / len(scene.boxes), 0.0
    half = max(min(0.36 * pitch, 28), 2)
    for place, box in enumerate(scene.boxes.tolist()):
        x = round(LEFT + (place + 0.5) * pitch)
        kind = "passed" if scene.passed[place] else "failed" if scene.failed[place] else "untested"
        top, bottom = height(scene.high[place]) - 2, height(scene.low[place]) + 2
        pen.rectangle(
            (x - half, top, x + half, bottom), COLOURS["best" if box in scene.held else kind]
        )
        y = height(scene.expectation[place])
        if box in scene.held:
            pen.ellipse((x - 9, y - 9, x + 9, y + 9), outline=COLOURS["best"], width=2)
        if scene.tests[place] or box in scene.held:
            pen.line((x - half, y, x + half, y), INK)
        if scene.values is not None:
            _dot(pen, x, height(scene.values[place]), min(half, 4))
        if box == scene.current:
            pen.polygon([(x, BOTTOM + 4), (x - 4, BOTTOM + 10), (x + 4, BOTTOM + 10)], INK)
        if (pitch >= 24 or box % 10 == 0 or place == 0) and x > labelled_to:
            pen.text((x, BOTTOM + 12), str(box), FAINT, _font(11), anchor="ma")
            labelled_to = x + 7 * len(str(box)) + 6


def _draw_scale(pen: ImageDraw.ImageDraw, ceiling: float, height: Height) -> None:
    decade = 10.0 ** math.floor(math.log10(ceiling / 6))
    step = next(decade * factor for factor in (1, 2, 5, 10) if ceiling / (decade * factor) <= 6)
    for value in np.arange(0, ceiling, step):
        pen.text((LEFT - 8, height(value)), f"{value:.6g}", FAINT, _font(11), anchor="rm")
        pen.line((LEFT - 5, height(value), LEFT - 2, height(value)), FAINT)


def _draw_key(pen: ImageDraw.ImageDraw, *, ended: bool) -> None:
    y = HEIGHT - 15
    for item, label in enumerate([*COLOURS, "expectation", *(["true value"] if ended else [])]):
        x = LEFT + 100 * item
        if label in COLOURS:
            pen.rectangle((x, y - 5, x + 10, y + 5), COLOURS[label])
        elif label == "expectation":
            pen.line((x, y, x + 10, y), INK)
        else:
            _dot(pen, x + 5, y, 3)
        pen.text((x + 16, y), label, INK, _font(12), anchor="lm")


def _dot(pen: ImageDraw.ImageDraw, x: float, y: float, radius: float) -> None:
    pen.ellipse((x - radius, y - radius, x + radius, y + radius), INK)


@functools.cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
