"""Which keywords a user's function, method or torch module can be given."""

import inspect
import re
from dataclasses import dataclass
from typing import Any, Self

from threshgym.policies.tensors import is_module


@dataclass(frozen=True)
class Signature:
    """The parameters after the first, which takes the observations whatever its name.

    Attributes:
        names: Those that can be given by keyword.
        required: Those of `names` that have no default.
        takes_any: Whether there is a `**keywords`.
    """

    names: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    takes_any: bool = False

    @classmethod
    def of(cls, function: Any) -> Self:
        """The signature of `function`, which is empty if it cannot be read."""
        if is_module(function):
            function = getattr(function, "forward", function)
        if hasattr(function, "schema") and hasattr(function, "graph"):
            return cls._of_torchscript(function.schema.arguments)
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return cls()
        named = [
            each
            for each in parameters[1:]
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        ]
        return cls(
            names=tuple(each.name for each in named),
            required=tuple(each.name for each in named if each.default is each.empty),
            takes_any=any(each.kind is each.VAR_KEYWORD for each in parameters),
        )

    @classmethod
    def _of_torchscript(cls, arguments: list[Any]) -> Self:
        named = [each for each in arguments if each.name != "self"][1:]
        return cls(
            names=tuple(each.name for each in named),
            required=tuple(each.name for each in named if not each.has_default_value()),
        )

    def accepts(self, name: str) -> bool:
        """Whether this keyword can be given."""
        return name in self.names or self.takes_any

    def first_matching(self, pattern: re.Pattern[str]) -> str | None:
        """The first of `names` that fits `pattern`."""
        return next((name for name in self.names if pattern.fullmatch(name)), None)
