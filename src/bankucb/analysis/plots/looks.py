"""Each policy's colour, dashes and marker, chosen so that curves differ without colour too."""

import zlib
from collections.abc import Iterator, Mapping
from typing import Any

from bankucb.analysis.plots.style import style_colours

# Colours from two colour-blind-safe schemes: seaborn's "colorblind" and Paul Tol's "muted".
_BUILT_IN = {
    "bank_ucb": ("#0173B2", "o", "-"),
    "basedb": ("#D55E00", "s", "--"),
    "auto_knn": ("#029E73", "^", "-."),
    "basedb_tuned": ("#DE8F05", "D", ":"),
    "greedy_knn": ("#56B4E9", "v", "--"),
    "knn_ucb": ("#CC78BC", "P", "-."),
    "linucb": ("#332288", "x", ":"),
    "ucbogram": ("#CC6677", "<", "-"),
    "uniform": ("#949494", ">", "--"),
    "oracle": ("#000000", "d", "-"),
    "auto": ("#882255", "*", "-"),
    "thompson": ("#999933", "p", "-."),
    "boosted_trees": ("#8C5A2B", "v", ":"),
    "lin_ts": ("#17BECF", "s", "-"),
    "kernel_ucb": ("#EE3377", "o", ":"),
    "neural_linear": ("#AAAA00", "D", "--"),
    "forest_ts": ("#225522", "P", "-"),
    "extra_trees": ("#555555", "<", "--"),
    "square_cb": ("#EE8866", ">", "-."),
}
_OTHER_COLOURS = ("#661100", "#117733", "#AA4499", "#44AA99", "#AA3311", "#B07700", "#6655AA")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "^xsovDP<*>dp"  # the most unlike first
_PAIRS = [(marker, dashes) for marker in _MARKERS for dashes in _DASHES]
_FREE_PAIRS = [
    pair for pair in _PAIRS[:-8] if pair not in {look[1:] for look in _BUILT_IN.values()}
]


def line_styles(algorithms: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Return each contender's Matplotlib line style, given {contender: algorithm}.

    A style follows from the algorithm's name, so it is the same in any run. An algorithm's variants
    share its hue and take other dashes. A user's own policy has hollow markers. Only if two of
    those would look alike does the later name get another style.

    >>> styles = line_styles({"a": "bank_ucb", "b": "bank_ucb", "c": "basedb"})
    >>> [style["marker"] + style["linestyle"] for style in styles.values()]
    ['o-', 'o--', 's--']
    """
    names = sorted(set(algorithms.values()), key=lambda name: (name not in _BUILT_IN, name))
    variants = {name: [c for c, other in algorithms.items() if other == name] for name in names}
    pairs: dict[str, tuple[str, str]] = {}
    colours: dict[str, Any] = {}
    for name in names:
        colours[name] = _colour(name, [*colours.values()])
    for place in range(max(map(len, variants.values()), default=0)):
        for name in (name for name in names if place < len(variants[name])):
            others = {pairs[own[0]][0] for n, own in variants.items() if n != name and place}
            taken = [*pairs.values()][len(pairs) - len(pairs) % len(_PAIRS) :]
            pairs[variants[name][place]] = next(
                p for p in _candidate_pairs(name, others) if p not in taken
            )
    styles = {}
    for contender, name in algorithms.items():
        colour = _shade(colours[name], variants[name].index(contender), len(variants[name]))
        marker, dashes = pairs[contender]
        styles[contender] = {
            "color": colour,
            "linestyle": dashes,
            "marker": marker,
            "markerfacecolor": colour if name in _BUILT_IN else "white",
            "markeredgecolor": colour,
            "markeredgewidth": 0.8,
        }
    return styles


def _stable_number(name: str) -> int:
    """Return a number for an algorithm that is the same in every process."""
    return [*_BUILT_IN].index(name) if name in _BUILT_IN else zlib.crc32(name.encode())


def _colour(name: str, taken: list[Any]) -> Any:
    if name in _BUILT_IN and not style_colours():
        return _BUILT_IN[name][0]
    choices = style_colours() or _OTHER_COLOURS
    turns = [choices[(_stable_number(name) + turn) % len(choices)] for turn in range(len(choices))]
    return next((colour for colour in turns if colour not in taken), turns[0])


def _candidate_pairs(name: str, others_markers: set[str]) -> Iterator[tuple[str, str]]:
    """Yield (marker, dashes) pairs for an algorithm, in order of preference.

    Its own marker comes first with each kind of dashes, then unused markers, and then the rest.
    """
    usual = _BUILT_IN[name][1:] if name in _BUILT_IN else None
    marker, dashes = usual or _FREE_PAIRS[_stable_number(name) % len(_FREE_PAIRS)]
    later = sorted(_MARKERS.replace(marker, ""), key=others_markers.__contains__)
    for each in (marker, *later):
        for turn in range(len(_DASHES)):
            yield each, _DASHES[(_DASHES.index(dashes) + turn) % len(_DASHES)]


def _shade(colour: Any, place: int, among: int) -> Any:
    """Return the colour's shade for variant `place` of `among`, from dark to light in one hue."""
    import seaborn as sns

    return colour if among < 3 else sns.set_hls_values(colour, l=0.3 + 0.35 * place / (among - 1))
