"""Display names for config options, keys and columns. CSV files keep the raw names."""

import re

ALGORITHMS = {
    "auto": "AutoBandit",
    "auto_knn": "AutoKNN",
    "bank_ucb": "BaNk-UCB",
    "basedb": "BaSEDB",
    "basedb_tuned": "Tuned BaSEDB",
    "boosted_trees": "Boosted trees",
    "extra_trees": "Extra-trees",
    "forest_ts": "Forest TS",
    "greedy_knn": "Greedy k-NN",
    "kernel_ucb": "Kernel UCB",
    "knn_ucb": "kNN-UCB",
    "lin_ts": "LinTS",
    "linucb": "LinUCB",
    "neural_linear": "Neural linear",
    "oracle": "Oracle",
    "square_cb": "SquareCB",
    "thompson": "Thompson sampling",
    "ucbogram": "UCBogram",
    "uniform": "Uniform",
}
_KEYS = {
    "algorithm.bonus": "bonus multiplier",
    "algorithm.lipschitz": "Lipschitz constant L",
    "algorithm.sigma": "assumed noise σ",
    "dim": "dimension d",
    "environment.sigma": "true noise σ",
    "horizon": "horizon T",
    "schedule.alpha": "margin exponent α",
    "schedule.batches": "number of batches M",
}
_COLUMNS = {
    "agrees": "agree?",
    "contender": "policy",
    "estimate_error": "estimate's error",
    "exact": "exact index",
    "exact_share": "searched exactly",
    "geometric_mean_ratio": "ratio, geometric mean",
    "index_agreement": "same decision",
    "last_three_less_logs": "the same, last three T",
    "median_seconds": "seconds (median)",
    "nndescent": "pynndescent",
    "p_holm": "p (Holm)",
    "percent": "difference, %",
    "regret_median": "median",
    "slope_less_logs": "slope less the logarithm",
    "ucb_coverage": "coverage",
    "ucb_width": "bonus",
    "width_over_error": "bonus / error",
    "win_chance": "chance to beat it",
}


def contender_name(contender: str, algorithm: str | None = None) -> str:
    """Spell out the algorithm that starts a contender's name. A user's own keeps its name.

    Give `algorithm` where the name may start with something else, since `auto` and `uniform` are
    schedules too.

    >>> contender_name("bank_ucb, lipschitz=3")
    'BaNk-UCB, lipschitz=3'
    >>> contender_name("auto", algorithm="bank_ucb")
    'auto'
    """
    option = re.split(r", | \(", contender, maxsplit=1)[0]
    if algorithm not in (None, option):
        return contender
    return ALGORITHMS.get(option, option) + contender.removeprefix(option)


def key_name(key: str) -> str:
    """Return a swept key's name in words, or the key itself if it has no such name.

    >>> key_name("horizon"), key_name("algorithm.ridge")
    ('horizon T', 'algorithm.ridge')
    """
    return _KEYS.get(key, key)


def column_name(column: str) -> str:
    """Return the heading that a reader sees for a CSV column.

    >>> column_name("basedb"), column_name("p_holm"), column_name("error_rate")
    ('BaSEDB', 'p (Holm)', 'error rate')
    """
    return _COLUMNS.get(column) or ALGORITHMS.get(column) or column.replace("_", " ")
