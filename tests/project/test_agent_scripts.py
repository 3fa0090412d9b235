"""The scripts in agents/ are for copying, so they may lean only on what will keep working."""

import ast
import re
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SCRIPTS = sorted((ROOT / "agents").glob("*.py"))
DOCS = "\n".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
CODE_IN_DOCS = "\n".join(re.findall(r"```.*?```|`[^`]+`", DOCS, re.S))


def undocumented(source):
    """The private attributes that a script reads, and those of ours that the docs do not give."""
    nodes, modules, used = list(ast.walk(ast.parse(source))), {}, []
    for node in nodes:
        if isinstance(node, ast.Import):
            modules |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used += [(node.module, alias.name) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.Attribute) and not node.attr.endswith("__"):
            owner = ast.unparse(node.value)
            of_the_env = owner.endswith(".unwrapped")
            if node.attr.startswith("_") or (of_the_env and not is_in_docs(node.attr)):
                yield node.attr
            if owner in modules and ast.unparse(node) not in modules:
                used.append((modules[owner], node.attr))
    for module, name in used:
        if module.split(".")[0] == "threshgym" and not is_public(module, name):
            yield name


def is_in_docs(name):
    return re.search(rf"\b{re.escape(name)}\b", CODE_IN_DOCS)


def is_public(module, name):
    """The module is read and not imported, as it may need torch or JAX."""
    path = Path(find_spec(module).origin)
    stub = path.with_suffix(".pyi")
    if stub.exists():
        is_exported = re.search(rf"\bas {name}\b", stub.read_text(encoding="utf-8"))
    else:
        is_exported = re.search(rf'__all__ = \[[^]]*"{name}"', path.read_text(encoding="utf-8"))
    return is_exported and is_in_docs(name)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_a_script_uses_only_documented_names(script):
    assert not list(undocumented(script.read_text(encoding="utf-8")))


def test_the_check_sees_each_way_to_reach_inside():
    source = """
import threshgym as tg
from threshgym.game.scales import height_of
tg.solve(env)._plan, tg.support, env.unwrapped.metadata_of, env.unwrapped.action_for
"""
    assert set(undocumented(source)) == {"height_of", "_plan", "support", "metadata_of"}


def test_the_readme_lists_every_script():
    listed = re.findall(r"`([\w/]+\.py)`", (ROOT / "agents/README.md").read_text(encoding="utf-8"))
    scripts = (ROOT / "agents").rglob("*.py")
    assert set(listed) >= {script.relative_to(ROOT / "agents").as_posix() for script in scripts}
