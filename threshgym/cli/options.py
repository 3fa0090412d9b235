"""The options that most commands share, and the game that they describe."""

import dataclasses
import functools
import inspect
import json
import sys
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Context, Option

from threshgym.cli.laws import read_law_list
from threshgym.cli.spellings import refuse_stray, spec_of, variant_named
from threshgym.game.variants import DISTINCT, SEVERAL, SINGLE, VARIANTS
from threshgym.support.errors import InputError, printable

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
    """An option that takes a whole number."""
    return Option(*flags, parser=whole, metavar="N", help=help)


def name_option(*flags: str, help: str, metavar: str = "NAME") -> Any:
    """An option that takes one of our names, in any letter case."""
    return Option(*flags, parser=_lower_case, metavar=metavar, help=help)


def _lower_case(text: str) -> str:
    return text.lower()


# The options that describe a data file, which are the keywords of its reader.
_READER_OPTIONS = (
    "column",
    "by",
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
        Option(
            metavar="NAME",
            help=f"The variant: {', '.join(VARIANTS)}, or an env's id such as {SINGLE.env_id}.  "
            "[default: single]",
        ),
    ] = None
    n: Annotated[
        int | None,
        count_option(
            "-n",
            "--n",
            help="The number of boxes.  [default: 100, but 20 with --env distinct, and 8 in play]",
        ),
    ] = None
    budget: Annotated[
        int | None,
        count_option(help="The number of tests, with --env multi or free.  [default: n]"),
    ] = None
    distribution: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="The distribution of a box's value, such as 'pareto(b=2)' or four_point.  "
            "[default: exponential]",
        ),
    ] = None
    distributions: Annotated[
        Path | None,
        Option(metavar="FILE.json", help="A JSON list with a distribution for each distinct box."),
    ] = None
    choose: Annotated[
        int | None, count_option(help="How many boxes are taken, with --env several.  [default: 3]")
    ] = None
    action: Annotated[
        str | None,
        name_option(
            metavar="KIND",
            help="What an action is: quantile, threshold or discrete.  [default: quantile]",
        ),
    ] = None
    observation: Annotated[
        str | None,
        name_option(metavar="KIND", help="What an agent sees: value or rank.  [default: value]"),
    ] = None
    data: Annotated[
        Path | None,
        Option(metavar="FILE", help="Take the distribution from a CSV, Excel or other data file."),
    ] = None
    column: Annotated[
        str | None,
        Option(metavar="C", help="The file's column of values: a name, or a position from 1."),
    ] = None
    by: Annotated[
        str | None,
        Option(metavar="G", help="The file's column of groups. Each group becomes a distinct box."),
    ] = None
    weights: Annotated[
        str | None, Option(metavar="W", help="The file's column of counts or probabilities.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The file's decimal mark: '.' or ','.")
    ] = None
    skip_text: Annotated[
        bool | None,
        Option("--skip-text", help="Leave out the file's rows that have text for a value."),
    ] = None
    sheet: Annotated[
        str | None, Option(metavar="S", help="The workbook's sheet: a name, or a position from 1.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The file's text encoding, such as cp1250.")
    ] = None
    delimiter: Annotated[
        str | None,
        Option(metavar="D", help="What separates the file's cells: a character, tab or space."),
    ] = None
    header: Annotated[
        int | None,
        Option(metavar="LINE", help="The line that names the file's columns, or 0 if none does."),
    ] = None

    def game(self, like: "Game | None" = None) -> "Game":
        """The game described. What was not given is as in `like`, or else the default."""
        from threshgym.game.game import Game
        from threshgym.game.problem import Problem

        variant = None if self.env is None else variant_named(self.env)
        changes = _given(n=self.n, variant=variant, budget=self.budget, choose=self.choose)
        changes |= self._laws(variant)
        encodings = _given(action=self.action, observation=self.observation)
        if like is not None:
            return dataclasses.replace(like, problem=like.problem.changed(**changes), **encodings)
        if "distributions" in changes:
            changes.setdefault("variant", DISTINCT.name)
        if self.choose is not None:
            changes.setdefault("variant", SEVERAL.name)
        return Game(Problem(**changes), **encodings)

    def with_agent(self, path: Path | None, *, trusted: bool) -> "tuple[Game, Any]":
        """The game, and the agent in this file if there is one. Its own env is the default."""
        from threshgym import load_agent
        from threshgym.training import load_sb3

        if path is None:
            return self.game(), None
        if path.suffix.lower() == ".zip":
            game = self.game()
            return game, load_sb3(path, game, trusted=trusted)
        agent = load_agent(path)
        return self.game(like=agent.game), agent

    def _laws(self, variant: str | None) -> dict[str, Any]:
        """The keyword that gives the law or the laws, if any option does."""
        sources = _given(
            data=self.data, distribution=self.distribution, distributions=self.distributions
        )
        if len(sources) > 1:
            first, second, *_ = sources
            raise InputError(f"Give either --{first} or --{second}, and not both.")
        options = _given(**{name: getattr(self, name) for name in _READER_OPTIONS})
        if self.data is not None:
            return self._read_data(self.data, options, variant)
        if options:
            flag = next(iter(options)).replace("_", "-")
            raise InputError(f"--{flag} describes a file. Add --data FILE.")
        if self.distributions is not None:
            return {"distributions": read_law_list(self.distributions)}
        if self.distribution is not None:
            return {"distribution": spec_of(self.distribution)}
        return {}

    @staticmethod
    def _read_data(path: Path, options: dict[str, Any], variant: str | None) -> dict[str, Any]:
        from threshgym.datafiles.reader import read_column, read_groups

        if "by" in options:
            laws, account = read_groups(path, **options)
            tell_lines(str(account))
            return {"distributions": laws}
        if VARIANTS[variant or SINGLE.name].own_laws:
            raise InputError(
                "Distinct boxes need a distribution each. Add --by, a column of groups."
            )
        result = read_column(path, **options)
        tell_lines(str(result))
        return {"distribution": result.law}

    @property
    def files(self) -> list[Path | None]:
        """Those that are read, and so must not be written."""
        return [self.data, self.distributions]


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def with_setting(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `Setting` in place of the command's first parameter."""
    shared = inspect.signature(Setting).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def gathered(context: Context, **options: Any) -> None:
        if context.args:
            refuse_stray(context.args[0], takes_agent="agent" in options)
        setting = Setting(**{name: options.pop(name) for name in shared})
        command(setting, **options)

    context = inspect.Parameter(
        "context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Context
    )
    parameters = [context, *own, *shared.values()]
    vars(gathered)["__signature__"] = inspect.Signature(parameters)
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered


def tell(message: str) -> None:
    """Say something beside the result, on stderr."""
    print(printable(message), file=sys.stderr)


def tell_lines(text: str) -> None:
    """`tell`, for a text whose line breaks are our own."""
    for line in text.split("\n"):
        tell(line)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
