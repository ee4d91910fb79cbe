"""The `index` setting: which search to use, and how pynndescent is tuned."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from bankucb.errors import SettingError, check_choice, check_integer, check_number

INDEX_NAMES = ("exact", "nndescent", "auto")

# From `make bench-index`: about where a graph starts to repay its build within one batch, and how
# many terms of a distance an exact scan sums in the time that a graph finds one neighbour.
_AUTO_POINTS = 100_000
_AUTO_DIM = 14
_TERMS_PER_NEIGHBOR = 25_000


@dataclass(frozen=True)
class IndexSettings:
    """The checked settings of an index. conf/index/nndescent.yaml says what each does."""

    name: str
    n_neighbors: int = 15
    epsilon: float = 0.2
    min_points: int = 100
    audit_every: int = 50

    def __post_init__(self) -> None:
        checked = {
            "n_neighbors": check_integer("index.n_neighbors", self.n_neighbors, 2),
            "epsilon": check_number("index.epsilon", self.epsilon),
            "min_points": check_integer("index.min_points", self.min_points, 32),
            "audit_every": check_integer("index.audit_every", self.audit_every, 1),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)  # plain numbers, so that they can be saved

    def wants_graph(self, n_points: int, dim: int) -> bool:
        """Return whether an arm of this size is searched approximately."""
        if self.name == "exact" or n_points < self.min_points:
            return False
        return self.name == "nndescent" or (n_points >= _AUTO_POINTS and dim >= _AUTO_DIM)

    def widest_query(self, n_vertices: int, dim: int) -> int:
        """Return the most neighbours to ask a graph for, before exact search takes the query."""
        if self.name == "nndescent":
            return n_vertices // 2
        return min(n_vertices // 2, max(64, n_vertices * dim // _TERMS_PER_NEIGHBOR))


def parse_index(index: str | Mapping[str, Any]) -> IndexSettings:
    """Return the settings given by an index's name, or by a mapping of `name` and other settings.

    >>> parse_index({"name": "nndescent", "epsilon": 0.3}).epsilon
    0.3
    >>> [parse_index("auto").wants_graph(n_points, dim=20) for n_points in (10**4, 10**6)]
    [False, True]
    """
    if not isinstance(index, Mapping):
        return IndexSettings(check_choice("index", index, INDEX_NAMES))
    name = check_choice("index.name", index.get("name"), INDEX_NAMES)
    known = ["name"] if name == "exact" else [field.name for field in fields(IndexSettings)]
    for key in index:
        if key not in known:
            raise SettingError(
                f"index.{key} is not a setting of the {name} index, which has {', '.join(known)}."
            )
    return IndexSettings(**index)
