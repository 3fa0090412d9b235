"""`threshgym train`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from threshgym.cli.options import (
    AsJson,
    Report,
    Setting,
    count_option,
    name_option,
    print_json,
    tell,
    with_setting,
)
from threshgym.support.files import check_writable

INTERRUPTED = 130


@with_setting
def train(
    setting: Setting,
    algo: Annotated[
        str | None,
        name_option(help="ppo, sac, dqn or maskable-ppo.  [default: the PPO that fits]"),
    ] = None,
    steps: Annotated[
        int | None, count_option(help="Env steps to train for.  [default: the recipe's]")
    ] = None,
    seed: Annotated[int, count_option(help="The same seed gives the same agent.")] = 0,
    out: Annotated[Path, Option(metavar="FILE.npz", help="Where to save it.")] = Path("agent.npz"),
    tensorboard: Annotated[
        Path | None, Option(metavar="DIR", help="Write TensorBoard logs here.")
    ] = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Train an agent, save it, and rank it against the optimum."""
    from threshgym import training
    from threshgym.evaluation import lineup
    from threshgym.reports import tables
    from threshgym.training.recipes import spelled

    algo_name = spelled(algo)
    if setting.action is None and algo_name in ("dqn", "maskable-ppo"):
        setting = dataclasses.replace(setting, action="discrete")
    game = setting.game()
    training.check_ready(game, algo_name)
    check_writable(out, inputs=setting.files)
    if report:
        check_writable(report, inputs=[*setting.files, out])

    run = training.train(
        game, algo=algo_name, steps=steps, seed=seed, progress=True, tensorboard=tensorboard
    )
    run.agent.save(out)
    if run.interrupted:
        tell(f"Interrupted. Saved the agent so far to {out}.")
        raise Exit(INTERRUPTED)
    tell(f"Trained for {run.seconds:.0f} s. Saved the agent to {out}.")

    entries = lineup.rank(game, lineup.YARDSTICKS, agent=run.agent, required=False)
    if as_json:
        details = {"agent": str(out), "settings": run.settings, "curve": run.curve}
        print_json(tables.ranking_document(game, entries) | details)
    else:
        print(tables.ranking_text(game, entries))
    if report:
        from threshgym.reports.page import write_report

        tell("Building the report ...")
        write_report(report, game, entries, focus=lineup.AGENT, curve=run.curve)
        tell(f"Wrote the report to {report}.")
