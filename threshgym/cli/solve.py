"""`threshgym solve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from threshgym.cli.options import AsJson, Setting, print_json, tell, with_setting
from threshgym.support.files import check_writable


@with_setting
def solve(
    setting: Setting,
    csv: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the whole table of thresholds.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the optimal policy, its value and its thresholds."""
    from threshgym.optimum import solution as solving
    from threshgym.reports import tables, threshold_table

    game = setting.game()
    if csv:
        threshold_table.check_applies(game)
        check_writable(csv, inputs=setting.files)
    solution = solving.solve(game)
    if csv:
        threshold_table.write_csv(csv, solution)
        tell(f"Wrote the thresholds to {csv}.")
    if as_json:
        print_json(tables.solution_document(solution))
    else:
        print(tables.solution_text(solution))
        print()
        print(threshold_table.summary(solution))
