"""The options that `solve`, `bench` and `train` share, and the game that they describe."""

import dataclasses
import functools
import inspect
import json
import sys
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from threshgym.game.variants import VARIANTS
from threshgym.support.errors import InputError, check_choice, printable

if TYPE_CHECKING:
    from threshgym.game.game import Game

AsJson = Annotated[bool, Option("--json", help="Print one JSON document.")]
Report = Annotated[
    Path | None, Option(metavar="FILE.html", help="Write a page that shows where value is lost.")
]


def whole(text: Any) -> int:
    """The `parser` of an option that counts, so that 1e4 will do."""
    try:
        number = Decimal(text)
        if number == number.to_integral_value() and number.adjusted() < 100:
            return int(number)
    except ArithmeticError:
        pass
    raise BadParameter(f"{text!r} is not a whole number.")


def count_option(*flags: str, help: str) -> Any:
    return Option(*flags, parser=whole, metavar="N", help=help)


_READER_OPTIONS = (
    "column",
    "weights",
    "decimal",
    "skip_text",
    "sheet",
    "encoding",
    "delimiter",
    "header",
)


@dataclasses.dataclass(frozen=True)
class Setting:
    """Each field is an option. None means that it was not given."""

    env: Annotated[
        str | None,
        Option(metavar="|".join(VARIANTS), help="The variant.  [default: single]"),
    ] = None
    n: Annotated[
        int | None, count_option("-n", "--n", help="The number of boxes.  [default: 100]")
    ] = None
    budget: Annotated[
        int | None, count_option(help="The number of tests, in multi and free.  [default: n]")
    ] = None
    distribution: Annotated[
        str | None,
        Option(metavar="SPEC", help="Such as 'pareto(b=2)' or four_point.  [default: exponential]"),
    ] = None
    action: Annotated[
        str | None,
        Option(metavar="KIND", help="quantile, threshold or discrete.  [default: quantile]"),
    ] = None
    observation: Annotated[
        str | None, Option(metavar="KIND", help="value or rank.  [default: value]")
    ] = None
    data: Annotated[
        Path | None, Option(metavar="FILE", help="Take the distribution from a data file.")
    ] = None
    column: Annotated[
        str | None, Option(metavar="C", help="Its column of values: a name, or a position from 1.")
    ] = None
    weights: Annotated[str | None, Option(metavar="W", help="Its column of counts.")] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="Its decimal mark: . or ,")] = None
    skip_text: Annotated[
        bool | None, Option("--skip-text", help="Leave out its rows that hold text.")
    ] = None
    sheet: Annotated[str | None, Option(metavar="S", help="Its sheet, in a workbook.")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="Its text encoding.")] = None
    delimiter: Annotated[
        str | None, Option(metavar="D", help="What parts its cells: a character, tab or space.")
    ] = None
    header: Annotated[
        int | None, Option(metavar="LINE", help="The line that names its columns, or 0 for none.")
    ] = None

    def game(self, like: "Game | None" = None) -> "Game":
        """The game described. What was not given is as in `like`, or else the default."""
        from threshgym.game.game import Game
        from threshgym.game.problem import Problem

        if self.env is not None:
            check_choice("--env", self.env, VARIANTS)
        changes = _given(n=self.n, distribution=self._law(), variant=self.env, budget=self.budget)
        encodings = _given(action=self.action, observation=self.observation)
        if like is None:
            return Game(Problem(**changes), **encodings)
        return dataclasses.replace(like, problem=like.problem.changed(**changes), **encodings)

    def _law(self) -> Any:
        options = _given(**{name: getattr(self, name) for name in _READER_OPTIONS})
        if self.data is None:
            for name in options:
                raise InputError(f"--{name.replace('_', '-')} describes a file. Add --data FILE.")
            return self.distribution
        if self.distribution is not None:
            raise InputError("Give either --data or --distribution, and not both.")
        from threshgym.datafiles import read_column

        reading = read_column(self.data, **options)
        tell(str(reading))
        return reading.law


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def with_setting(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `Setting` in place of the command's first parameter."""
    shared = inspect.signature(Setting).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def gathered(**options: Any) -> None:
        command(Setting(**{name: options.pop(name) for name in shared}), **options)

    parameters = [*own, *shared.values()]
    vars(gathered)["__signature__"] = inspect.Signature(parameters)
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered


def tell(message: str) -> None:
    """Say something beside the result, on stderr."""
    print(printable(message), file=sys.stderr)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
