"""What becomes of each column: features, targets, and what is left out."""

import numpy as np
import pandas as pd
import pytest

from bankucb.datasets.file import load_file
from bankucb.errors import InputError

N = 60
RNG = np.random.default_rng(0)
BASE = pd.DataFrame({"x": RNG.normal(size=N).round(4), "outcome": ["a", "b", "b"] * (N // 3)})
DAYS = pd.date_range("2024-01-25", periods=12).repeat(N // 12)


def csv(**columns):
    return BASE.assign(**columns).to_csv(index=False)


def cycle(*values):
    return [values[i % len(values)] for i in range(N)]


def notes(table):
    return "\n".join(table.notes)


def test_the_notes_say_what_was_read(load):
    table = load(csv(colour=cycle("red", "green", "blue"), same=7, id=range(N)))
    assert table.notes[0].endswith("table.csv: 60 rows.")
    assert table.notes[1:] == (
        "Features (2, 4 once encoded): x, colour (3 categories).",
        "Left out (constant): same.",
        "Left out (identifier): id.",
        "Arms (2), from outcome: a (20), b (40).",
    )


def test_categories_are_one_hot_and_a_gap_is_one_more(load):
    table = load(csv(colour=cycle("red", "Blue", "?", " RED", "none")))
    assert table.feature_names[1:] == (
        "colour=Blue",
        "colour=none",
        "colour=RED",
        "colour=(missing)",
    )
    np.testing.assert_array_equal(table.features[:5, 1:], np.eye(4)[[2, 0, 3, 2, 1]])
    assert "12 missing values made a category: colour (12)" in notes(table)


def test_rare_categories_are_pooled(load):
    rows = [f"town {i % 55},{'ab'[i % 2]}\n" for i in range(55 * 3 + 50)]
    table = load("town,outcome\n" + "".join(rows))
    assert table.features.shape[1] == 51 and table.features[:, -1].sum() == 5 * 3
    assert (table.features.sum(axis=1) == 1).all()


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "?", "NaN", "null", "-", "#N/A"])
def test_a_missing_number_becomes_the_median(load, gap):
    table = load(f"x,outcome\n1.5,a\n{gap},b\n2.5,a\n10,b\n")
    assert table.features[:, 0].tolist() == [1.5, 2.5, 2.5, 10]
    assert "1 missing value filled with the median: x (1)" in notes(table)


def test_own_markers_of_a_gap(load):
    table = load("x,outcome\n1.5,a\nUnknown,b\n-999.0,a\n2.5,b\nNA,a\n", missing=["unknown", -999])
    assert table.features[:, 0].tolist() == [1.5, 2, 2, 2.5, 2]


def test_rows_without_a_label_are_skipped_unless_the_marker_is_a_class(load):
    content = "x,outcome\n1.5,EU\n2.5,NA\n3.5,\n4.5,ASIA\n"
    assert load(content).features[:, 0].tolist() == [1.5, 4.5]
    assert "Skipped 2 rows with a missing label: row 3, 4." in load(content).notes
    assert load(content, missing=[]).arm_names == ("ASIA", "EU", "NA")


@pytest.mark.parametrize("word", ["tbd", "12O", "inf", "1e999", "#DIV/0!", "5%", "10²"])
def test_a_stray_word_is_reported_by_row_and_column(load, word):
    sizes = cycle(10, 20, 30)
    sizes[40] = word
    with pytest.raises(InputError, match=f"row 44, column 'size' holds '{word}'"):
        load("A title\n\n" + csv(size=sizes))


def test_mostly_words_do_not_turn_measurements_into_categories(load):
    with pytest.raises(InputError, match="column 'size' holds 'pending'"):
        load(csv(size=["pending"] * 40 + list(range(20))))


def test_numbers_can_be_declared_categories(load):
    content = csv(doors=cycle(2, 4, "5+"))
    with pytest.raises(InputError, match=r"dataset\.categorical"):
        load(content)
    assert load(content, categorical="doors").feature_names[1:] == (
        "doors=2",
        "doors=4",
        "doors=5+",
    )


def test_percentages_are_fractions_and_currencies_do_not_mix(load):
    assert load(csv(rate=cycle("50%", "12.5 %"))).features[:2, 1].tolist() == [0.5, 0.125]
    with pytest.raises(InputError, match="holds '€7'"):
        load(csv(price=cycle("$5", "$6", "€7")))


LEFT_OUT = {
    "CustomerID": cycle(11, 12, 13),
    "Unnamed: 0": RNG.permutation(10 * N)[:N],
    "nameless counter": RNG.permutation(N),
    "padded": [f"{number:06d}" for number in RNG.permutation(9999)[:N]],
    "account": RNG.integers(10**9, 10**10, N),
    "email": [f"person{i}@example.org" for i in range(N)],
    "ticket": [f"{'PC ' if i % 2 else ''}{1000 + i * 37}" for i in range(N)],
    "iso": DAYS.strftime("%Y-%m-%dT%H:%M:%S+01:00"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "dotted": DAYS.strftime("%d.%m.%y %H:%M"),
    "spelt": DAYS.strftime("%a, %d %b %Y"),
    "order_date": DAYS.strftime("%Y%m%d"),
    "signup date": cycle(45300, 45301, 45340),
    "created_at": cycle(1700000000, 1700000900),
    "blank": "",
}


@pytest.mark.parametrize("name", LEFT_OUT)
def test_identifiers_and_dates_are_left_out_with_a_notice(load, name):
    table = load(csv(**{name: LEFT_OUT[name]}))
    assert table.feature_names == ("x",)
    assert any(n.startswith("Left out") and n.endswith(f" {name}.") for n in table.notes)


KEPT = {
    "paid": cycle(0, 1),
    "width": RNG.permutation(5000)[:N],
    "income": np.sort(RNG.integers(100_000, 999_999, N)),
    "Id": RNG.random(N),
    "time": cycle(4, 120, 285),
    "year": cycle(1999, 2020),
}


@pytest.mark.parametrize("name", KEPT)
def test_measurements_are_not_taken_for_identifiers_or_dates(load, name):
    assert load(csv(**{name: KEPT[name]})).feature_names == ("x", name)


def test_features_and_drop_choose_columns(load):
    content = csv(rank=range(N), y=cycle(1, 5))
    assert load(content, features=["Rank", 1]).feature_names == ("rank", "x")
    assert load(content, drop="x").feature_names == ("y",)


def test_arm_order_ignores_row_order_column_order_and_spelling(load):
    frame = BASE.assign(outcome=cycle("beta", "Gamma", "alpha"))
    other = frame.iloc[::-1, ::-1].assign(outcome=lambda f: f["outcome"].str.swapcase())
    table, flipped = load(frame.to_csv(index=False)), load(other.to_csv(index=False))
    assert table.arm_names == ("alpha", "beta", "Gamma")
    np.testing.assert_array_equal(table.rewards, flipped.rewards[::-1])


def test_numeric_labels_go_by_size(load):
    assert load(csv(outcome=cycle("10", "2", "2.0", "-1"))).arm_names == ("-1", "2", "10")


def test_a_rare_near_copy_of_a_label_is_queried(load):
    table = load(csv(outcome=["leav", *cycle("stay", "leave")[1:]]))
    assert "row 2, column 'outcome' holds 'leav'" in notes(table)


def test_a_label_with_hundreds_of_values_is_queried(load):
    content = "x,outcome\n" + "".join(f"{i}.5,c{i % 150}\n" for i in range(600))
    with pytest.raises(InputError, match=r"(?s)150 different values.*dataset\.max_arms=150"):
        load(content)
    assert load(content, max_arms=150).rewards.shape == (600, 150)


def test_a_reward_column_for_each_arm(load):
    content = "x,sms,email\n1.5,0.25,yes\n2.5,,no\n3.5,-2,FALSE\n"
    table = load(content, None, rewards=["email", "sms"])
    assert (table.arm_names, table.feature_names) == (("email", "sms"), ("x",))
    assert table.rewards.tolist() == [[1, 0.25], [0, -2]]
    assert "Skipped 1 row with a missing reward: row 3." in table.notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (csv(), {"label": "outcom"}, "^label=outcom.*Did you mean 'outcome'"),
        (csv(), {"label": None}, "^label is not set"),
        (csv(), {"label": 3}, "no such column"),
        (csv(), {"label": "x"}, "different values"),
        (csv(), {"rewards": ["x", "outcome"]}, "both set"),
        (csv(), {"label": None, "rewards": ["x"]}, "^rewards must name at least two"),
        (csv(), {"features": ["x", "outcome"]}, "which is the target"),
        (csv(), {"drop": ["y"]}, "^drop=y"),
        (csv(), {"drop": ["x"]}, "no usable feature"),
        (csv(), {"encoding": "klingon"}, "^encoding must"),
        (csv(), {"delimiter": "ab"}, "^delimiter must"),
        (csv(), {"header": 99}, "^header=99"),
        (csv(outcome="a"), {}, "only the value 'a'"),
        (csv(outcome=["maybe", *cycle(0, 1)[1:]]), {}, "row 2, column 'outcome' holds 'maybe'"),
        (csv(day=DAYS), {"features": ["day"]}, "cannot be a feature"),
        ("x,outcome,outcome\n1,a,b\n2,b,a\n", {}, "columns 2 and 3"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_mistake_is_named(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_a_wrong_path_suggests_its_neighbour(tmp_path):
    (tmp_path / "sales.csv").touch()
    with pytest.raises(InputError, match=r"does not exist\. Did you mean 'sales\.csv'"):
        load_file(str(tmp_path / "sale.csv"), "outcome")
    with pytest.raises(InputError, match="is a folder"):
        load_file(str(tmp_path), "outcome")


def test_zero_as_a_gap_spares_the_target_and_flags(load):
    rows = "".join(f"{i % 5 * 1.5},{i // 2 % 2},{i % 2}\n" for i in range(40))
    table = load("dose,flag,outcome\n" + rows, missing=[0])
    assert table.arm_names == ("0", "1")
    assert table.features[:, 0].min() == 1.5
    assert table.features[:4, 1].tolist() == [0, 0, 1, 1]


def test_a_tick_box_is_a_feature(load):
    rows = "".join(f"{i % 5 / 2},{'1' if i % 2 else ''},{'ab'[i % 2]}\n" for i in range(40))
    table = load("x,member,outcome\n" + rows)
    assert table.features[:, 1].tolist() == table.rewards[:, 1].tolist()


def test_measurements_are_not_taken_for_dates_or_codes(load):
    rows = "".join(
        f"{33000 + i * i * 7},{35000 + i**3 % 9000},0.{i * 2 + 11},{'ab'[i % 2]}\n"
        for i in range(40)
    )
    table = load("salary_at_hire,time_on_site,mobile,outcome\n" + rows)
    assert table.feature_names == ("salary_at_hire", "time_on_site", "mobile")
