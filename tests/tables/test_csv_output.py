import csv
import io

import numpy as np
import pandas as pd
import pytest

from bankucb.tables.csv_output import write_csv
from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=x", "\rx", " =x", "'=x", "''=x", "-10% off"]
HARMLESS = ["-5", "+1.5e3", "-1,5", "'-5", "'tis", "a=b", 'say "hi", then\nleave', "007"]


def cells(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_formulas_gain_an_apostrophe_and_numbers_do_not(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(pd.DataFrame({"=head": FORMULAS + HARMLESS, "number": -0.25}), path)
    header, *rows = cells(path)
    assert header == ["'=head", "number"]
    assert [row[0] for row in rows] == [f"'{text}" for text in FORMULAS] + HARMLESS
    assert {row[1] for row in rows} == {"-0.25"}


def test_every_text_reads_back_unchanged(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(pd.DataFrame({"=head": FORMULAS + HARMLESS, "number": 1}), path)
    column = read_table(path, ReadOptions()).columns[0]
    assert (column.heading, column.text.to_pylist()) == ("=head", FORMULAS + HARMLESS)


def test_gaps_are_blank_and_floats_keep_every_digit(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(pd.DataFrame({"x": [0.1 + 0.2, None], "n": pd.array([None, 3], "Int64")}), path)
    assert path.read_bytes() == b"x,n\n0.30000000000000004,\n,3\n"


@pytest.mark.parametrize(
    ("delimiter", "decimal"), [(",", "."), (";", ","), (",", ","), ("\t", ".")]
)
def test_the_bytes_are_those_of_repr_and_the_csv_module(delimiter, decimal, tmp_path):
    rng = np.random.default_rng(0)
    edges = [0.0, -0.0, 1.0, 1e-4, 9.9e-5, 1e9, 1e16, 5e-324, np.inf, -np.inf]
    any_size = rng.normal(size=6000) * 10.0 ** rng.integers(-8, 20, 6000)
    ties = rng.integers(2**30, size=6000) / 2.0 ** rng.integers(40, size=6000)
    numbers = [*edges, *any_size.tolist(), *ties.tolist()]
    texts = rng.choice(["", "é", "a,b", "a;b", "a\tb", 'a"b', "a\nb", "a\rb", " a"], len(numbers))
    path, expected = tmp_path / "out.csv", ""
    frame = pd.DataFrame({"a;b": numbers, 'c"': texts})
    write_csv(frame, path, delimiter=delimiter, decimal=decimal)
    written = [repr(number).replace(".", decimal) for number in numbers]
    for row in [frame.columns, *zip(written, texts, strict=True)]:
        csv.writer(line := io.StringIO(), delimiter=delimiter).writerow(row)
        expected += line.getvalue()[:-2] + "\n"
    assert path.read_bytes() == expected.encode()


def test_a_lone_blank_cell_keeps_its_row(tmp_path):
    write_csv(pd.DataFrame({"x": [None, 0.5]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == b'x\n""\n0.5\n'


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(UnicodeEncodeError):
        write_csv(pd.DataFrame({"x": ["fine", "é"]}), path, encoding="ascii")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.csv", "old")]
