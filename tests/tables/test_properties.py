"""What must hold for every table, and for every file."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bankucb.errors import InputError
from bankucb.tables.csv_output import write_csv
from bankucb.tables.encoding.dates import parse_moments
from bankucb.tables.encoding.features import Candidate, encode
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table

# Pieces that mean something to a reader or to a spreadsheet, and any other printable text.
MARKS = [*",;\t|\"' \r\n=+-@#.", "\r\n", '""', ', "', "NA", "Total", "1,5", "007", "sep=", "\ufeff"]
PRINTABLE = st.characters(exclude_categories=["Cs", "Cc"])
TEXTS = st.lists(st.sampled_from(MARKS) | PRINTABLE, max_size=5).map("".join)
NUMBERS = st.floats(-1e100, 1e100) | st.just(np.nan)  # far larger ones are refused as features


@st.composite
def waves(draw):
    """Draw a table as it is written for users: an id, their own columns, and then ours."""
    n_rows = draw(st.integers(1, 8))

    def column(cells):
        return draw(st.lists(cells, min_size=n_rows, max_size=n_rows))

    own = {f"note{i}{draw(TEXTS)}": column(TEXTS) for i in range(draw(st.integers(0, 3)))}
    return pd.DataFrame(
        {
            "customer": [f"c{row}" for row in range(n_rows)],
            **own,
            "sent": np.array(column(st.datetimes()), "datetime64[s]").astype(str),
            "arm": column(st.sampled_from(["email", "sms"])),
            "estimate": np.array(column(NUMBERS), float),
        }
    )


def assert_same(table, frame):
    *texts, estimate = table.columns
    assert [column.heading for column in table.columns] == list(frame)
    assert [c.text.to_pylist() for c in texts] == [frame[c.heading].tolist() for c in texts]
    np.testing.assert_array_equal(parse_numbers(estimate).values, frame["estimate"])
    seconds = np.array(frame["sent"].tolist(), "datetime64[s]").astype(np.int64)
    np.testing.assert_array_equal(parse_moments(table.named("sent")).seconds, seconds)


@settings(max_examples=3 * settings().max_examples)
@given(
    frame=waves(),
    marks=st.sampled_from([",.", ";,", ";.", "\t."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig"]),
)
def test_a_table_that_is_written_and_read_again_is_the_same(tmp_path, frame, marks, encoding):
    path, (delimiter, decimal) = tmp_path / "wave.csv", marks
    write_csv(frame, path, delimiter=delimiter, decimal=decimal, encoding=encoding)
    assert_same(read_table(path, ReadOptions(decimal=decimal), ["customer", "arm"]), frame)


def test_the_expected_names_tell_the_delimiter_from_a_mark_in_every_row(tmp_path):
    (tmp_path / "wave.csv").write_text("customer,town;zip,arm\nc0,Bonn;53111,sms\n")
    table = read_table(tmp_path / "wave.csv", expected=["customer", "arm"])
    assert [column.name for column in table.columns] == ["customer", "town;zip", "arm"]


@given(frame=waves())
def test_a_frame_and_its_parquet_file_are_the_same(tmp_path, frame):
    frame.to_parquet(tmp_path / "wave")
    assert_same(read_table(frame), frame)
    assert_same(read_table(tmp_path / "wave"), frame)


@given(
    times=st.lists(st.datetimes(datetime(1000, 1, 1)), min_size=1, max_size=5),
    style=st.sampled_from(
        [
            ("%d/%m/%Y %H:%M", "dmy"),
            ("%d.%m.%Y, %H:%M", "dmy"),
            ("%m-%d-%Y %I:%M\u202f%p", "mdy"),
            ("%A, %B %d, %Y at %I:%M %p", None),
            ("%d%b%Y:%H:%M", None),
            ("%Y/%m/%d %H:%M", None),
        ]
    ),
)
def test_a_time_that_is_written_and_read_again_is_the_same(times, style):
    frame = pd.DataFrame({"at": [time.strftime(style[0]) for time in times]})
    found = parse_moments(read_table(frame, ReadOptions(date_order=style[1])).columns)
    np.testing.assert_array_equal(found.seconds, np.array(times, "datetime64[m]").astype(int) * 60)


SMALL = pd.DataFrame(
    {
        "age": [31.5, np.nan, 45.0, 60.0],
        "town": ["Köln", "a, b", "", "Bonn"],
        "plan": pd.Categorical(["basic", "plus", "plus", "basic"]),
        "joined": pd.to_datetime(["2026-01-05", "2025-03-25", None, "1999-12-31"]),
    }
)
CSV = SMALL.to_csv(index=False, lineterminator="\n", date_format="%d/%m/%Y").encode()
ARFF = b"""@relation shop
@attribute age numeric
@attribute 'home town' string
@attribute plan {basic,plus}
@attribute joined date "yyyy-MM-dd"
@data
31.5,'a, b',basic,2026-01-05
{0 45, 2 plus}
?,Bonn,plus,?,{2}
"""


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def workbook_parts():
    with zipfile.ZipFile(io.BytesIO(written(lambda f: SMALL.to_excel(f, index=False)))) as book:
        # The properties hold the time of writing, which would change the examples.
        return {name: book.read(name) for name in book.namelist() if "docProps" not in name}


def stata(version):
    when = datetime(2026, 1, 5)
    return written(lambda file: SMALL.to_stata(file, version=version, time_stamp=when))


def spss(folder):
    frame, labels = SMALL.assign(plan=[1, 2, 2, 1]), {"plan": {1: "basic", 2: "plus"}}
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_sav(frame, folder / "small", variable_value_labels=labels, row_compress=True)
    content = (folder / "small").read_bytes()
    return content[:92] + b"05 Jan 2612:00:00" + content[109:]  # the time of writing


def r_data(folder):
    rdata = pytest.importorskip("rdata")
    frame = SMALL.drop(columns="joined").astype({"town": object})
    rdata.write_rds(folder / "small", frame, compression=None)
    return (folder / "small").read_bytes()


VALID = {
    "csv": lambda _: CSV,
    "semicolons": lambda _: b"Report\n\n" + SMALL.to_csv(sep=";", decimal=",").encode("cp1252"),
    "utf-16": lambda _: SMALL.to_csv(sep="\t").encode("utf-16"),
    "arff": lambda _: ARFF,
    "libsvm": lambda _: b"1 1:0.5 3:2\n-1 2:1e-3 # note\n1 1:4 2:1 3:7\n",
    "gzip": lambda _: gzip.compress(CSV, mtime=0),
    "bzip2": lambda _: bz2.compress(CSV),
    "xz": lambda _: lzma.compress(CSV),
    "zip": lambda _: zipped({"small.csv": CSV}),
    "xlsx": lambda _: zipped(workbook_parts()),
    "parquet": lambda _: written(SMALL.to_parquet),
    "int96": lambda _: written(
        lambda file: pq.write_table(
            pa.table(SMALL), file, use_deprecated_int96_timestamps=True, store_schema=False
        )
    ),
    "stata 114": lambda _: stata(114),
    "stata 118": lambda _: stata(118),
    "r": r_data,
}
EXTREMES = [struct.pack(order + "i", n) for order in "<>" for n in (0, 1, -1, 2**31 - 1, 70_000)]
PATCHES = st.binary(max_size=4) | st.sampled_from([*EXTREMES, *(m.encode() for m in MARKS)])


@st.composite
def damaged(draw, content):
    """Return the content with a few bytes overwritten, put in or taken out, or cut short."""
    for _ in range(draw(st.integers(1, 3))):
        # Hypothesis favours small numbers, which would leave the ends of a file alone.
        at = draw(st.integers(0, 2**32)) * 7919 % (len(content) + 1)
        patch = draw(PATCHES)
        lost = draw(st.sampled_from([len(patch)] * 5 + [0, 7, len(content)]))
        content = content[:at] + patch + content[at + lost :]
    return content


def read_or_refuse(content, folder):
    """Read the file, and let any exception but an InputError fail the test."""
    (folder / "file").write_bytes(content)
    try:
        table = read_table(folder / "file")
    except InputError as error:
        assert str(folder / "file") in str(error)
        return
    for column in table.columns:
        assert len(column.text.to_pylist()) == len(table)
        with suppress(InputError):
            encode(Candidate([column]))
        with suppress(InputError):
            parse_moments([column])


@pytest.fixture(scope="module", params=VALID)
def valid(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("valid")
    content = VALID[request.param](folder)
    (folder / "file").write_bytes(content)
    assert len(read_table(folder / "file")) >= 3
    return content


@given(data=st.data())
def test_a_damaged_file_gives_a_table_or_an_input_error(tmp_path, valid, data):
    read_or_refuse(data.draw(damaged(valid)), tmp_path)


@settings(max_examples=settings().max_examples // 10)  # each starts a process
@given(data=st.data())
def test_a_damaged_spss_file_gives_a_table_or_an_input_error(tmp_path, data):
    read_or_refuse(data.draw(damaged(spss(tmp_path))), tmp_path)


def test_a_header_that_crashes_the_spss_library_is_refused(tmp_path):
    content = spss(tmp_path)
    (tmp_path / "file").write_bytes(content[:180] + b"=" + content[181:])  # the first width
    with pytest.raises(InputError, match="not a whole SPSS file"):
        read_table(tmp_path / "file")


def test_parquet_whose_text_is_not_utf8_is_refused(tmp_path):
    content = written(lambda file: SMALL.to_parquet(file, compression=None))
    (tmp_path / "file").write_bytes(content.replace(b"Bonn", b"B\xb6nn"))
    with pytest.raises(InputError, match="not a whole Parquet file"):
        read_table(tmp_path / "file")


@pytest.fixture(scope="module")
def parts():
    return workbook_parts()


@given(data=st.data())
def test_a_workbook_with_a_damaged_part_gives_a_table_or_an_input_error(tmp_path, parts, data):
    name = data.draw(st.sampled_from(sorted(name for name in parts if "theme" not in name)))
    read_or_refuse(zipped(parts | {name: data.draw(damaged(parts[name]))}), tmp_path)


STARTS = [b"", b"PAR1", b"PK\3\4", b"\xd0\xcf\x11\xe0", b"$FL2", b"<stata_dta>", b"\x72\2\1\0"]
STARTS += [b"X\n\0\0\0\2", b"RDX3\nX\n\0\0\0\3", b"\xff\xfe", b"@relation a\n", b"1 1:", b"a,b\n"]
WORDS = [*MARKS, "a", "12", "1e999", "3/4/26", "2026-01-05", "5 PM", "%", "(", ")", "²", "\0"]


@settings(max_examples=4 * settings().max_examples)
@given(
    start=st.just(b"") | st.sampled_from(STARTS),
    noise=st.binary(max_size=300)
    | st.lists(st.sampled_from(WORDS), max_size=40).map(lambda words: "".join(words).encode()),
)
def test_any_bytes_give_a_table_or_an_input_error(tmp_path, start, noise):
    read_or_refuse(start + noise, tmp_path)
