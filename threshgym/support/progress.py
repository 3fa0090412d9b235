"""Telling the user of work that turns out to be slow."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

PATIENCE_SECONDS = 1.5

_showing = False

# Those who want to be told, once, that kernels have to be compiled.
compile_watchers: list[Callable[[str], None]] = []


def compiling() -> None:
    while compile_watchers:
        compile_watchers.pop()(
            "Compiling kernels, which takes some seconds. They are kept for next time."
        )


def track(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Yield `items`, with a bar on stderr if that is a terminal and they take a while."""
    global _showing
    deadline = time.monotonic() + PATIENCE_SECONDS
    done = 0
    visible = sys.stderr is not None and sys.stderr.isatty() and not _showing
    while done < len(items) and not (visible and time.monotonic() > deadline):
        yield items[done]
        done += 1
    if done == len(items):
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=len(items), completed=done)
        _showing = True
        try:
            for item in items[done:]:
                yield item
                bar.advance(task)
        finally:
            _showing = False
