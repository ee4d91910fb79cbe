"""Dates and times, however they are spelt or stored."""

import io
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bankucb.errors import InputError
from bankucb.tables.detection.date_order import settle_across
from bankucb.tables.encoding.dates import parse_moments
from bankucb.tables.encoding.features import DATED, Candidate, encode
from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table


def table(date_order=None, **columns):
    return read_table(pd.DataFrame(columns), ReadOptions(date_order=date_order))


def times(found, unit="D"):
    seconds = parse_moments(found.columns[:1]).seconds
    return seconds.astype("datetime64[s]").astype(f"datetime64[{unit}]").astype(str).tolist()


@pytest.mark.parametrize(
    "cell",
    ["03/25/85", "25.03.85", "25-Mar-85", "Mar 25, 85", "25MAR85", "Mon, 25 March 1985",
     "Mon 03/25/85"],
)  # fmt: skip
def test_a_year_of_the_last_century(cell):
    assert times(found := table(at=[cell])) == ["1985-03-25"]
    assert encode(Candidate(found.columns)).left_out == DATED


@pytest.mark.parametrize(
    "cell",
    ["3/25/2026 5:00\u202fPM", "3/25/2026\xa05:00:00\xa0pm", "25/03/2026 5:00 p.\xa0m.",
     "3/25/2026 5:00 P.M.", "3/25/2026 5 PM", "3/25/2026 5p.m.", "2026-03-25\u200917:00",
     "March 25, 2026 at 5:00\u202fPM", "\u200e3/\u200e25/\u200e2026 \u200f\u200e5:00 PM",
     "25MAR2026:17:00:00", "2026-03-25\t17:00"],
)  # fmt: skip
def test_a_time_however_it_is_spaced(cell):
    assert times(found := table(at=[cell]), "m") == ["2026-03-25T17:00"]
    assert not parse_moments(found.columns).is_day.any()
    assert encode(Candidate(found.columns)).left_out == DATED


@pytest.mark.parametrize("other", ["", "2026-03-25T17:00+01", "3/25/2026"])
def test_a_zone_is_kept_apart_from_the_clock(other):
    cells = ["2026-03-25T17:00:00.5-05:30", "2026-03-25 17:00:00Z", other]
    assert times(table(at=cells), "s")[:2] == ["2026-03-25T17:00:00"] * 2
    assert parse_moments(table(at=cells).columns).offsets[:2].tolist() == [-19_800, 0]


def test_date_order_settles_what_the_dates_do_not_show():
    assert times(table("dmy", at=["03/04/2026"])) == ["2026-04-03"]
    assert times(table("mdy", at=["03/04/2026", "03.04.2026"])) == ["2026-03-04"] * 2
    assert times(table("mdy", at=["2026-04-03", "3 Apr 2026"])) == ["2026-04-03"] * 2
    assert times(table(at=["03.04.2026"])) == ["2026-04-03"]


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["3/3/26", "3/4/26"], None, "row 1.*date_order=dmy or date_order=mdy"),
        (["3/4/26", "3/25/26"], "dmy", "date_order=dmy, but.*row 1.*month first"),
        (["25/3/26", "3/25/26"], None, "day first.*also holds '3/25/26'"),
        (["25/25/26"], None, "not a date"),
        (["31 Feb 2026"], None, "not a date"),
        (["3/4/26"], "ymd", "date_order must be one of dmy, mdy"),
    ],
)
def test_dates_without_exactly_one_reading_are_refused(cells, order, message):
    with pytest.raises(InputError, match=message):
        times(table(order, at=cells))


def test_birthdays_of_one_month_do_not_start_with_a_year():
    cells = [f"01/20/{year}" for year in range(80, 90)]
    assert times(table(at=cells))[0] == "1980-01-20"


def test_columns_that_are_written_alike_settle_each_other_aloud():
    found = table(sent=["1/5/2026"], born=["3/25/1985"])
    assert times(found) == ["2026-01-05"] and "month first, since" in found.notes[0]
    first, second = settle_across([table(sent=["05/01/2026"]), table(Sent=["19/01/2026"])])
    assert times(first) == ["2026-01-05"] and "'19/01/2026'" in first.notes[0]
    assert not second.notes


@pytest.mark.parametrize("others", [["25/03/1985"], ["25.3.1985"], ["25/3/85"],
                                    ["25/3/1985", "3/25/1985"]])  # fmt: skip
def test_columns_of_another_style_or_at_odds_settle_nothing(others):
    found = table(sent=["1/5/2026"], **{f"other{i}": [cell] for i, cell in enumerate(others)})
    with pytest.raises(InputError, match="either day or month"):
        times(found)


FAR = [datetime(2026, 1, 5), datetime(9999, 12, 31), datetime(1, 1, 1)]


def test_spark_s_far_dates_do_not_wrap(tmp_path):
    pq.write_table(pa.table({"at": FAR}), tmp_path / "a", use_deprecated_int96_timestamps=True)
    assert times(read_table(tmp_path / "a")) == ["2026-01-05", "9999-12-31", "0001-01-01"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["31 Dec 9999", "1 Jan 0001"], ["9999-12-31", "0001-01-01"]),
        (["99991231", "00010101", "2958465"], ["9999-12-31", "0001-01-01", "9999-12-31"]),
        (["9999-12-31 23:59:59.999999"], ["9999-12-31"]),
        (["0000-00-00", "0000-00-00 00:00:00", "00:00:00", "1/0/1900"], ["NaT"] * 4),
        (pa.array([2**31 - 1, 1 - 2**31], pa.date32()), ["NaT"] * 2),
        (pa.array(FAR[2:], pa.timestamp("us", "America/New_York")), ["0000-12-31"]),
    ],
)
def test_other_far_dates(cells, expected):
    assert times(read_table(pa.table({"at": cells}))) == expected


def test_a_far_date_does_not_hide_a_column_of_dates_in_digits():
    assert encode(Candidate(table(end_date=[20260105, 99991231]).columns)).left_out == DATED


@pytest.mark.parametrize(
    ("display", "stored", "expected"),
    [
        # 23 leap seconds had passed by 2006. The next two lie around the 27th.
        ("%tC", 1_479_597_200_000 + 23_000, "2006-11-19T23:13:20"),
        ("%tC", 1_798_848_025_000, "2016-12-31T23:59:59"),
        ("%tC", 1_798_848_027_000, "2017-01-01T00:00:00"),
        ("%tc", 1_479_597_200_000, "2006-11-19T23:13:20"),
        ("%-td", 24_111, "2026-01-05"),
        ("%dD_m_Y", 24_111, "2026-01-05"),
        ("%td", 2_936_549, "9999-12-31"),
        ("%tw", 66 * 52 + 1, "2026-01-08"),
        ("%tm", -1, "1959-12-01"),
        ("%tq", 66 * 4 + 1, "2026-04-01"),
        ("%th", 66 * 2 + 1, "2026-07-01"),
        ("%ty", 2026, "2026-01-01"),
    ],
)
def test_each_of_stata_s_date_formats(tmp_path, display, stored, expected):
    file = io.BytesIO()
    pd.DataFrame({"at": [stored, np.nan]}).to_stata(file, write_index=False, version=118)
    plain = b"%10.0g".ljust(12, b"\0")
    (tmp_path / "a").write_bytes(file.getvalue().replace(plain, display.encode().ljust(12, b"\0")))
    assert times(read_table(tmp_path / "a"), "s") == [str(np.datetime64(expected, "s")), "NaT"]


def test_each_of_spss_s_date_formats(tmp_path):
    displays = ["DATE11", "ADATE10", "MOYR8", "QYR8", "WKYR10", "DATETIME20", "YMDHMS19"]
    seconds = [(each - datetime(1582, 10, 14)).total_seconds() for each in FAR[:2]]
    formats = {f"d{i}": display for i, display in enumerate(displays)}
    frame = pd.DataFrame(dict.fromkeys(formats, (*seconds, np.nan)))
    pytest.importorskip("pyreadstat").write_sav(frame, tmp_path / "a", variable_format=formats)
    found = [column.text.to_pylist() for column in read_table(tmp_path / "a").columns]
    assert found == [["2026-01-05", "9999-12-31", ""]] * len(displays)
