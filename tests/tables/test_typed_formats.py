"""Frames, and the files of Stata, SPSS and R, give what the same table gives as CSV."""

import gzip
import io
import struct
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bankucb.errors import InputError
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.encoding.features import Candidate, encode
from bankucb.tables.encoding.targets import parse_rewards
from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table

CODED = pd.DataFrame(
    {
        "age": [31.0, np.nan, 99.0, 45.0],
        "sent": [2, 1, 1, 3],
        "voted": [0, 1, 1, 0],
        "bought": [1, 2, 2, 1],
    }
)
LABELS = {
    "age": {99: "Refused"},
    "sent": {1: "post", 2: "sms", 3: "post"},
    "voted": {0: "Stayed home", 1: "Voted"},
    "bought": {1: "Yes", 2: "No"},
}


def r_object(values, **attributes):
    """Return a vector as R serialises it, without using the library that reads it."""
    words = lambda *numbers: struct.pack(f">{len(numbers)}i", *numbers)  # noqa: E731
    text = lambda raw: words(9, len(raw)) + raw  # noqa: E731
    first = next(value for value in values if value is not None)
    kind = {bytes: 19, str: 16, float: 14, int: 13}[type(first)]
    cell = {
        19: lambda v: v,
        16: lambda v: words(9, -1) if v is None else text(v.encode("utf-8", "surrogateescape")),
        14: lambda v: struct.pack(">d", v),
        13: lambda v: words(-(2**31) if v is None else v),
    }[kind]
    flags = kind | (1 << 9) * bool(attributes) | (1 << 8) * ("class" in attributes)
    pairs = [words(0x402, 1) + text(name.encode()) + value for name, value in attributes.items()]
    ending = words(254) * bool(pairs)
    return words(flags, len(values)) + b"".join([*map(cell, values), *pairs, ending])


def r_class(values, name, **attributes):
    return r_object(values, **attributes, **{"class": r_object(name.split())})


def r_frame(**columns):
    extras = {"names": r_object(list(columns)), "row.names": r_object([None, -4])}
    return r_class(list(columns.values()), "tbl_df tbl data.frame", **extras)


def rds(value):
    return gzip.compress(b"X\n" + struct.pack(">3i", 2, 0x40301, 0x20300) + value)


def haven(name, **attributes):
    labels = r_object(list(map(float, LABELS[name])), names=r_object(list(LABELS[name].values())))
    values = CODED[name].astype(float).tolist()
    return r_class(values, "haven_labelled vctrs_vctr double", labels=labels, **attributes)


@pytest.fixture
def read(tmp_path):
    def read(content, expected=(), **options):
        (tmp_path / "export").write_bytes(content)
        return read_table(tmp_path / "export", ReadOptions(**options), expected)

    return read


@pytest.fixture(params=["stata 114", "stata 118", "spss", "r"])
def labelled(request, tmp_path):
    path = tmp_path / "labelled"
    if request.param == "r":
        pytest.importorskip("rdata")
        return rds(r_frame(**{name: haven(name) for name in CODED}))
    if request.param == "spss":
        pytest.importorskip("pyreadstat").write_sav(CODED, path, variable_value_labels=LABELS)
    else:
        CODED.to_stata(path, write_index=False, value_labels=LABELS, version=int(request.param[6:]))
    return path.read_bytes()


def cells(table):
    return {column.name: column.text.to_pylist() for column in table.columns}


def test_value_labels_name_categories_and_leave_numbers_alone(read, labelled):
    table = read(labelled)
    age, sent, voted, bought = table.columns
    assert age.text.to_pylist() == ["31", "", "99", "45"]
    assert "99 ('Refused') in age" in table.notes[0]
    assert sent.text.to_pylist() == ["sms", "post (1)", "post (1)", "post (3)"]
    assert parse_rewards(voted).tolist() == [0, 1, 1, 0]
    assert parse_rewards(bought).tolist() == [1, 0, 0, 1]


def test_missing_may_name_the_code_of_a_label(read, labelled):
    table = read(labelled, missing=[99, 3])
    assert not table.notes and encode(Candidate(table.columns[:1])).missing == 2
    assert parse_categories([table.columns[1]]).codes.tolist() == [1, 0, 0, -1]


def test_a_file_cut_short_is_refused(read, labelled):
    whole = gzip.decompress(labelled) if labelled.startswith(b"\x1f\x8b") else labelled
    with pytest.raises(InputError, match="is not a whole"):
        read(whole[: len(whole) // 2])


def test_stata_s_lettered_missing_values_are_gaps(read):
    file = io.BytesIO()
    pd.DataFrame({"n": np.int16([7, 12345])}).to_stata(file, write_index=False, byteorder="<")
    dot_a = file.getvalue().replace(struct.pack("<h", 12345), struct.pack("<h", 32742))
    assert cells(read(dot_a)) == {"n": ["7", ""]}


def test_missing_codes_that_spss_declares_are_gaps(read, tmp_path):
    ranges = {"age": [{"lo": 90, "hi": 99}], "sent": [3]}
    pytest.importorskip("pyreadstat").write_sav(CODED, tmp_path / "a", missing_ranges=ranges)
    found = cells(read((tmp_path / "a").read_bytes()))
    assert (found["age"], found["sent"]) == (["31", "", "", "45"], ["2", "1", "1", ""])


def test_r_s_classes_and_its_gaps(read):
    pytest.importorskip("rdata")
    big = np.array([2**53 + 1, -(2**63), 5, 6]).view(float).tolist()
    columns = {
        "region": r_class([2, None, 1, 2], "ordered factor", levels=r_object(["EU", "NA"])),
        "count": r_object([1, None, 3, 4]),
        "town": r_object(["Köln", None, "Köln", ""]),
        "key": r_class(big, "integer64"),
        "age": haven("age", na_values=r_object([99.0])),
        "day": r_class([19727.0] * 4, "Date"),
        "lists": r_object([r_object([1, 2])] * 4),
    }
    table = read(rds(r_frame(**columns)))
    assert list(cells(table).values())[:5] == [
        ["NA", "", "EU", "NA"],
        ["1", "", "3", "4"],
        ["Köln", "", "Köln", ""],
        [str(2**53 + 1), "", "5", "6"],
        ["31", "", "", "45"],
    ]
    assert parse_categories(table.columns[:1]).names == ["EU", "NA"]
    assert cells(table)["day"][0].startswith("2024-01-05")
    assert [column.declared for column in table.columns[5:]] == ["date", "nested"]


def test_r_text_in_an_unnamed_code_page(read):
    pytest.importorskip("rdata")
    content = rds(r_frame(town=r_object(["K\udcf6ln"] * 4)))
    with pytest.raises(InputError, match="encoding=cp1252"):
        read(content)
    assert cells(read(content, encoding="cp1252"))["town"][0] == "Köln"


def test_one_of_several_r_data_frames_is_chosen(read, tmp_path):
    frames = {"trial": CODED, "towns": pd.DataFrame({"size": [1.0]}), "n": 4.0}
    pytest.importorskip("rdata").write_rda(tmp_path / "all", frames)
    content = (tmp_path / "all").read_bytes()
    assert len(read(content, ["voted"])) == 4 and len(read(content, sheet="towns")) == 1
    with pytest.raises(InputError, match="sheet=trial"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rds(r_object([1])), r"pip install '\.\[r\]'"),
        (b"$FL2" + bytes(200), r"pip install '\.\[spss\]'"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD", "a SAS file"),
    ],
    ids=["r", "spss", "sas"],
)
def test_a_format_that_cannot_be_read_is_named(read, monkeypatch, content, message):
    for library in ("rdata", "pyreadstat"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("library", ["pandas", "arrow", "polars", "parquet"])
def test_a_frame_keeps_its_categories(read, library):
    frame = pd.DataFrame(
        {
            "age": [31.5, np.nan, 40],
            "visits": pd.array([1, None, 3], "Int64"),
            "region": pd.Categorical(["NA", None, "EU"]),
            "member": [True, False, True],
        }
    )
    if library == "polars":
        frame = pytest.importorskip("polars").from_pandas(frame)
    frame = pa.table(frame) if library == "arrow" else frame
    table = read(frame.to_parquet()) if library == "parquet" else read_table(frame)
    assert cells(table) == {
        "age": ["31.5", "", "40"],
        "visits": ["1", "", "3"],
        "region": ["NA", "", "EU"],
        "member": ["true", "false", "true"],
    }
    assert parse_categories([table.columns[2]]).names == ["EU", "NA"]


def test_odd_pandas_columns():
    frame = pd.DataFrame(
        {
            0: [1, "2.5", None],
            "store": pd.Categorical([30, 10, 20]),
            "band": pd.cut([1, 5, 9], [0, 4, 10]),
            "thin": pd.arrays.SparseArray([0, 0, 2]),
            "nothing": [None] * 3,
        }
    )
    widths = [len(encode(Candidate([c])).features) for c in read_table(frame).columns]
    assert widths == [1, 3, 1, 1, 0]
    with pytest.raises(InputError, match="not dict"):
        read_table({"age": [1]})


def test_a_named_index_is_no_feature(read):
    frame = pd.DataFrame({"age": [30, 20, 30]}, pd.Index([7.5, 1.0, 3.25], name="customer"))
    for table in (read(frame.to_parquet()), read_table(frame)):
        assert encode(Candidate(table.named("customer"))).left_out == "identifier"


def test_ids_in_a_range_index_survive_parquet(read):
    frame = pd.DataFrame({"age": [30, 20, 30]}, pd.RangeIndex(101, 104, name="customer"))
    table = read(frame.to_parquet())
    assert cells(table)["customer"] == ["101", "102", "103"]
    assert table.find("label", -1).name == "age" and table.columns[1].row_names
    assert list(cells(read(frame.reset_index(drop=True).to_parquet()))) == ["age"]


def test_arff_comments_weights_and_a_class_called_na(read):
    table = read(
        b"@relation r\n"
        b"@attribute size numeric % one of {1,2,3}\n"
        b"@attribute count real % see {notes}, 'page 2\n"
        b"@attribute region {EU, NA, 'a}b'} % not {XX}\n"
        b"@data\n"
        b"1,5,NA,{0.5}\n"
        b"2,6,'a}b', {2} % heavy\n"
        b"{0 3, 2 NA} % sparse {x}\n"
        b"{1 4}, {3}\n"
        b"{0 1, 2 'a}b'} {3}\n"
        b"3,7,?\n"
    )
    assert cells(table) == {
        "size": ["1", "2", "3", "0", "1", "3"],
        "count": ["5", "6", "0", "4", "0", "7"],
        "region": ["NA", "a}b", "NA", "EU", "a}b", "?"],
    }
    assert parse_categories([table.columns[2]]).codes.tolist() == [2, 0, 2, 1, 0, -1]
    assert "weights of 4 rows" in table.notes[0]
