"""Target encoding, which turns a column of many categories into a few features for a policy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bankucb.estimators.category_effects import category_effects
from bankucb.logs.design import read_clusters
from bankucb.logs.reading.history import History
from bankucb.tables.encoding.features import Encoded


def with_effects(columns: Sequence[Encoded], history: History) -> list[Encoded]:
    """Return the columns, with each one of many categories replaced by its categories' effects.

    A column's rows are the history's, all of which have a reward, and then the batch's.
    """
    return [_effects(c, history) if c.many and len(history) else c for c in columns]


def _effects(column: Encoded, history: History) -> Encoded:
    """Encode a column by each category's effect on the reward, overall and under each arm.

    The history's rows get held-out effects. The column is left out if its categories do not differ.
    """
    assert column.many is not None
    codes, names, count = column.many.codes + 1, history.arm_names, len(history)
    units = read_clusters(history)
    found = category_effects(
        codes[:count],
        len(column.many.names) + 1,
        history.arms,
        len(names),
        history.rewards,
        history.waves,
        history.ids if units is None else units,
    )
    if not (found.has_levels or found.has_gaps):
        return Encoded(column.name, left_out="many categories, which do not differ so far")
    values = np.concatenate([found.held_out, found.table[codes[count:]]])
    first_arm = 1 if len(names) == 2 else 0  # with two arms, one's effect implies the other's
    arms = range(first_arm, len(names)) if found.has_gaps else ()
    features = [(f"{column.name}: level", values[:, 0])] if found.has_levels else []
    features += [(f"{column.name}: {names[arm]}", values[:, 1 + arm]) for arm in arms]
    what = "to each arm" if found.has_gaps else "whatever the arm"
    remark = (
        f"{column.name} is used by how each category responds {what}; rare ones lean on the whole."
    )
    return replace(column, features=features, remarks=[*column.remarks, remark])
