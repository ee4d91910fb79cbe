import csv

import pandas as pd
import pytest

from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table
from bankucb.tables.writing.csv_output import write_csv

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


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(UnicodeEncodeError):
        write_csv(pd.DataFrame({"x": ["fine", "é"]}), path, encoding="ascii")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.csv", "old")]
