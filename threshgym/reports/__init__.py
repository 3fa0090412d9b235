"""Results as tables, plots and pages. Each name loads on first use, as matplotlib is slow to."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from threshgym.evaluation.profile import Profile, profile
    from threshgym.reports.page import write_report, write_suite_report
    from threshgym.reports.score_plots import plot_learning_curve, plot_ranking, plot_worst_case
    from threshgym.reports.state_plots import plot_causes, plot_map, plot_spending, plot_thresholds

__all__ = [
    "Profile",
    "plot_causes",
    "plot_learning_curve",
    "plot_map",
    "plot_ranking",
    "plot_spending",
    "plot_thresholds",
    "plot_worst_case",
    "profile",
    "write_report",
    "write_suite_report",
]

_HOMES = {
    "evaluation.profile": ("Profile", "profile"),
    "reports.page": ("write_report", "write_suite_report"),
    "reports.score_plots": ("plot_learning_curve", "plot_ranking", "plot_worst_case"),
    "reports.state_plots": ("plot_causes", "plot_map", "plot_spending", "plot_thresholds"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"threshgym.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
