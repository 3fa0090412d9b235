"""A line on stderr for each run that ends and, in a terminal, a bar for the whole sweep."""

import contextlib
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def reporting(
    done: int, total: int, opening: str, *, shown: bool
) -> Iterator[Callable[[str], None]]:
    """Yield a function to call with a line about each run that ends."""
    if not shown:
        yield lambda line: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.print(opening)
    columns = ("Runs", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=total, completed=done)

    def report(line: str) -> None:
        bar.advance(task)
        console.print(f"[{bar.tasks[0].completed:{len(str(total))}.0f}/{total}] {line}")

    with bar if console.is_terminal else contextlib.nullcontext():
        yield report
