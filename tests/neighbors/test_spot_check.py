import numpy as np

from bankucb.neighbors.approximate.spot_check import SpotCheck


def test_the_sample_runs_on_across_batches():
    audit = SpotCheck()
    samples = [audit.count(np.zeros((2, n), bool), every=5).tolist() for n in (7, 2, 8)]
    assert samples == [[0, 5], [], [1, 6]]


def test_figures_on_worked_numbers():
    audit = SpotCheck()
    audit.count(np.array([[True, False, False, False], [False] * 4]), every=1)
    scores = np.array([[2, 1], [2, 1], [3, 3], [np.inf, np.inf]])
    audit.check_decisions(np.array([0, 1, 1, 0]), scores)
    audit.check_neighbors(n_found=np.array([3, 7]), n_true=np.array([5, 5]))
    assert audit.figures() == {"exact_share": 1 / 8, "index_agreement": 3 / 4, "index_recall": 0.8}
