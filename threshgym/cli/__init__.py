"""The `threshgym` command. Subcommands import what they need as they run, to keep --help quick."""

import inspect
import shlex
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from threshgym import __version__
from threshgym.cli import bench, collect, play, reproduce, solve, suite, train
from threshgym.cli.options import tell
from threshgym.cli.spellings import is_file_name
from threshgym.support.errors import InputError, printable, shorten
from threshgym.support.progress import compile_watchers

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add(command: Callable[..., None]) -> None:
    # A command that has the shared options refuses a stray argument itself, with a pointer.
    reads_data = "data" in inspect.signature(command).parameters
    app.command(
        # Left to itself, the list of commands cuts each description short to fit on one line.
        short_help=inspect.getdoc(command),
        context_settings={"allow_extra_args": reads_data},
    )(command)


for _command in (
    play.play,
    solve.solve,
    bench.bench,
    train.train,
    collect.collect,
    reproduce.reproduce,
    suite.suite,
):
    _add(_command)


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
    """Find the best of n boxes with pass-or-fail tests: a game for RL whose optimum is known.

    Start with 'threshgym play' to try it by hand. 'threshgym COMMAND --help' lists the options.
    """


def _check_command(arguments: list[str]) -> None:
    """A file in place of the command gets a pointer to the option that reads it."""
    if arguments and "." in arguments[0] and is_file_name(arguments[0]):
        raise InputError(
            f"{shorten(arguments[0])} is no command. To solve the game on a file's values, run "
            f"threshgym solve --data {shlex.quote(arguments[0])}"
        )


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
            _check_command(sys.argv[1:] if arguments is None else arguments)
            app(arguments, prog_name="threshgym")
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    finally:
        compile_watchers.clear()
