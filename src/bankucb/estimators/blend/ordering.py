"""Asking the local model about many rows in the order that is quickest."""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.model import Model
from bankucb.estimators.local.pooling import pool


def estimate_in_order(model: Model, contexts: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Just what `model.estimate` gives. Its search is quicker if each row is like the last."""
    points = model.tuning.encoding.contexts(contexts)[0] @ model.tuning.metric
    cells = pool(points, np.zeros(len(points), np.int64), np.array([np.inf]), smoothness=1.0)
    order = np.argsort(cells.of_round)
    back = np.argsort(order)
    k, mean, radius, error = model.estimate(contexts[order])
    return k[back], mean[back], radius[back], error[back]
