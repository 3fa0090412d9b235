"""Telling the user of work that turns out to be slow."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")

PATIENCE_SECONDS = 1.5

# Two bars would draw over each other, so work inside other work gets none.
_showing = False

# Those who want to be told, once, that kernels have to be compiled.
compile_watchers: list[Callable[[str], None]] = []


def compiling() -> None:
    while compile_watchers:
        watcher = compile_watchers.pop()
        watcher("Compiling kernels, which takes some seconds. They are kept for next time.")


@dataclass(frozen=True)
class Bar:
    """What `progress_bar` yields. Its methods can be called whether or not it is drawn."""

    shown: bool
    display: "Progress | None" = None

    @property
    def is_drawn(self) -> bool:
        return self.display is not None

    def update(self, done: int, note: str = "") -> None:
        """Move the bar, and put `note` after it."""
        if self.display is not None:
            self.display.update(self.display.task_ids[0], completed=done, note=note)

    def say(self, line: str) -> None:
        """Print a line that stays: above the bar in a terminal, and alone in a log file."""
        if self.shown:
            print(line, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(description: str, total: int, *, shown: bool = True) -> Iterator[Bar]:
    """Draw a bar while the context lasts, if stderr is a terminal that has no other bar."""
    global _showing
    if not shown or not _can_draw():
        yield Bar(shown)
        return

    from rich.console import Console
    from rich.progress import Progress, TextColumn, TimeElapsedColumn

    display = Progress(
        *Progress.get_default_columns(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}"),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    display.add_task(description, total=total, note="")
    _showing = True
    try:
        # Not `with display`: Ctrl-C during the first drawing would leave the cursor hidden.
        display.start()
        yield Bar(shown, display)
    finally:
        _showing = False
        display.stop()


def track(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Yield `items`, with a bar on stderr if that is a terminal and they take a while."""
    if not _can_draw():
        yield from items
        return

    deadline = time.monotonic() + PATIENCE_SECONDS
    done = 0
    while done < len(items) and time.monotonic() <= deadline:
        yield items[done]
        done += 1
    if done == len(items):
        return

    with progress_bar(description, len(items)) as bar:
        for index in range(done, len(items)):
            bar.update(index)
            yield items[index]


def _can_draw() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and not _showing
