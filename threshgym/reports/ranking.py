"""The table of several policies' scores, as the terminal and the page both show it."""

from collections.abc import Mapping

from threshgym.evaluation.lineup import OPTIMAL
from threshgym.evaluation.result import Evaluation
from threshgym.optimum.brackets import Bracket
from threshgym.reports.labels import amount


def ranking_rows(results: Mapping[str, Evaluation], bracket: Bracket | None) -> list[list[str]]:
    """The heading, and then a row for each name and result."""
    regret_label = bracket.regret_label if bracket else "regret"
    heading = ["policy", "ratio", "error", regret_label, "value", "method"]
    rows = [_row(name, result, bracket) for name, result in results.items()]
    for column in (heading.index("ratio"), heading.index(regret_label)):
        _align_decimals(rows, column)
    return [heading, *rows]


def _row(name: str, result: Evaluation, bracket: Bracket | None) -> list[str]:
    ratio = f"{result.ratio:.6f}"
    value = amount(result.value)
    method: str = result.method
    if bracket is not None and not bracket.is_exact and _is_solvers_best(name, result):
        # This row is read as the optimum itself, which is not known exactly.
        if bracket.is_wide:
            method = "lower bound"
        else:
            ratio = bracket.optimum()
            value = _common_amount(result.value, result.value * bracket.upper / bracket.lower)
            method = "solver"
    error = f"{result.error:.0e}" if result.error else "0"
    if result.regret is None or bracket is None:
        regret = "unknown"
    else:
        regret = bracket.regret_figure(result.regret)
    return [name, ratio, error, regret, value, method]


def _is_solvers_best(name: str, result: Evaluation) -> bool:
    """A user may give any policy this name, so the score has to match too."""
    has_no_regret = result.regret is not None and abs(result.regret) < 1e-9
    return name == OPTIMAL and result.method == "exact" and has_no_regret


def _common_amount(low: float, high: float) -> str:
    """The longest amount to which every value from `low` to `high` rounds."""
    for digits in range(6, 0, -1):
        rounded = float(f"{low:.{digits}g}")
        if rounded == float(f"{high:.{digits}g}"):
            return amount(rounded)
    return f"{amount(low)} to {amount(high)}"


def _align_decimals(rows: list[list[str]], column: int) -> None:
    """Pad the figures that have fewer decimals, so that the points line up on the right."""
    decimals = [len(row[column].partition(".")[2]) for row in rows]
    for row, count in zip(rows, decimals, strict=True):
        row[column] += " " * (max(decimals) - count)
