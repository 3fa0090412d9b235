"""`threshgym bench`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from threshgym.cli.options import (
    AsJson,
    Report,
    Setting,
    name_option,
    print_json,
    tell,
    with_setting,
)
from threshgym.support.files import check_writable


@with_setting
def bench(
    setting: Setting,
    agent: Annotated[
        Path | None,
        Option(metavar="FILE", help="Score this agent too. Its own env is then the default."),
    ] = None,
    trust_agent: Annotated[
        bool, Option("--trust-agent", help="Allow an SB3 zip, which can run code as it loads.")
    ] = False,
    policy: Annotated[
        list[str] | None, name_option(help="Score only these policies. Repeatable.")
    ] = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Rank the baselines, and your agent, against the optimum."""
    from threshgym.evaluation import lineup
    from threshgym.reports import tables

    if report:
        check_writable(report, inputs=[*setting.files, agent])
    game, player = setting.with_agent(agent, trusted=trust_agent)

    entries = lineup.rank(game, policy, agent=player, on_skip=tell)
    if as_json:
        print_json(tables.ranking_document(game, entries))
    else:
        print(tables.ranking_text(game, entries))
    if report:
        from threshgym.reports.page import write_report

        tell("Building the report ...")
        focus = lineup.AGENT if agent else None
        write_report(report, game, entries, focus=focus, curve=getattr(player, "curve", None))
        tell(f"Wrote the report to {report}.")
