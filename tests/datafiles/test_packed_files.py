"""Compressed files and Parquet."""

import bz2
import datetime
import decimal
import gzip
import io
import lzma
import sys
import tarfile
import zipfile

import pyarrow as pa
import pytest
from pyarrow import parquet

from threshgym.datafiles import formats, read_column

TABLE = b"site,price\nn,250\ns,310\n"


def zipped(content, *others):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("folder/bids.csv", *others):
            archive.writestr(name, content)
    return packed.getvalue()


packers = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])


@packers
@pytest.mark.parametrize("content", [TABLE, TABLE.decode().encode("utf-16"), b"[250, 310]"])
def test_a_packed_file_is_read_as_the_file_itself(write, pack, content):
    law = read_column(write(pack(content), "bids.bin")).law
    assert (law.values.tolist(), law.reading.source) == ([250, 310], "'bids.bin'")
    assert law.reading.notes[-1].startswith("unpacked")


@packers
def test_bad_archives(write, refusal, monkeypatch, pack):
    assert "damaged" in refusal(write(pack(TABLE)[:-9]))
    assert "empty" in refusal(write(pack(b"")))
    assert "inside another" in refusal(write(pack(pack(TABLE))))
    monkeypatch.setattr(formats, "MAX_UNPACKED_BYTES", 2**20)
    assert "unpacks to more than 1 MiB" in refusal(write(pack(b"1\n" * (2**19 + 1))))


def test_a_zip_must_hold_one_table(write, samples, refusal):
    extras = "folder/", "README.txt", "__MACOSX/folder/._bids.csv"
    assert samples(write(zipped(TABLE, *extras))) == [250, 310]
    assert "'folder/bids.csv', 'asks.csv'" in refusal(write(zipped(TABLE, "asks.csv")))


def test_a_tar_file_is_named(write, refusal, tmp_path):
    with tarfile.open(tmp_path / "data.tgz", "w:gz") as archive:
        archive.add(write(TABLE), "bids.csv")
    assert "tar file" in refusal(tmp_path / "data.tgz")


@pytest.fixture
def save(tmp_path):
    def save(**columns):
        parquet.write_table(pa.table(columns), tmp_path / "data.parquet", row_group_size=2)
        return tmp_path / "data.parquet"

    return save


@pytest.mark.parametrize(
    "prices",
    [
        [1.125, None, 7],
        pa.array([1.125, float("nan"), 7], pa.float32()),
        [decimal.Decimal("1.125"), None, decimal.Decimal(7)],
        pa.array(["1.1250", None, "7"]).dictionary_encode(),
    ],
)
def test_parquet(save, prices):
    others = {"site": [*"abc"], "sold": [True, False, True], "day": [datetime.date.min] * 3}
    law = read_column(save(**others, price=prices)).law
    assert (law.values.tolist(), law.reading.column, law.reading.empty) == (
        [1.125, 7],
        "'price'",
        1,
    )


def test_bad_parquet(save, write, refusal, monkeypatch):
    assert "Row 2 has '-2'" in refusal(save(price=[1, -2]))
    assert "Row 1 has" in refusal(save(price=[datetime.timedelta(seconds=5)]))
    assert "damaged" in refusal(write(save(price=[1]).read_bytes()[:-20]))
    path = save(price=[1])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "threshgym[parquet]" in refusal(path)
