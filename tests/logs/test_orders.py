"""An order counts once, however its rows are split, copied or spread over exports."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bankucb import InputError, evaluate
from bankucb.logs.reading.history import read_history
from bankucb.logs.reading.options import LogOptions
from bankucb.warnings import RepeatsWarning

START = pd.Timestamp("2026-03-02")
SENDS = pd.DataFrame({"id": range(8), "arm": ["a", "b"] * 4, "sent": START})
COLUMNS = {"sent": "sent", "outcome_date": "date", "outcome_value": "amount", "event_id": "order"}
KEYS = {"id": "id", "columns": COLUMNS, "window": 14, "as_of": "2026-06-01", "since": "2026-02-01"}


def table(*rows):
    names = ["id", "order", "date", "amount", "item"]
    frame = pd.DataFrame(rows, columns=names[: len(rows[0])])
    return frame.assign(date=START + pd.to_timedelta(frame["date"], "D"))


def history(outcomes, **keys):
    return read_history(SENDS, LogOptions(outcomes=outcomes, **KEYS | keys))


def doubts(outcomes, **keys):
    return [note for note in history(outcomes, **keys).notes if isinstance(note, Warning)]


@pytest.mark.parametrize(
    ("rows", "amounts", "worth"),
    [
        ([(0, 1, 1, 50, "tea"), (0, 1, 1, 50, "pot")], "total", 50),
        ([(0, 1, 1, 50, "tea"), (0, 1, 1, 50, "pot")], "lines", 100),
        ([(0, 1, 1, 20, "tea"), (0, 1, 1, 30, "pot")], None, 50),
        ([(0, 1, 1, None, "tea"), (0, 1, 1, 50, "pot")], None, 50),
        ([(0, 1, 1, 50, "tea"), (0, 1, 1, 0, "pot")], None, 50),
        ([(0, 1, 1, 20, "tea"), (None, 1, None, 30, "pot")], "lines", 50),
        ([(0, 1, 1, 50), (0, 1, 1, 50)], None, 50),
        ([(0, 1, 1, 50), (0, 2, 1, 50)], None, 100),
        ([(0, None, 1, 50), (0, None, 2, 30)], None, 80),
        ([(0, 1, 1, 50), (1, 1, 1, 30)], None, 50),  # numbers that start anew for each person
        ([(0, 1, 1, 50), (0, 1, 40, -20), (None, 1, 45, -20)], None, 10),
        ([(0, 1, 1, 50, "tea"), (0, 1, 40, -50, "tea"), (0, 1, 40, -50, "pot")], "total", 0),
        ([(0, 1, -1, 50), (0, 1, 3, -50), (0, 2, 3, 7)], None, 7),
        ([(0, 1, 20, 30), (0, 1, 13, 20)], "lines", 50),
    ],
)
def test_what_an_order_is_worth(rows, amounts, worth):
    assert history(table(*rows), amounts=amounts).rewards[0] == worth


def test_a_refund_counts_against_the_send_that_made_the_sale():
    again = SENDS.assign(sent=START + pd.Timedelta(days=20))
    options = LogOptions(outcomes=table((0, 1, 1, 50), (0, 1, 21, -30)), **KEYS)
    assert read_history([SENDS, again], options).rewards[[0, 8]].tolist() == [20, 0]


def test_a_later_row_of_an_earlier_order_is_no_event():
    columns = COLUMNS | {"outcome_value": None}
    rows = table((0, 1, -3, 50), (0, 1, 2, -50), (1, 2, 2, 50))
    assert history(rows, columns=columns).rewards[:2].tolist() == [0, 1]


def test_the_newest_export_has_the_total_that_holds():
    older, newer = table((0, 1, 1, 50)), table((0, 1, 1, 30), (1, 2, 9, 5))
    for exports in ([older, newer], [newer, older]):
        assert history(exports, amounts="total").rewards[0] == 30


def test_columns_that_change_between_exports_make_no_new_lines():
    rows = [(n % 8, n, 1, 10 + n + k, item) for n in range(16) for k, item in enumerate("xy")]
    first = table(*rows).assign(status="paid", serial=range(32))
    second = first.assign(status="sent", serial=range(100, 132))
    assert history([first, second]).rewards.sum() == first["amount"].sum()


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ([(0, 1, 1, 50, "tea"), (0, 1, 1, 50, "pot")], {}, "amounts=total.*amounts=lines"),
        ([(n, n, 1, 9) for n in (0, 0, 1, 2)], {}, "amounts=total"),
        ([(0, 1, 1, 20), (0, 1, 1, 30)], {"amounts": "total"}, "amounts=lines"),
        ([(0, 1, 1, None), (0, 1, 1, None)], {}, "Fill in its value"),
        ([(0, 1, 1, 5)], {"amounts": "sum"}, "total"),
        ([(0, 1, 1, 5)], {"columns": COLUMNS | {"event_id": "nr"}}, "no such column"),
        ([(0, 1, 1, 5)], {"columns": COLUMNS | {"event_id": "id"}}, "both name"),
        (
            [(0, 1, 1, 5)],
            {"columns": COLUMNS | {"event_id": None}, "amounts": "total"},
            "columns.event_id is not",
        ),
    ],
)
def test_what_the_rows_leave_open_is_asked(rows, keys, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        history(table(*rows), **keys)


def test_equal_rows_that_may_be_lines_or_copies_are_a_doubt():
    rows = table(*[(n, n, 1, 10 + n) for n in range(8)], (0, 0, 1, 10))
    (warning,) = doubts(rows, amounts="lines")
    assert isinstance(warning, RepeatsWarning) and warning.doubt
    assert "'amount' holds '10'" in str(warning) and "'accept=[equal_rows]'" in str(warning)
    assert not doubts(rows, amounts="lines", accept="equal_rows")
    assert history(rows, amounts="lines", accept="equal_rows").rewards[0] == 20


def test_totals_that_are_declared_to_be_lines_are_a_doubt():
    orders = [(n % 8, n, 1, 40 + n, "tea") for n in range(30)]
    rows = table(*orders, *[(*order[:4], "pot") for order in orders[::2]])
    (warning,) = doubts(rows, amounts="lines")
    assert isinstance(warning, RepeatsWarning) and warning.doubt
    assert "'amounts=total'" in str(warning)
    assert not doubts(rows, amounts="total")


def test_a_column_of_refunds_is_mentioned():
    rows = table((0, 1, 1, 50), (1, 2, 1, 20))
    notes = history(rows.assign(refunded_amount=[15, 0], returns=0)).notes
    (note,) = [note for note in notes if "refunds" in note]
    assert "'refunded_amount'" in note


# A person, a day, the cents of each line, and the cents that are refunded 30 days later.
ORDERS = st.lists(
    st.tuples(
        st.integers(0, 7),
        st.integers(-2, 17),
        st.lists(st.sampled_from([1, 500, 999, 12345]), min_size=1, max_size=4),
        st.sampled_from([0, 0, 1]),
    ),
    min_size=1,
    max_size=12,
)


def exported(orders, layout):
    rows = []
    for order, (person, day, cents, refunded) in enumerate(orders):
        total = [sum(cents) / 100]
        amounts = {
            "whole": total,
            "lines": [each / 100 for each in cents],
            "each": total * len(cents),
            "first": total + [None] * (len(cents) - 1),
        }[layout]
        rows += [(person, order, day, amount, line) for line, amount in enumerate(amounts)]
        if refunded:
            rows.append((person, order, day + 30, -refunded / 100, 0))
    return table(*rows).rename(columns={"item": "line"})


@pytest.mark.filterwarnings("ignore::bankucb.warnings.BankucbWarning")
@given(ORDERS, st.sampled_from(["whole", "lines", "each", "first"]), st.data())
def test_lines_copies_and_overlapping_parts_change_no_estimate(orders, layout, data):
    rows = exported(orders, layout)
    some_row = st.integers(0, len(rows) - 1)
    copied = [*range(len(rows)), *data.draw(st.lists(some_row, max_size=6), label="copies")]
    rows = rows.iloc[data.draw(st.permutations(copied), label="order")]
    start, end = sorted(data.draw(st.tuples(some_row, some_row), label="overlap"))
    parts = [rows[: end + 1], rows[start:]] if data.draw(st.booleans(), label="is cut") else rows
    amounts = "lines" if layout == "lines" else "total"

    expected = np.zeros(len(SENDS))
    for person, day, cents, refunded in orders:
        if 0 <= day <= 14:
            expected[person] += (sum(cents) - refunded) / 100
    np.testing.assert_allclose(history(parts, amounts=amounts).rewards, expected, atol=1e-9)
    keys = KEYS | {"randomized": True, "control": "a", "amounts": amounts}
    gap = evaluate(SENDS, outcomes=parts, **keys).contrasts["estimate"][0]
    assert gap == pytest.approx(expected[1::2].mean() - expected[::2].mean())
