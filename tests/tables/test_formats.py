"""A table as people save it gives the clean file's result."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bankucb.errors import InputError
from bankucb.tables import limits

HEADER = ["age", "spend", "region", "outcome"]
ROWS = [
    ["34", "1234.5", "Nord", "stay"],
    ["51", "-20.25", "Süd", "leave"],
    ["28", "300.125", "Nord", "stay"],
    ["45", "15000", "Süd", "leave"],
    ["39", "0.5", "Nord", "leave"],
    ["62", "88.75", "Süd", "stay"],
]
FEATURES = [[float(age), float(spend), region == "Süd"] for age, spend, region, _ in ROWS]
REWARDS = [[row[-1] == "leave", row[-1] == "stay"] for row in ROWS]


def text(delimiter=",", cell=str, header=HEADER, rows=ROWS):
    lines = [header, *rows] if header else rows
    return "".join(delimiter.join(map(cell, line)) + "\n" for line in lines)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def zipped(**members):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return saved.getvalue()


CLEAN, BODY = text(), text(header=None)
TYPED = [HEADER, *([int(age), float(spend), *rest] for age, spend, *rest in ROWS)]
FRAME = pd.DataFrame(TYPED[1:], columns=HEADER)
NAMED_ROWS = [[f"r{i}", *row] for i, row in enumerate(ROWS)]
ARFF = (
    "% notes\n@RELATION r\n@attribute age integer\n@ATTRIBUTE 'spend'\tREAL\n"
    "@attribute region{Nord, 'Süd'}\n@attribute outcome {stay,leave}\n\n@data\n"
)
SPARSE = "".join(
    f"{{0 {age}, 1 {spend}{', 2 Süd' if region == 'Süd' else ''}"
    f"{', 3 leave' if outcome == 'leave' else ''}}}\n"
    for age, spend, region, outcome in ROWS
)
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": text("\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "dos end mark": CLEAN + "\x1a",
    "pipes": text("|"),
    "aligned with spaces": text(" ", lambda cell: cell.rjust(9)),
    "decimal commas": text(";", lambda cell: cell.replace(".", ",")),
    "thousands points": text(";", lambda c: c.replace(".", ",").replace("15000", "15.000")),
    "quoted decimal commas": text(",", lambda cell: f'"{cell.replace(".", ",")}"'),
    "money": CLEAN.replace("1234.5", '"$1,234.50"').replace("-20.25", "($20.25)"),
    "units": text(rows=[[f"{age} years", *rest] for age, *rest in ROWS]),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "padded": text(",", lambda cell: f" {cell} "),
    "padded and quoted": text(", ", lambda cell: f'"{cell}"'),
    "rows quoted whole": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "rows padded with another delimiter": CLEAN.replace("\n", ";;\n"),
    "numbers kept as text": text(rows=[[f'="{age}"', *rest] for age, *rest in ROWS]),
    "names in other case": text(header=["Age", " SPEND", "Region ", " OutCome "]),
    "label with a type": text(header=[*HEADER[:3], "outcome {stay or leave}"]),
    "label spellings": CLEAN.replace("stay", "STAY.", 1).replace("leave", "b'leave'", 1),
    "empty rows": "\n" + CLEAN.replace("stay\n", "stay\n\n  \n,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": text(rows=[]) + BODY.replace("\n", ",\n"),
    "title": "Customers, spring\n\n" + CLEAN,
    "padded title": "Customers,,,\nExported,today,,\n,,,\n" + CLEAN,
    "long title": "one, two, three, four, five, six\n" + CLEAN,
    "comments": "# made by a tool, today\n" * 12 + CLEAN,
    "group names": "person,money,place,result\n" + CLEAN,
    "row of units": text(rows=[["years", "EUR", "", ""], *ROWS]),
    "total": CLEAN + "Total,16603.625,,\n",
    "footnote": CLEAN + "\nSource: our shop\n(6 rows)\n",
    "announced delimiter": "sep=;\n" + text(";"),
    "joined files": text(rows=ROWS[:3]) + text(rows=ROWS[3:]),
    "row names from R": text(rows=NAMED_ROWS),
    "row names from pandas": text(header=["", *HEADER], rows=NAMED_ROWS),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(table=CLEAN),
    "arff": ARFF + BODY,
    "arff with quotes": ARFF + "% a comment\n" + text(", ", lambda c: f"'{c}'", None),
    "arff with tabs": ARFF + text("\t", header=None),
    "sparse arff": ARFF + SPARSE,
    "xlsx": workbook(data=TYPED),
    "xlsx of text": workbook(data=[HEADER, *ROWS]),
    "xlsx with notes first": workbook(notes=[["About"], ["outcome"]], data=TYPED),
    "xlsx off the corner": workbook(data=[["Title"], [], *([None, *row] for row in TYPED)]),
    "csv in one column of xlsx": workbook(data=[[line] for line in CLEAN.splitlines()]),
    "parquet": FRAME.to_parquet(),
    "parquet with index": FRAME.astype({"region": "category"})
    .set_axis([5, 3, 9, 1, 7, 20])
    .to_parquet(),
}


def assert_clean(table):
    np.testing.assert_array_equal(table.features, FEATURES)
    np.testing.assert_array_equal(table.rewards, REWARDS)
    assert table.arm_names == ("leave", "stay")


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_under_a_wrong_extension(load, form):
    assert_clean(load(SAVED[form], name="table.dat"))


@pytest.mark.parametrize(
    "form", ["clean", "title", "padded title", "xlsx off the corner", "parquet with index"]
)
def test_the_header_is_found_without_a_name_to_look_for(load, form):
    assert_clean(load(SAVED[form], label=-1))


@pytest.mark.parametrize("label", [4, -1, "4"])
def test_without_a_header_columns_go_by_position(load, label):
    assert_clean(load(BODY, label))


def test_a_name_in_a_file_without_a_header_asks_for_a_position(load):
    with pytest.raises(InputError, match=r"no header\. Give a position"):
        load(BODY)


def test_a_table_of_words_needs_no_numbers_to_tell_its_header(load):
    rows = "red,big,p\nred,small,e\nblue,big,e\nblue,small,p\n"
    assert len(load(rows, -1).features) == len(load("a,b,c\n" + rows, -1).features) == 4


def test_neither_a_comment_nor_a_row_of_gaps_is_taken_for_a_header(load):
    assert_clean(load("# 1. age, in years, at entry\n" + BODY, -1))
    assert len(load("?,?,Nord,stay\n" + BODY, -1).features) == len(ROWS) + 1


def test_numbers_as_names(load):
    rows = "".join(f"{i % 7}.5,{i % 3}.5,{i % 5}.5,{'ab'[i % 2]}\n" for i in range(40))
    assert len(load("0,1,2,3\n" + rows, "3").features) == 40
    assert len(load("2021,2022,2023,outcome\n" + rows).features) == 40
    with pytest.raises(InputError, match=r"dataset\.header"):
        load("2021,2022,2023,kind\n" + rows, -1)
    assert load("2021,2022,2023,kind\n" + rows, -1, header=True).arm_names == ("a", "b")


def test_skipped_rows_are_named(load):
    notes = "\n".join(load("Spring sale\n" + SAVED["total"]).notes)
    assert "row 1 ('Spring sale'), row 9 ('Total')" in notes


@pytest.mark.parametrize(
    ("encoding", "arms"),
    [
        ("cp1251", ("остался клиентом", "ушёл к другим")),
        ("cp1250", ("odszedł już", "został dłużej")),
        ("cp932", ("継続しました", "解約しました")),
    ],
)
def test_other_code_pages(load, encoding, arms):
    content = CLEAN.replace("ü", "u").replace("leave", arms[0]).replace("stay", arms[1])
    guessed = load(content.encode(encoding))
    np.testing.assert_array_equal(guessed.rewards.sum(axis=0), [3, 3])
    assert any("dataset.encoding" in note for note in guessed.notes)
    assert load(content.encode(encoding), encoding=encoding).arm_names == arms


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [
        ('x,outcome\n"1,234",a\n900,b\n', 1234, 1.234),
        ("x;outcome\n1.234;a\n900;b\n", 1.234, 1234),
    ],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(load, content, as_point, as_comma):
    with pytest.raises(InputError, match=r"row 2, column 'x'.*dataset\.decimal"):
        load(content)
    assert load(content, decimal="point").features[0, 0] == as_point
    assert load(content, decimal="comma").features[0, 0] == as_comma


def test_another_column_settles_an_ambiguous_number(load):
    assert load("x;y;outcome\n1.234;0,5;a\n900;1,25;b\n").features[0, 0] == 1234


def test_commas_whose_meaning_the_file_shows(load):
    assert load("x;outcome\n1,234;a\n900;b\n").features[0, 0] == 1.234
    amounts = list(range(900, 1500, 25))
    rows = "".join(f'"{amount:,}",{amount % 2}\n' for amount in amounts)
    assert load("x,outcome\n" + rows).features[:, 0].tolist() == amounts


def test_two_sheets_that_fit_ask_for_a_choice(load):
    content = workbook(old=TYPED[:4], new=TYPED)
    with pytest.raises(InputError, match=r"old, new.*dataset\.sheet"):
        load(content)
    assert_clean(load(content, sheet="NEW"))
    assert_clean(load(content, sheet=2))


BROKEN = {
    "empty": (b"", "is empty"),
    "blank": ("\n ,\n", "is empty"),
    "header only": (text(rows=[]), "no rows"),
    "cut short": (CLEAN[:-11], "row 7, has 2 fields"),
    "unquoted comma": (CLEAN.replace("1234.5", "1,234.5"), "row 2, has 5 fields"),
    "unclosed quote": (CLEAN.replace("leave", '"leave', 1), "row 3, opens a quote"),
    "mixed encodings": (CLEAN.encode() + b"1,2,S\xfcd,stay\n", "line 8, is not valid utf-8"),
    "cut gzip": (SAVED["gzip"][:-20], "cannot be unpacked"),
    "cut workbook": (SAVED["xlsx"][:-200], "cannot be unpacked"),
    "cut parquet": (SAVED["parquet"][:-200], "not a whole Parquet"),
    "cut arff": (ARFF + BODY[:-11], "row 14, has 2 fields"),
    "locked workbook": (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or has a password"),
    "zip of two": (zipped(a=CLEAN, b=CLEAN), "zip of 2 files"),
    "json": (FRAME.to_json(orient="records"), "is JSON"),
    "binary": (np.random.default_rng(0).bytes(5000), "is not text"),
}


@pytest.mark.parametrize("form", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(load, form):
    content, cause = BROKEN[form]
    with pytest.raises(InputError, match=cause):
        load(content)


@pytest.mark.parametrize("form", ["clean", "arff", "xlsx", "parquet"])
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS", "MAX_BYTES"])
def test_limits_hold_in_every_format(load, monkeypatch, form, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=r"table\.csv.*limit"):
        load(SAVED[form])


@pytest.mark.parametrize(
    "pack",
    [
        lambda long: gzip.compress(long.encode()),
        lambda long: zipped(table=long),
        lambda long: workbook(data=[[long[:30_000] + str(i)] for i in range(10)]),
        lambda long: pd.DataFrame({"x": [long[:1000]] * 1000}).to_parquet(),
    ],
)
def test_the_unpacked_size_counts(load, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        load(pack(BODY * 1000))


def test_a_stray_cell_in_a_sheets_far_corner_is_refused_before_it_is_allocated(load):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(saved)
    with pytest.raises(InputError, match="over the limit"):
        load(saved.getvalue())
