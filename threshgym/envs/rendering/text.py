"""The `ansi` frame: a strip with a mark for each box, and a table of those that matter most."""

import numpy as np

from threshgym.envs.rendering.scene import Scene

MOST_ROWS = 12
STRIP_WIDTH = 50
KEY = "* best   + passed   - failed   ~ both   . nothing known"


def as_text(scene: Scene) -> str:
    """Plain text, with no colour codes, so that it reads the same in a log."""
    lines = [f"{scene.problem}: {scene.progress}", *_strip(scene), f"{'':9}{KEY}", ""]
    lines += [*_table(scene), ""]
    if scene.last_step:
        lines.append(scene.last_step)
    lines.append(scene.verdict)
    return "\n".join(lines) + "\n"


def _strip(scene: Scene) -> list[str]:
    """Lines of marks, each after the index of its first box."""
    marks = np.full(len(scene.boxes), ".")
    marks[scene.passed] = "+"
    marks[scene.failed] = "-"
    marks[scene.passed & scene.failed] = "~"
    marks[np.isin(scene.boxes, scene.held)] = "*"
    follows_a_gap = np.diff(scene.boxes, prepend=-2) > 1
    starts = np.flatnonzero(follows_a_gap | (scene.boxes % STRIP_WIDTH == 0))
    rows = zip(scene.boxes[starts], np.split(marks, starts[1:]), strict=True)
    return [f"{first:>7}  {''.join(row)}" for first, row in rows]


def _table(scene: Scene) -> list[str]:
    """The boxes of note, then those that passed a test, then those nearest the current one."""
    of_note = np.isin(scene.boxes, [*scene.held, scene.current])
    if scene.values is not None:
        of_note[scene.values.argmax()] = True
    merit = np.where(scene.passed, scene.expectation, 0.0)
    distance = np.abs(scene.boxes - scene.current)
    # The last key sorts first.
    order = np.lexsort((distance, -merit, ~of_note))
    heading = f"{'box':>7}  {'tests':>5}  {'known':<26}{'expected':>10}"
    if scene.values is not None:
        heading += f"{'value':>11}"
    return [heading, *(_row(scene, place) for place in np.sort(order[:MOST_ROWS]))]


def _row(scene: Scene, place: int) -> str:
    box = scene.boxes[place]
    row = f"{box:>7}  {scene.tests[place]:>5}  {_known(scene, place):<26}"
    row += f"{scene.expectation[place]:>10.4g}"
    if scene.values is None:
        just_tested = box == scene.current and not scene.was_masked
        notes = {"best": box in scene.held, "just tested": just_tested}
    else:
        row += f"{scene.values[place]:>11.4g}"
        notes = {"chosen": box in scene.held, "maximum": place == scene.values.argmax()}
    true_notes = [note for note, is_true in notes.items() if is_true]
    return f"{row}  {', '.join(true_notes)}".rstrip()


def _known(scene: Scene, place: int) -> str:
    low = f"{scene.low[place]:.4g}"
    high = f"{scene.high[place]:.4g}"
    if not scene.tests[place]:
        return ""
    if low == high:
        return f"X = {low}"
    if not scene.failed[place]:
        return f"X >= {low}"
    return f"{low} <= X <= {high}" if scene.passed[place] else f"X <= {high}"
