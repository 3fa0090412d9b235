"""`threshgym suite`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from threshgym.cli.options import AsJson, count_option, name_option, print_json, tell, tell_lines
from threshgym.support.errors import InputError
from threshgym.support.files import check_writable

FOLDERS = {1: Path("runs/suite"), 2: Path("runs/suite-2")}


def suite(
    version: Annotated[
        int | None,
        count_option(
            "--suite", help="Which suite: 1, or 2, whose tasks each test one ability.  [default: 1]"
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FOLDER",
            help="Where the runs are kept.  [default: runs/suite, or runs/suite-2]",
        ),
    ] = None,
    task: Annotated[
        list[str] | None,
        name_option(help="A task to run. Repeat it, or use commas, for several.  [default: all]"),
    ] = None,
    algo: Annotated[
        list[str] | None,
        name_option(
            help="ppo, sac, dqn or maskable-ppo, or several.  [default: the best fit]",
        ),
    ] = None,
    seeds: Annotated[
        int | None, count_option(help="How many seeds, from 0 up.  [default: 5]")
    ] = None,
    steps: Annotated[
        int | None,
        count_option(
            help="Env steps in each run.  [default: the recipe's, or the task's in suite 2]"
        ),
    ] = None,
    workers: Annotated[
        int | None, count_option(help="How many runs to make at once.  [default: one per core]")
    ] = None,
    ray: Annotated[
        str | None, Option(metavar="ADDRESS", help="Make the runs on this Ray cluster.")
    ] = None,
    show: Annotated[
        Path | None, Option(metavar="FOLDER", help="Summarise stored runs, and train nothing.")
    ] = None,
    list_tasks: Annotated[bool, Option("--list", help="List the tasks.")] = False,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write the results as a page.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Train and score agents over the benchmark's tasks and seeds. Run it again to resume."""
    from threshgym.suite import SweepError, load_results, sweep, tasks
    from threshgym.suite.summary import task_table

    number = tasks.list_tasks(tasks.SUITE_VERSION if version is None else version)[0].suite
    choice: dict[str, Any] = {"tasks": _names(task), "algos": _names(algo)}
    training = {"out": out, "seeds": seeds, "steps": steps, "workers": workers, "ray": ray}
    if list_tasks:
        _refuse_beside("--list", **training, task=task, algo=algo, show=show, report=report)
        if as_json:
            print_json(tasks.listing(number))
        else:
            print(task_table(number))
            tell(_other_suite(number))
        return
    if show:
        _refuse_beside("--show", **training)
    folder = show or out or FOLDERS[number]
    if report:
        check_writable(report, inputs=[folder, *folder.parents])

    if show:
        results = load_results(folder, **choice, suite=version)
    else:
        count = 5 if seeds is None else seeds
        try:
            results = sweep(
                folder,
                **choice,
                seeds=count,
                steps=steps,
                workers=workers,
                ray=ray,
                progress=True,
                suite=number,
            )
        except KeyboardInterrupt:
            tell(f"Stopped. The finished runs are in {folder}, and the same command resumes.")
            raise Exit(130) from None
        except SweepError as error:
            tell_lines(f"Error: {error}")
            raise Exit(1) from None

    if as_json:
        print_json(results.to_dict())
    else:
        print(results)
    if report:
        from threshgym.reports.page import write_suite_report

        write_suite_report(report, results, folder)
        tell(f"Wrote the report to {report}.")


def _names(given: list[str] | None) -> list[str] | None:
    """The names in an option that may be repeated, and may hold several with commas between."""
    if not given:
        return None
    return [name.strip() for names in given for name in names.split(",")]


def _other_suite(number: int) -> str:
    other = 2 if number == 1 else 1
    return f"This is suite {number}. There is also suite {other}: choose it with --suite {other}."


def _refuse_beside(flag: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{flag} trains nothing, and has no use for --{name}. Leave one out.")
