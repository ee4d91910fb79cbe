"""Tables as bandit papers share them: LIBSVM is read, and array files get advice."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from sklearn.datasets import dump_svmlight_file, load_wine

from bankucb import InputError
from bankucb.datasets.file import load_file
from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **options):
    Path("table").write_text(text)
    table = read_table("table", ReadOptions(**options))
    return {column.name: column.cells.to_pylist() for column in table.columns}


@pytest.mark.parametrize("label", [None, 1, "label"])
@pytest.mark.parametrize("zero_based", [False, True])
def test_a_libsvm_file_gives_the_numbers_that_were_saved(zero_based, label):
    features, classes = load_wine(return_X_y=True)
    features[::3, 1] = 0
    dump_svmlight_file(features, classes, "wine", zero_based=zero_based, comment="a comment")
    Path("wine.gz").write_bytes(gzip.compress(Path("wine").read_bytes()))
    table = load_file("wine.gz", label)
    np.testing.assert_allclose(table.features, features)
    assert table.arm_names == ("0", "1", "2")
    assert np.array_equal(table.rewards.argmax(axis=1), classes)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_signs_query_ids_comments_and_rows_of_zeros(end):
    text = end.join(["+1 qid:3 1:0.5 3:-2e1 # first", "", "-1", "+1\t2:105.0 ", ""])
    assert read(text) == {
        "label": [1, -1, 1],
        "x1": [0.5, 0, 0],
        "x2": [0, 0, 105],
        "x3": [-20, 0, 0],
    }


@pytest.mark.parametrize("line", ["1 2:abc", "1 3:1 2:1", "cat 1:2", "1,2 1:2", "1 99999999999:1"])
@pytest.mark.parametrize("place", [0, 7])
def test_a_bad_line_is_named(line, place):
    lines = ["1 1:0.5 2:1"] * 9
    lines[place] = line
    with pytest.raises(InputError, match=f"line {place + 1}, is not valid LIBSVM"):
        read("\n".join(lines))


def test_a_file_that_would_be_huge_with_its_zeros_is_refused():
    with pytest.raises(InputError, match="over the limit"):
        read("1 1:1 900000000:1\n0 2:1\n")


@pytest.mark.parametrize("end", ["2020-01-01 4:11PM", "2020-01-01 10:30Z", "John 3:18 4:1"])
def test_a_csv_file_with_colons_is_no_libsvm(end):
    assert list(read("y,x,note\n" + f"1,0.13,{end}\n" * 5)) == ["y", "x", "note"]


def test_times_of_day_and_a_given_delimiter_mean_a_plain_table():
    assert len(read("3 12:30\n4 13:45\n5 9:10\n")) == 2
    assert list(read("1 2:5\n0 3:1\n", delimiter="space", header=False).values())[1] == [
        "2:5",
        "3:1",
    ]


@pytest.mark.parametrize(
    ("name", "save", "advice"),
    [
        ("two.npz", lambda name: np.savez(name, X=np.eye(3), y=np.ones(3)), r"\(X, y\).*to_csv"),
        ("one.npz", lambda name: np.savez_compressed(name, X=np.eye(3)), "numpy.load.*to_csv"),
        ("one.npy", lambda name: np.save(name, np.eye(3)), "numpy.load.*to_csv"),
        ("data.mat", lambda name: savemat(name, {"X": np.eye(3)}), "MATLAB.*writematrix"),
    ],
)
def test_a_file_of_arrays_gets_advice(name, save, advice):
    save(name)
    with pytest.raises(InputError, match=advice):
        read_table(name)
