"""The `threshgym` command. Subcommands import what they need as they run, to keep --help quick."""

import sys
import warnings
from typing import Annotated

import typer

from threshgym import __version__
from threshgym.cli import bench, collect, play, reproduce, solve, suite, train
from threshgym.cli.options import tell
from threshgym.support.errors import InputError, printable
from threshgym.support.progress import compile_watchers

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    play.play,
    solve.solve,
    bench.bench,
    train.train,
    collect.collect,
    reproduce.reproduce,
    suite.suite,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"threshgym {__version__}")
        raise typer.Exit


@app.callback()
def _threshgym(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Threshold testing: solve it, train agents on it, and see how far they are from optimal."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with 2 and one message."""
    for stream in (sys.stdout, sys.stderr):
        # A user's column name need not fit the terminal's codec.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    compile_watchers[:] = [tell]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
            app(arguments, prog_name="threshgym")
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    finally:
        compile_watchers.clear()
