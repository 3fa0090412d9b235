"""Large files are read, and larger ones refused, in a process whose memory is capped."""

import gzip
import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from threshgym.support.limits import MAX_ATOMS, MAX_FILE_BYTES, MAX_UNPACKED_BYTES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc for peak memory")

# The cap keeps a failure from taking the machine down. The tests assert on the measured peak.
CHILD = """
import json, re, resource, sys
from threshgym.datafiles import read_column
from threshgym.support.errors import InputError

def megabytes(field):
    return int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000

assert not {"openpyxl", "charset_normalizer", "pyarrow", "xlrd"} & set(sys.modules)
cap = int((megabytes("VmSize") + int(sys.argv[1])) * 1e6)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[2:]:
    mean = None
    try:
        reading = read_column(path)
        said, mean = str(reading), reading.law.mean
    except InputError as error:
        said = str(error)
    print(json.dumps({"said": said, "mean": mean, "peak": megabytes("VmHWM")}))
"""

SHEET = "xl/worksheets/sheet1.xml"


def read_capped(*paths, megabytes=1500):
    child = subprocess.run(
        [sys.executable, "-c", CHILD, str(megabytes), *paths],
        capture_output=True,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
    )
    assert child.returncode == 0, child.stderr
    return [json.loads(line) for line in child.stdout.splitlines()]


def stuffed_workbook(path, part, before, filler, times=1):
    """A small workbook with `filler` put into one of its parts."""
    book, plain = openpyxl.Workbook(), io.BytesIO()
    book.active.append([1])
    book.save(plain)
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            start, mark, end = source.read(name).partition(before)
            with target.open(name, "w") as member:
                member.write(start)
                for _ in range(times if name == part else 0):
                    member.write(filler)
                member.write(mark + end)
    return path


@pytest.mark.slow
def test_five_million_distinct_rows_take_under_a_gigabyte(tmp_path):
    path = tmp_path / "large.csv"
    block = "".join(f"x,@.{fraction:04}\n" for fraction in range(10_000))
    with path.open("w") as file:
        file.write("name,price\n")
        file.writelines(block.replace("@", str(whole)) for whole in reversed(range(500)))
    (result,) = read_capped(path)
    path.unlink()
    assert "Read 5,000,000 values" in result["said"]
    assert result["mean"] == pytest.approx(249.99995, rel=1e-9)
    assert result["peak"] < 1000


@pytest.mark.slow
def test_refusals_come_before_the_memory_is_taken(tmp_path, write):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for name, shape in {"long.npy": (10**8,), "wide.npy": (2, 10**7), "cut.npy": (10**12,)}.items():
        with (tmp_path / name).open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            file.truncate(10**9)
    causes = {
        tmp_path / "huge.csv": "larger than the limit",
        tmp_path / "long.npy": "more rows than the limit",
        tmp_path / "wide.npy": "columns, over the limit",
        tmp_path / "cut.npy": "cut short",
        write(gzip.compress(bytes(2**20)) * 5000, "bomb.gz"): "unpacks to more than",
        write(gzip.compress(b"1\n" * (MAX_ATOMS + 5000)), "long.gz"): "more rows than the limit",
        write(b"1\n" * (MAX_ATOMS + 5000), "long.csv"): "more rows than the limit",
        write(b"1," * 10**7, "line.csv"): "Line 1 is longer",
        write(b"a,2,b\n" * 2000 + b'"\n",,,,,,,' * 10**6, "row.csv"): "Line 2001 has a quote",
        write(b"[" + b"1," * MAX_ATOMS + b"1]", "long.json"): "more rows than the limit",
        write(b"[" + b"{}," * (MAX_ATOMS + 1) + b"{}]", "records.json"): "more rows than the limit",
        write(b'{"a": [' + b"{}," * 10**7 + b"{}]}", "objects.json"): "MiB of memory",
    }
    far_cells = b"".join(b'<row><c r="XFD%d"/></row>' % row for row in range(2, 9000))
    workbooks = [
        ("unpacks to", SHEET, b"</sheetData>", b" " * 2**20, MAX_UNPACKED_BYTES // 2**20),
        ("loaded safely", SHEET, b"</row>", b"<c/>" * 2**18, 4),
        ("loaded safely", SHEET, b"</v>", b"1" * 2**20, 30),
        ("loaded safely", "xl/styles.xml", b"</cellXfs>", b"<xf/>" * 2**18, 4),
        ("loaded safely", SHEET, b"</sheetData>", b'<row r="2000000000"><c><v>1</v></c></row>'),
        ("loaded safely", SHEET, b"</sheetData>", far_cells),
    ]
    for number, (cause, *stuffing) in enumerate(workbooks):
        causes[stuffed_workbook(tmp_path / f"{number}.xlsx", *stuffing)] = cause

    for cause, result in zip(causes.values(), read_capped(*causes), strict=True):
        assert cause in result["said"]
        assert result["peak"] < 400, result


def test_a_file_that_does_not_fit_in_memory_is_refused(write, tmp_path):
    np.save(tmp_path / "large.npy", np.ones(8 * 10**6))
    large = write(b'{"a": [' + b"{}," * (2 * 10**6) + b"{}]}", "large.json")
    for result in read_capped(large, tmp_path / "large.npy", megabytes=40):
        assert "does not fit in memory" in result["said"]


def test_a_sparse_sheet_costs_only_its_cells(tmp_path, samples):
    corner = b'<row r="1048576"><c r="A1048576"><v>3</v></c><c r="XFD1048576"><v>4</v></c></row>'
    path = stuffed_workbook(tmp_path / "a.xlsx", SHEET, b"</sheetData>", corner)
    assert samples(path, 1) == [1, 3]
