"""Modules of earlier releases, by the names under which programs and pickles still ask for them."""

import importlib
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

MOVED = {
    "threshgym.distributions.datafiles": "threshgym.datafiles",
    "threshgym.distributions.datafiles.reading": "threshgym.datafiles.reading",
    "threshgym.envs.episodes": "threshgym.game.episodes",
    "threshgym.envs.game": "threshgym.game.game",
    "threshgym.envs.single": "threshgym.envs",
    "threshgym.envs.vector": "threshgym.envs",
    "threshgym.evaluation.actor": "threshgym.truth.old_values",
    "threshgym.evaluation.batching": "threshgym.truth.old_values",
    "threshgym.evaluation.collecting": "threshgym.truth.collecting",
    "threshgym.evaluation.menus": "threshgym.truth.old_values",
    "threshgym.evaluation.sb3_models": "threshgym.truth.old_values",
    "threshgym.evaluation.scoring": "threshgym.evaluation.measuring",
    "threshgym.evaluation.tabular": "threshgym.truth.tabular",
    "threshgym.evaluation.value_tables": "threshgym.truth.old_values",
    "threshgym.evaluation.values": "threshgym.truth.values",
    "threshgym.evaluation.wrappers": "threshgym.truth.old_values",
    "threshgym.policies.agent": "threshgym.policies.agents.agent",
    "threshgym.policies.network": "threshgym.policies.agents.network",
    "threshgym.problem": "threshgym.game.problem",
}


class _Forwarder:
    """Imports an old name as a module that hands on every request to the new one."""

    def find_spec(self, name: str, *_: Any) -> importlib.machinery.ModuleSpec | None:
        loader: Any = self
        return (
            importlib.machinery.ModuleSpec(name, loader, is_package=True) if name in MOVED else None
        )

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(home, name)


def forward_old_names() -> None:
    finder: Any = _Forwarder()
    sys.meta_path.append(finder)
