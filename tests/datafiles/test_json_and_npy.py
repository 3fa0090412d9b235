"""The formats that store numbers as numbers."""

import json
import pathlib

import numpy as np
import pytest

from threshgym.datafiles import read_column
from threshgym.distributions import Finite


@pytest.mark.parametrize(
    "text",
    [
        "[1.234, null, 7]",
        "[1.234, NaN, 7]",
        '{"samples": [1.234, "N/A", "7"], "unit": "kg"}',
        '{"name": ["a", "b", "c"], "price": [1.234, null, 7]}',
        '{"price": {"0": 1.234, "1": null, "2": 7}}',
        '[{"name": "a", "price": 1.234}, {"name": "b"}, {"price": 7, "name": "c"}]',
        '[{"bid": {"price": 1.234}}, {"bid": {}}, {"bid": {"price": 7}}]',
        '{"page": 1, "data": [{"price": 1.234}, {"price": ""}, {"price": 7}]}',
        '[["name", "price"], ["a", 1.234], ["b", null], ["c", 7]]',
        '{"columns": ["price"], "index": [0, 1, 2], "data": [[1.234], [null], [7]]}',
        '{"price": 1.234}\n{"price": null}\n{"price": 7}\n',
    ],
)
@pytest.mark.parametrize(("name", "encoding"), [("data.json", "utf-8-sig"), ("data", "utf-16")])
def test_json_layouts(write, text, name, encoding):
    law = read_column(write(text.encode(encoding), name)).law
    assert (law.values.tolist(), law.reading.count, law.reading.empty) == ([1.234, 7], 2, 1)


def test_json_counts_and_saved_specs(write, samples):
    assert samples(write('{"5": 2, "7.5": 1}'), "keys", "values") == [5, 5, 7.5]
    law = Finite([1, 4], [0.75, 0.25])
    assert read_column(write(json.dumps(law.spec))).law == law


def test_json_records_keyed_by_name(write, samples):
    assert samples(write('{"a": {"price": 5}, "b": {"price": 6}}'), "price") == [5, 6]


def test_json_values_keyed_by_name(write, samples, refusal):
    assert samples(write('{"a": 5, "b": 6}')) == [5, 6]
    assert "Item 1 has '698+'" in refusal(write('{"698+": 1, "697": 6}'), "keys", "values")


def test_choosing_among_json_tables(write, samples):
    path = write('{"bids": [{"p": 1}, {"p": 2}], "asks": [{"p": 3}], "sizes": [7, 8]}')
    assert samples(path, sheet="asks") == [3]
    assert samples(path, "sizes") == [7, 8]


@pytest.mark.parametrize("form", ["[\n{}\n]", "{}"])
def test_records_are_streamed_across_buffers(write, samples, refusal, form):
    records = [json.dumps({"note": "é" * (row % 500), "price": row}) for row in range(3000)]
    separator = "\n" if form == "{}" else ",\n"
    assert samples(write(form.format(separator.join(records)))) == list(range(3000))
    line = 3001 + form.startswith("[")
    broken = write(form.format(separator.join([*records, "{oops}"])))
    assert f"not valid JSON at line {line}" in refusal(broken)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[1,\n2,", "not valid JSON at line 2"),
        ("007", "not valid JSON"),
        ("[]", "no values"),
        ("{}", "no values"),
        ("[1, true]", "Item 2 has 'true'"),
        ("[1, [2]]", "Item 2 has '[...]'"),
        ("[1, -2]", "Item 2 has '-2'"),
        ("[1, Infinity]", "Item 2 has 'inf'"),
        (f"[1, {'9' * 5000}]", "over the limit"),
        ('[{"a": 1}, 2]', "Item 2"),
        ('{"a": [1], "a": [2]}', "the key 'a' twice"),
        ('{"a": [1], "b": [2, 3]}', "differ in length"),
        ('{"a": [[1]], "b": [[2]]}', "several tables: 'a', 'b'. Choose one, as in sheet='a'"),
        ('{"bids": [1, 2], "meta": [{"page": 1}]}', "several tables"),
        ('[{"a": 1},\n{"a": 2},\n]', "not valid JSON at line 3"),
        ('[{"a": 1},\n{"a": 2}', "not valid JSON at line 2"),
        ('[{"a": 1}, {"a": 2}] 4', "not valid JSON"),
        ('{"a": 1}\n{"a": 2} {"a": 3}', "not valid JSON at line 2"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json(write, refusal, text, cause):
    assert cause in refusal(write(text, "data.json"))


@pytest.fixture
def save(tmp_path):
    def save(array):
        np.save(tmp_path / "data.npy", array)
        return tmp_path / "data.npy"

    return save


@pytest.mark.parametrize("dtype", ["f8", ">f4", "u1", "U4", "S4"])
@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3)])
def test_a_list_of_samples(save, samples, dtype, shape):
    assert samples(save(np.array([7, 2, 2]).astype(dtype).reshape(shape))) == [2, 2, 7]


def test_arrays_with_columns(save, samples, refusal):
    table = np.array([[2020.0, 2], [5, 1], [np.nan, 4]])
    for array in (table, np.asfortranarray(table)):
        assert samples(save(array), 1, 2) == [5, 2020, 2020]
        assert read_column(save(array), 1).law.reading.empty == 1
    assert "Several columns" in refusal(save(table))
    fields = np.array([("a", 1.5), ("b", 2.5)], dtype=[("name", "U1"), ("price", "f8")])
    assert samples(save(fields)) == samples(save(fields), "Price") == [1.5, 2.5]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones((2, 2, 2)), "shape (2, 2, 2)"),
        (np.ones((5, 0)), "empty"),
        (np.array([1, -2]), "Row 2 has '-2'"),
        (np.array([1j, 2]), "not a number"),
        (np.array(["2024-01-31"], "datetime64[ns]"), "Row 1 has '2024-01-31"),
    ],
)
def test_bad_arrays(save, refusal, array, cause):
    assert cause in refusal(save(array))


@pytest.mark.parametrize("length", [7, 40, 200])
def test_an_array_cut_short(save, write, refusal, length):
    assert "cut short" in refusal(write(save(np.ones(100)).read_bytes()[:length], "cut.npy"))


def test_nothing_is_unpickled(save, refusal, tmp_path):
    class Touch:
        def __reduce__(self):
            return pathlib.Path.touch, (tmp_path / "unpickled",)

    assert "pickled" in refusal(save(np.array([Touch()])))
    assert not (tmp_path / "unpickled").exists()


def test_an_array_with_many_fields(save, samples):
    array = np.ones(2, dtype=[(f"field {index}", "f8") for index in range(600)])
    array["field 599"] = 5, 7
    assert samples(save(array), "field 599") == [5, 7]


def test_an_npz_archive_is_read_if_it_holds_one_array(tmp_path, samples, refusal):
    np.savez(tmp_path / "data.npz", np.ones(3))
    assert samples(tmp_path / "data.npz") == [1, 1, 1]
    np.savez(tmp_path / "data.npz", bids=np.ones(3), asks=np.ones(3))
    assert "'bids.npy', 'asks.npy'" in refusal(tmp_path / "data.npz")
