"""A batch's cells leave in the assigned file, and in the DataFrame, as they came."""

import csv
import datetime as dt
import struct
import time
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bankucb
from bankucb.errors import InputError
from bankucb.tables.encoding.coding import coded_alike
from bankucb.tables.encoding.features import Candidate, encode
from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table
from tests.tables.test_typed_formats import cells, r_class, r_frame, r_object, rds

IDS = [10000000001.0, 2e10, 1234567890123456.0, np.nan]
REGIONS = {1: "north", 2: "south", 3: "east"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(batch, **options):
    bankucb.assign(batch, arms=["a", "b"], out="out.csv", overwrite=True, **options)
    with open("out.csv", encoding="utf-8-sig") as file:
        return {name: list(values) for name, *values in zip(*csv.reader(file), strict=True)}


def r_file(value, name="batch.rds"):
    pytest.importorskip("rdata")
    with open(name, "wb") as file:
        file.write(rds(value))
    return name


def saved(frame, form):
    if form == "pandas":
        return frame
    if form == "polars":
        return pytest.importorskip("polars").from_pandas(frame)
    if form == "sav":
        pytest.importorskip("pyreadstat").write_sav(frame, "batch.sav")
    elif form == "dta":
        frame.to_stata("batch.dta", write_index=False)
    elif form == "xlsx":
        frame.to_excel("batch.xlsx", index=False)
    else:
        frame.to_parquet("batch.parquet")
    return f"batch.{form}"


@pytest.mark.parametrize("form", ["pandas", "polars", "parquet", "dta", "sav", "xlsx"])
def test_numbers_and_times_are_written_plainly(form):
    expected = {
        "card": ["10000000001", "20000000000", "1234567890123456", ""],
        "amount": ["123456789012.5", "0.00001", "-2", "100000000000000000000"],
        "day": ["2026-03-02", "2026-03-03", "", "2026-03-05"],
        "at": ["2026-03-02 09:30:00", "2026-03-02 23:59:59", "", "2026-03-05 01:00:00"],
    }
    frame = pd.DataFrame({"card": IDS, "amount": map(float, expected["amount"])})
    frame = frame.assign(day=pd.to_datetime(expected["day"]), at=pd.to_datetime(expected["at"]))
    assert written(saved(frame, form)).items() >= expected.items()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.float32([0.1, 50331648, np.inf]), ["0.1", "50331648", "inf"]),
        ([1e300, 1e-300, -0.0], ["1e+300", "1e-300", "0"]),
        ([Decimal("0.000000010"), Decimal(0)], ["0.000000010", "0.000000000"]),
        ([1e10, "x"], ["10000000000", "x"]),
        (pd.Categorical([1e10, 0.5]), ["10000000000", "0.5"]),
        ([dt.time(9, 30), None], ["09:30:00", ""]),
        (pd.to_datetime(["2026-03-02 09:30:00.25"]), ["2026-03-02 09:30:00.250"]),
        (pd.to_datetime(["2026-03-02"]).tz_localize("Asia/Tokyo"), ["2026-03-02 00:00:00+0900"]),
        (pd.to_timedelta(["90s", None]), ["90 secs", ""]),
    ],
)
def test_other_types(values, expected):
    assert written(pd.DataFrame({"x": pd.Series(values)}))["x"] == expected


def test_the_dataframe_keeps_a_file_s_types():
    frame = pd.DataFrame(
        {
            "version": ["2.10", "2.1", "3"],
            "member": [True, False, True],
            "day": pd.to_datetime(["2026-03-02", None, "2026-03-04"]),
            "store": pd.Categorical([205, None, 101]),
        }
    )
    result = bankucb.assign(saved(frame.assign(id=IDS[:3]), "parquet"), arms=["a", "b"])
    pd.testing.assert_frame_equal(result[list(frame)], frame, check_categorical=False)
    assert result["id"].dtype == np.int64 and result["store"][0] == 205


def test_parquet_has_the_categories_of_its_dataframe():
    frame = pd.DataFrame({"store": [205, 101, 310, None], "band": list("1231"), "on": [True] * 4})
    frame = frame.astype("category")
    from_file, given = (read_table(each).columns for each in (saved(frame, "parquet"), frame))
    for one, other in zip(from_file, given, strict=True):
        assert (one.declared, one.levels, one.text) == ("category", other.levels, other.text)


def test_a_table_without_rows_has_text():
    empty = pa.schema({"x": pa.float64(), "t": pa.timestamp("ns")})
    assert cells(read_table(pa.Table.from_batches([], empty))) == {"x": [], "t": []}


def test_r_s_times_and_other_classes():
    berlin = r_object(["Europe/Berlin"])
    fields = {"sec": 5.0, "min": 30, "hour": 9, "mday": 2, "mon": 2, "year": 126}
    fields = {
        name: r_object([v, v, v, None if name == "year" else v]) for name, v in fields.items()
    }
    moments = [1772406000.0, 1782900000.0, 253402297199.0, np.nan]
    frame = r_frame(
        until=r_class([2932896.0, -200000.0, 0.0, np.nan], "Date"),
        sent=r_class(moments, "POSIXct POSIXt", tzone=berlin),
        parsed=r_class(list(fields.values()), "POSIXlt POSIXt", names=r_object(list(fields))),
        tenure=r_class([385.0, 0.5, 1.0, np.nan], "difftime", units=r_object(["days"])),
        call=r_class([3600.0, 90000.0, 0.5, np.nan], "hms difftime", units=r_object(["secs"])),
        sex=r_class(["m", "X", "f", None], "haven_labelled", na_values=r_object(["X"])),
        items=r_object([r_object([1, 2]), r_object(["a"]), r_object([1e10]), r_object([3, None])]),
    )
    assert list(written(r_file(frame)).values())[:7] == [
        ["9999-12-31", "1422-06-03", "1970-01-01", ""],
        ["2026-03-02 00:00:00", "2026-07-01 12:00:00", "9999-12-31 23:59:59", ""],
        ["2026-03-02 09:30:05"] * 3 + [""],
        ["385 days", "0.5 days", "1 days", ""],
        ["01:00:00", "25:00:00", "00:00:00.5", ""],
        ["m", "", "f", ""],
        ["1, 2", "a", "10000000000", "3, "],
    ]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set")
def test_an_r_time_without_a_zone_is_in_this_computer_s(monkeypatch):
    path = r_file(r_frame(sent=r_class([1772411173.0] * 4, "POSIXct", tzone=r_object([""]))))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "AEDT-11")
        time.tzset()
        found = cells(read_table(path))
    time.tzset()
    assert found["sent"][0] == "2026-03-02 11:26:13"


def test_an_unknown_zone_is_named():
    path = r_file(r_frame(sent=r_class([0.0] * 4, "POSIXct", tzone=r_object(["Mars/Base"]))))
    with pytest.raises(InputError, match=r"Mars/Base.*tzone"):
        read_table(path)


def test_r_s_differences_of_times_get_one_unit():
    def tenure(value, unit):
        return r_file(r_frame(t=r_class([value] * 4, "difftime", units=r_object([unit]))))

    written(tenure(2.0, "days"))
    parts = [read_table(path).columns[0] for path in ("out.csv", tenure(12.0, "hours"))]
    assert encode(Candidate(coded_alike(parts))).features[0][1].tolist() == [2] * 4 + [0.5] * 4


@pytest.mark.parametrize(
    ("names", "expected"),
    [(["c7", "c9"], ["c7", "c9"]), ([107, 9], ["107", "9"]), (["1", "2"], None), ([None, 2], None)],
)
def test_r_s_row_names(names, expected):
    about = {"names": r_object(["age"]), "row.names": r_object(names)}
    path = r_file(r_class([r_object([30, 40])], "data.frame", **about))
    assert written(path, id=expected and "row_id").get("row_id") == expected
    assert read_table(path).find("label", -1).name == "age"


def test_a_data_frame_beside_a_function_and_a_model():
    words = lambda *numbers: struct.pack(f">{len(numbers)}i", *numbers)  # noqa: E731
    function = words(0x403, 250, 254, 252)  # of base's namespace, with an unbound value in it
    frame = r_frame(age=r_object([1, 2, 3, 4]))
    model = r_class([r_frame(age=r_object([9] * 4)), function], "glm lm")
    names = r_object(["fit", "f", "trial"])
    path = r_file(r_object([model, function, frame], names=names))
    assert cells(read_table(path)) == {"age": ["1", "2", "3", "4"]}
    assert cells(read_table(path, ReadOptions(sheet="fit$1"))) == {"age": ["9"] * 4}
    with pytest.raises(InputError, match="saveRDS"):
        read_table(r_file(r_object([words(23), frame])))  # a weak reference


@pytest.mark.parametrize("version", [114, 117])
@pytest.mark.parametrize(
    ("town", "encoding", "given"),
    [("Œuvre Köln", "cp1252", None), ("Łódź", "utf-8", None), ("Москва", "cp1251", "cp1251")],
)
def test_old_stata_s_code_pages(version, town, encoding, given):
    raw = town.encode(encoding).decode("latin-1")
    frame = pd.DataFrame({"town": [raw, "Bonn"], "near": [1, 1]})
    frame.to_stata("old.dta", write_index=False, version=version, value_labels={"near": {1: raw}})
    table = read_table("old.dta", ReadOptions(encoding=given))
    assert cells(table) == {"town": [town, "Bonn"], "near": [town, town]}
    assert bool(table.notes) == (encoding == "cp1252")


def test_far_dates_and_long_times_in_stata_and_spss():
    # pandas 2 cannot write such a date, so the file gets a number and then a date's format.
    days = float((dt.date(9999, 12, 31) - dt.date(1960, 1, 1)).days)
    pd.DataFrame({"until": [days]}).to_stata(file := Path("far.dta"), write_index=False)
    file.write_bytes(file.read_bytes().replace(b"%10.0g", b"%td\0\0\0"))
    assert cells(read_table("far.dta")) == {"until": ["9999-12-31"]}
    seconds = (dt.date(9999, 12, 31) - dt.date(1582, 10, 14)).total_seconds()
    frame = pd.DataFrame({"until": [seconds, np.nan], "call": [90000.0, np.nan]})
    formats = {"until": "DATE11", "call": "TIME8"}
    pytest.importorskip("pyreadstat").write_sav(frame, "far.sav", variable_format=formats)
    assert cells(read_table("far.sav")) == {"until": ["9999-12-31", ""], "call": ["25:00:00", ""]}
    for kind in ("DATE9", "ADATE8", "EDATE10", "JDATE7", "DATETIME20", "YMDHMS20"):
        pytest.importorskip("pyreadstat").write_sav(
            frame, "kind.sav", variable_format={"until": kind}
        )
        assert cells(read_table("kind.sav"))["until"] == ["9999-12-31", ""]


def labelled(codes, labels):
    pd.DataFrame({"x": codes}).to_stata("batch.dta", write_index=False, value_labels={"x": labels})
    return read_table("batch.dta").columns[0]


def features(*parts):
    parts = [read_table(pd.DataFrame({"x": p})).columns[0] if type(p) is list else p for p in parts]
    return [name for name, _ in encode(Candidate(coded_alike(parts))).features]


def test_labels_match_labels_though_one_code_has_none():
    first, batch = ["north", "south", "east"] * 3, labelled([1, 2, 3, 4] * 3, REGIONS)
    assert features(first, batch) == ["x=4", "x=east", "x=north", "x=south"]
    assert written("batch.dta")["x"][:4] == ["north", "south", "east", "4"]
    assert features(first, read_table("out.csv").columns[0]) == features(first, batch)


def test_labels_match_labels_though_most_codes_have_none():
    batch = labelled([1, 4, 5, 6] * 3, REGIONS)
    assert features(["north", "south"] * 3, batch) == ["x=4", "x=5", "x=6", "x=north", "x=south"]


@pytest.mark.parametrize(
    ("codes", "labels"),
    [
        ([1, 3, 4, 5], {1: "bad", 3: "fair", 5: "good"}),
        ([1, 2, 3, 4], {1: "bad", 5: "good"}),
        ([0, -1, -2, 99], {-1: "not asked", -2: "filtered", 99: "Refused"}),
    ],
)
def test_a_scale_or_a_measurement_stays_numbers(codes, labels):
    assert features([1, 2, 3] * 3, labelled(codes * 3, labels)) == ["x"]
    assert written("batch.dta")["x"][:4] == list(map(str, codes))
