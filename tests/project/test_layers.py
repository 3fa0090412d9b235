"""Imports run one way, and nothing heavy loads before it is needed."""

import ast
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import threshgym
from threshgym.game.variants import VARIANTS

PACKAGE = Path(threshgym.__file__).parent
LAYERS = ("support", "solvers", "distributions", "datafiles", "game", "optimum", "envs", "gymnax")
LAYERS += ("policies", "adapters", "evaluation", "truth")
LAYERS += ("training", "suite", "paper", "reports", "cli")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_a_layer_imports_only_from_those_before_it():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*.py")):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        later = LAYERS[LAYERS.index(layer) + 1 :]
        for top, *rest in imports_of(path):
            assert not (top == "threshgym" and rest and rest[0] in later), (path, rest)
            assert layer == "gymnax" or top not in ("jax", "flax", "gymnax"), path
            assert layer == "training" or top not in (
                "torch",
                "stable_baselines3",
                "sb3_contrib",
            ), path


@pytest.mark.parametrize("module", ["threshgym", "threshgym.cli"])
def test_importing_loads_nothing_heavy(module):
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"numba", "scipy", "matplotlib", "torch", "PIL", "openpyxl", "ray", "jax"}


def test_every_public_name_resolves():
    aliases = {"DistributionLike", "EnvLike", "PolicyLike"}
    assert all(callable(getattr(threshgym, name)) for name in set(threshgym.__all__) - aliases)
    assert all(typing.get_args(getattr(threshgym, name)) for name in aliases)


def test_no_code_compares_a_variant_by_name():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare):
                words = {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
                assert not words & set(VARIANTS), (path, node.lineno)
