"""Frozen lists of tasks, sweeps that train on them, and the results that those leave."""

from threshgym.suite.records import Record
from threshgym.suite.results import Results, load_results
from threshgym.suite.scoring import score
from threshgym.suite.summary import Summary
from threshgym.suite.sweeping import SweepError, sweep
from threshgym.suite.tasks import SUITE_VERSION, TASKS, Task, list_tasks

__all__ = [
    "SUITE_VERSION",
    "TASKS",
    "Record",
    "Results",
    "Summary",
    "SweepError",
    "Task",
    "list_tasks",
    "load_results",
    "score",
    "sweep",
]
