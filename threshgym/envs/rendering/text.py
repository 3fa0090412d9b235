"""The `ansi` frame: a strip with a mark for each box, and a table of those that matter most."""

import numpy as np

from threshgym.envs.rendering.scene import Scene

MOST_ROWS = 12
STRIP_WIDTH = 50
KEY = "* best   + passed   - failed   ~ both   . untested"


def as_text(scene: Scene) -> str:
    """Plain text, with no colour codes, so that it reads the same in a log."""
    lines = [scene.heading, *_strip(scene), f"{'':9}{KEY}", "", *_table(scene), "", scene.verdict]
    return "\n".join(lines) + "\n"


def _strip(scene: Scene) -> list[str]:
    marks = np.array(list(".+-~"))[scene.passed + 2 * scene.failed]
    marks[np.isin(scene.boxes, scene.held)] = "*"
    starts = np.flatnonzero(
        (np.diff(scene.boxes, prepend=-2) > 1) | (scene.boxes % STRIP_WIDTH == 0)
    )
    rows = zip(scene.boxes[starts], np.split(marks, starts[1:]), strict=True)
    return [f"{first:>7}  {''.join(row)}" for first, row in rows]


def _table(scene: Scene) -> list[str]:
    """The boxes of note, then those that passed a test, then those nearest the current one."""
    of_note = np.isin(scene.boxes, [*scene.held, scene.current])
    if scene.values is not None:
        of_note[scene.values.argmax()] = True
    merit = np.where(scene.passed, scene.expectation, 0.0)
    order = np.lexsort((np.abs(scene.boxes - scene.current), -merit, ~of_note))
    head = f"{'box':>7}  {'tests':>5}  {'known':<26}{'expected':>10}"
    head += "" if scene.values is None else f"{'value':>11}"
    return [head, *(_row(scene, place) for place in np.sort(order[:MOST_ROWS]))]


def _row(scene: Scene, place: int) -> str:
    box = scene.boxes[place]
    row = f"{box:>7}  {scene.tests[place]:>5}  {_known(scene, place):<26}"
    row += f"{scene.expectation[place]:>10.4g}"
    if scene.values is None:
        notes = {"best": box in scene.held, "just tested": box == scene.current}
    else:
        row += f"{scene.values[place]:>11.4g}"
        notes = {"chosen": box in scene.held, "maximum": place == scene.values.argmax()}
    return f"{row}  {', '.join(note for note, holds in notes.items() if holds)}".rstrip()


def _known(scene: Scene, place: int) -> str:
    low, high = f"{scene.low[place]:.4g}", f"{scene.high[place]:.4g}"
    if not scene.tests[place]:
        return ""
    if low == high:
        return f"X = {low}"
    if not scene.failed[place]:
        return f"X >= {low}"
    return f"{low} <= X <= {high}" if scene.passed[place] else f"X <= {high}"
