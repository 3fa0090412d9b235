"""Trouble with compilation or its cache only costs time."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import threshgym
from threshgym.support.borrowing import borrowing
from threshgym.support.compiled import inlined, kernel
from threshgym.support.fixing import OPEN, fixed_value, fixing, narrowing, only_if
from threshgym.support.jit import compile_kernel

PACKAGE = Path(threshgym.__file__).parent

LAW = "import threshgym; print(threshgym.make_distribution([1, 2, 6]).mean)"
PLAY = """
import json, released, threshgym as tg
released.SIZES["DistinctBoxes"] = {"distributions": ["four_point", [1, 2], [0, 5], [3]]}
traces = {name: released.traces(name, **sizes) for name, sizes in released.SIZES.items()}
problems = [tg.Problem(4, "four_point", name) for name in ("single", "multi", "several")]
ratios = [tg.solve(problem).ratio for problem in problems]
print(json.dumps([traces, ratios]))
"""


def run(script, **variables):
    return subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script],
        env=os.environ | variables,
        cwd=Path(__file__).parents[1],
        text=True,
    )


PAIR = np.dtype((np.record, np.dtype([("kind", np.int64), ("size", np.float64)], align=True)))
fixed_kind = fixed_value("kind")


def test_a_fixed_field_is_a_constant_and_what_it_rules_out_is_not_compiled():
    @only_if(kind=1)
    def uncompilable(record) -> float:
        return record.no_such_field

    as_kind_two = narrowing(kind=2)

    @numba.njit
    def read(records):
        record = as_kind_two(records[0])
        size = uncompilable(record) if fixed_kind(record) == 1 else record.size
        return fixed_kind(records[0]), fixed_kind(record), size

    records = np.array([(7, 0.5)], PAIR)
    assert read(records) == (OPEN, 2, 0.5)
    assert read(records.view(fixing(PAIR, kind=0))) == (0, 2, 0.5)


def functions_marked(decorator):
    return [
        node
        for path in PACKAGE.rglob("*.py")
        if f"@{decorator}" in (source := path.read_text())
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.FunctionDef) and decorator in map(ast.unparse, node.decorator_list)
    ]


def test_no_plain_routine_takes_the_rules():
    # Cached kernels of two variants could then call each other's code: see support/fixing.py.
    routines = functions_marked("routine")
    assert routines
    assert [node.name for node in routines if "rules" in ast.unparse(node.args)] == []


def test_kernels_return_only_numbers():
    # Part of an argument would have no owner to keep it alive: see support/borrowing.py.
    results = " ".join(ast.unparse(node.returns) for node in functions_marked("kernel"))
    assert set(re.findall(r"\w+", results)) == {"None", "bool", "int", "float", "tuple"}


def sum_of_rows(matrix, others):
    total = 0.0
    for i in range(len(matrix)):
        total += dot(matrix[i], others[0][i]) if i % 2 else others[1]
    return total


@inlined
def dot(left, right):
    if len(left) != len(right):
        raise ValueError("The rows differ in length.")
    return left[0] * right[0] + left[1] * right[1]


def test_a_kernel_counts_no_references_to_its_arguments():
    def counts_references(function):
        compiled = compile_kernel(function, cache=False)
        matrix = np.arange(8.0).reshape(4, 2)
        before = sys.getrefcount(matrix)
        assert compiled(matrix, (matrix, 0.5)) == 2 * 0.5 + (4 + 9) + (36 + 49)
        assert sys.getrefcount(matrix) == before
        (code,) = compiled.inspect_llvm().values()
        # The kernel comes first. Its wrapper for Python follows, and does release the arguments.
        body = code.split("\ndefine ")[1]
        return "@NRT_incref" in body

    assert counts_references(sum_of_rows)
    assert not counts_references(borrowing(sum_of_rows))


@kernel
def count_and_fail(counter):
    counter[0] += 1
    raise ValueError("from the kernel")


def test_a_kernel_that_raises_has_run_once():
    counter = np.zeros(1)
    with pytest.raises(ValueError, match="from the kernel"):
        count_and_fail(counter)
    assert counter[0] == 1


# What goes wrong before the first kernel is compiled, and whether the shortcuts still import.
MISHAPS = {
    "an unknown numba": ("numba.version_info = numba.version_info._replace(short=(9, 0))", False),
    "a failed import": ("sys.modules['threshgym.support.shortcuts'] = None", False),
    "a failed call": ("shortcuts()._QuickCache = None", True),
}
AFTER_MISHAP = """
import importlib, numba, sys
shortcuts = lambda: importlib.import_module("threshgym.support.shortcuts")
{}
import threshgym
mean = threshgym.make_distribution([1, 2, 6]).mean
print(sys.modules.get("threshgym.support.shortcuts") is not None, mean)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("mishap", "imported"), MISHAPS.values(), ids=MISHAPS)
def test_the_shortcuts_are_not_needed(mishap, imported, tmp_path):
    printed = run(AFTER_MISHAP.format(mishap), NUMBA_CACHE_DIR=str(tmp_path)).split()
    assert printed[0] == str(imported)
    assert float(printed[1]) == pytest.approx(3)


@pytest.mark.slow
def test_a_change_to_a_routine_in_another_file_is_noticed(tmp_path):
    copy = tmp_path / "threshgym"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__", "*.npz"))
    script = f"""
import sys
sys.path.insert(0, {str(tmp_path)!r})
import threshgym
print(threshgym.make_distribution([1, 2, 6]).isf(0.5))
"""
    assert float(run(script, NUMBA_CACHE_DIR=str(tmp_path))) == 2
    with (copy / "distributions" / "search.py").open("a") as file:
        file.write("@inlined\ndef cell_of(table, rank):\n    return 0\n")
    assert float(run(script, NUMBA_CACHE_DIR=str(tmp_path))) == 6


@pytest.mark.slow
def test_a_change_to_a_kernel_outside_the_package_is_noticed(tmp_path):
    module = "from threshgym.support.compiled import kernel\n@kernel\ndef answer(): return {}\n"
    for number in (1, 22):
        (tmp_path / "outside.py").write_text(module.format(number))
        printed = run("import outside; print(outside.answer())", PYTHONPATH=str(tmp_path))
        assert int(printed) == number


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_is_passed_over(tmp_path):
    def works():
        return float(run(LAW, NUMBA_CACHE_DIR=str(tmp_path))) == pytest.approx(3)

    assert works()
    for pattern in ("*.nbc", "*.nbi"):
        files = {path: path.stat().st_size for path in tmp_path.rglob(pattern)}
        for path, size in files.items():
            os.truncate(path, size // 2)
        assert files and works()
        assert all(path.stat().st_size > 0.9 * size for path, size in files.items())
    # Not even root can write a file where a folder is.
    for path in list(tmp_path.rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert works()


@pytest.mark.slow
def test_everything_runs_alike_without_compilation():
    traces, ratios = json.loads(run(PLAY, NUMBA_DISABLE_JIT="1"))
    compiled_traces, compiled_ratios = json.loads(run(PLAY))
    assert ratios == pytest.approx(compiled_ratios, abs=1e-12)
    for name, cases in compiled_traces.items():
        for case, numbers in cases.items():
            assert traces[name][case] == pytest.approx(numbers, rel=1e-6, abs=1e-9), (name, case)


@pytest.mark.slow
def test_a_command_says_once_why_its_first_run_is_slow(tmp_path):
    command = [
        sys.executable,
        "-m",
        "threshgym",
        "solve",
        "-n",
        "3",
        "--distribution",
        "four_point",
    ]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(command, env=variables, capture_output=True, text=True) for _ in range(2)
    )
    assert (first.stderr.count("Compiling kernels"), second.stderr) == (1, "")
    assert first.stdout == second.stdout != ""
