"""Finding undeclared clusters, whose groups were drawn whole, and blocks, drawn within groups."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import gammaln

from bankucb._support.arrays import Bools, Ints
from bankucb._support.text import counted, listed
from bankucb.errors import InputError
from bankucb.logs.diagnostics.blocks import is_named_as_block, shares_differ
from bankucb.logs.diagnostics.people import is_named_as_person
from bankucb.logs.log import (
    FALSE_ALARMS,
    MAX_MIXED_CLUSTERS,
    Log,
    cell_sums,
    numbered,
    with_another_arm,
)
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.parts import Part
from bankucb.logs.reading.waves import by_day_if_moments
from bankucb.tables.columns import Column
from bankucb.tables.detection.not_features import are_whole, is_named_as_identifier
from bankucb.tables.encoding.categories import joined_text
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.options import as_list
from bankucb.tables.spelling import name_key, name_words, shown
from bankucb.warnings import BankucbWarning, ClusterWarning, Remark

_FIRST_ROWS = 20_000  # enough to show that most columns are no cluster
_GROUPS_PER_ARM = 3  # a dropped column with no more groups is taken to describe the arms
_MAX_CROSSOVERS, _MIN_CROSSED_GROUP = 0.03, 20  # a share of the rows, and the rows of a group
_PLACES_AND_TIMES = {
    *("cluster", "store", "shop", "branch", "site", "school", "clinic", "hospital", "ward"),
    *("region", "country", "state", "city", "town", "market", "location", "team", "class"),
    *("date", "day", "week", "month", "time", "timestamp", "period"),
}
# Standard errors by person are unreliable with this many rows for each id, or with fewer ids.
_MANY_ROWS_PER_ID, _FEW_IDS = 5, 100


@dataclass(frozen=True)
class Cluster:
    """A column whose groups each hold one arm."""

    name: str
    count: int  # of its groups
    is_measured: bool = False  # it has fractions, so it describes the clusters and names none
    decides_arm: bool = False  # the arm follows its value, so there may have been no draw at all
    is_by_day: bool = False  # it has times, and its groups are their days


@dataclass(frozen=True)
class Groups:
    """The columns on which the assignment of arms seems to depend, as clusters or as blocks."""

    clusters: list[Cluster]
    uneven: list[str]  # the columns by which the arms' empirical shares differ
    implied: list[str]  # those that follow from the block and the arm, as weights do
    dropped_blocks: list[str]  # dropped columns that are uneven too, and are named like blocks

    @property
    def names(self) -> list[str]:
        return [cluster.name for cluster in self.clusters]


def find_groups(history: History, log: Log, skipped: Collection[str]) -> Groups:
    """Return the columns that look like undeclared clusters or blocks.

    Every column of the user's is tested, feature or not, except those `skipped` and the declared
    id, cluster and block. The id is tested apart, as a cluster.
    """
    candidates, found = _candidates(history, skipped), Groups([], [], [], [])
    dropped, is_accepted = as_list(history.options.drop), history.options.accepts("clusters")
    for parts, columns in candidates:
        name, rows = columns[-1].name, history.rows_of(parts)
        if not log.is_empirical[rows].any() and _mixes_arms(columns[0], log, rows[:_FIRST_ROWS]):
            continue
        remarks: list[Remark] = []
        days = by_day_if_moments(columns, remarks)
        groups, is_blank = _groups(days)
        filled = log.is_draw[rows] & ~is_blank
        # A cluster may have been dropped only to keep it out of the rule.
        is_dropped = any(columns[-1] in parts[-1].table.named(str(each)) for each in dropped)
        count = (
            0
            if is_accepted
            else _count_if_drawn_whole(groups[filled], log, rows[filled], len(candidates))
        )
        if count > (_GROUPS_PER_ARM * log.n_arms if is_dropped else 0):
            cluster = replace(
                _describe_cluster(name, count, days, log.arms[rows]), is_by_day=bool(remarks)
            )
            if not (cluster.is_measured and cluster.decides_arm):
                found.clusters.append(cluster)
                continue
        if is_dropped and (
            history.options.accepts("blocks")
            or not is_named_as_block(name)
            or _purity(groups, log.arms[rows])[1].all()
        ):
            continue
        if (
            log.blocks is not None
            and _purity(numbered(log.strata[rows], log.arms[rows]), groups)[1].all()
        ):
            found.implied.append(name)
            continue
        rewards = log.rewards[rows[~is_blank]]
        if is_blank.any() and not (rewards <= np.nanmin(log.rewards)).any():
            continue  # filled in only for those who responded, as the date of an order is
        counted_rows = log.is_draw[rows] & log.is_empirical[rows]
        if shares_differ(groups[counted_rows], log, rows[counted_rows], len(candidates)):
            (found.dropped_blocks if is_dropped else found.uneven).append(name)
    if log.people is not None and log.clusters is None and (draws := len(log.draws)) < len(log):
        is_coarse = len(log) >= _MANY_ROWS_PER_ID * draws or draws < _FEW_IDS
        if (
            is_coarse
            and not is_accepted
            and (count := _count_if_drawn_whole(log.people, log, np.arange(len(log)), 1))
        ):
            found.clusters.append(Cluster(str(history.options.id), count))
    return found


def to_block(name: str, options: LogOptions) -> str:
    """Return advice on how to declare the column `name` as the block that arms were drawn within.

    If a block is already set, the advice is to join the two columns, so that neither is lost.
    """
    if options.block is None:
        return f"set {options.to_set('block', name)}"
    return (
        f"add a column that joins {shown(name)} and {shown(options.block)}, and set "
        f"{options.to_set('block', 'COLUMN')}"
    )


def check_clusters(history: History, log: Log, clusters: list[Cluster]) -> list[BankucbWarning]:
    """Warn of undeclared clusters, and of declared ones that hold several arms in one wave."""
    options, warnings = history.options, []
    # A column with a value for each arm restates it, unless each arm had its own place or time.
    found = [
        cluster
        for cluster in clusters
        if cluster.count > log.n_arms
        or (
            np.isnan(history.propensity).any() and _PLACES_AND_TIMES & set(name_words(cluster.name))
        )
    ]
    if found:
        first, *others = sorted(
            found,
            key=lambda c: (
                c.count <= log.n_arms,
                c.is_measured,
                not is_named_as_identifier(c.name),
                c.count,
            ),
        )
        name, also = first.name, listed([shown(other.name) for other in others], 3)
        what, to_do = "group", f"set {options.to_set('cluster', name)}"
        if first.is_by_day:
            what, to_do = "day", "add a column with the day alone, and name it in cluster"
        sentences = [
            f"The {counted(first.count, what)} of {shown(name)} each hold one arm"
            f"{f', as do those of {also}' if also else ''}. If whole groups were drawn, the data "
            f"tells far less than its rows suggest: {to_do}."
        ]
        sentences += _other_causes(first, others, log, options)
        warnings.append(ClusterWarning(" ".join(sentences), f"a draw by clusters of {name}"))
    if log.clusters is not None:
        sizes, is_pure = _purity(numbered(log.clusters, log.waves), log.arms)
        if mixed := int((~is_pure).sum()):
            as_block = f"set {options.to_set('cluster', 'null')}, and "
            as_block += to_block(str(options.cluster), options)
            warnings.append(
                ClusterWarning(
                    f"cluster={options.cluster}, but {counted(mixed, 'cluster')} of "
                    f"{len(sizes):,} had several arms in one wave. The intervals allow for "
                    f"that. If the arms were drawn within those groups, {as_block}."
                )
            )
    return list(warnings)


def _other_causes(
    first: Cluster, others: list[Cluster], log: Log, options: LogOptions
) -> list[str]:
    """Return sentences for a warning on why, clusters aside, a column's groups have one arm each.

    The column may have decided the arm, may identify people, or may only follow from the arm.
    """
    if first.decides_arm:
        return ["If its value decided the arm, nothing was drawn and no comparison is fair."]
    sentences, name = [], first.name
    is_label = not (first.is_by_day or first.is_measured)
    could_be_people = options.id is None and first.count >= _FEW_IDS and is_label
    if name == options.id or could_be_people or is_named_as_person(name):
        sentences.append(f"If a row is a visit of one person, set {options.to_keep_first(name)}.")
    if name == options.id:
        return sentences
    # To drop a column settles it alone, while accept=clusters settles the others too.
    if first.count <= _GROUPS_PER_ARM * log.n_arms:
        return [
            *sentences,
            f"If the column only follows from the arm, set {options.to_drop([name])}.",
        ]
    which = "each of those columns" if others else "the column"
    return [
        *sentences,
        f"If {which} only follows from the arm, set {options.to_accept('clusters')}.",
    ]


def _candidates(
    history: History, skipped: Collection[str]
) -> list[tuple[list[Part], list[Column]]]:
    """Return the columns to test as undeclared clusters or blocks.

    Each is a pair of lists: the files that have the column, and the column in each of them.
    """
    options = history.options
    settled = [options.id, options.cluster, options.block, *skipped]
    found: dict[str, tuple[list[Part], list[Column]]] = {}
    for part in history.parts:
        taken = [column for name in settled if name for column in part.table.named(str(name))]
        own = {name_key(c.name): c for c in part.own if c not in taken and c.declared != "nested"}
        for key, column in own.items():
            parts, columns = found.setdefault(key, ([], []))
            parts.append(part)
            columns.append(column)
    return list(found.values())


def _describe_cluster(name: str, count: int, columns: list[Column], arms: Ints) -> Cluster:
    """Return the record of a column whose `count` groups each got one arm.

    It notes whether the values have fractions, as a measurement does, and whether they seem to have
    decided the arm, which then seldom changes as they rise.
    """
    try:
        values = np.concatenate([parse_numbers(column).values for column in columns])
    except InputError:
        return Cluster(name, count)
    if np.isnan(values).mean() > 0.5 or is_named_as_identifier(name):
        return Cluster(name, count)
    known = ~np.isnan(values)
    changes = np.count_nonzero(np.diff(arms[known][np.lexsort((arms[known], values[known]))]))
    return Cluster(name, count, not are_whole(values[known]), int(changes) <= count / 10)


def _groups(columns: list[Column]) -> tuple[Ints, Bools]:
    """Return a number for each row, shared by equal cells, and a mask of the blank cells.

    `columns` holds the same column from each of several files.
    """
    if len({column.cells.type for column in columns}) == 1:
        cells = pa.chunked_array(
            [c for each in columns for c in each.cells.chunks], columns[0].cells.type
        )
    else:
        cells = joined_text(columns)
    codes = cells.combine_chunks().dictionary_encode(null_encoding="encode")
    blank = codes.dictionary.is_null()
    if pa.types.is_string(cells.type):
        blank = pc.is_in(codes.dictionary, pa.array(["", "NA"]))
    groups = codes.indices.to_numpy().astype(np.int64)
    return groups, blank.to_numpy(zero_copy_only=False)[groups]


def _mixes_arms(column: Column, log: Log, rows: Ints) -> bool:
    """Return whether so many groups hold several arms in `rows` that the column is no cluster."""
    first = by_day_if_moments([replace(column, cells=column.cells[: len(rows)])], [])
    groups, is_blank = _groups(first)
    rows = rows[: len(groups)][~is_blank]
    cells = numbered(groups[~is_blank], log.waves[rows])
    sizes, is_pure = _purity(cells, _without_crossovers(cells, log, rows))
    return bool((~is_pure).sum() > 2 * MAX_MIXED_CLUSTERS * (sizes > 1).sum())


def _purity(groups: Ints, arms: Ints) -> tuple[Ints, Bools]:
    """Return each group's size, and whether it holds only one arm."""
    return np.bincount(groups), np.bincount(groups, with_another_arm(groups, arms)) == 0


def _without_crossovers(groups: Ints, log: Log, rows: Ints) -> Ints:
    """Return the rows' arms, with rare crossovers set to their group's commonest arm.

    That is done only if the groups are large, and far fewer rows differ than separate draws would
    make.
    """
    arms = log.arms[rows]
    if not len(groups) or (groups.max() + 1) * _MIN_CROSSED_GROUP > len(groups):
        return arms
    usual = cell_sums(groups, arms, log.n_arms).argmax(axis=1)[groups]
    if (differing := (usual != arms).mean()) > _MAX_CROSSOVERS:
        return arms
    expected = 1 - log.known_propensity[rows[usual == arms]].mean()
    return usual if differing < expected / 10 else arms


def _count_if_drawn_whole(groups: Ints, log: Log, rows: Ints, n_tests: int) -> int:
    """Return the number of groups if they hold one arm each, beyond chance, and otherwise 0.

    A group may get one arm for good, or a new one in each wave.
    """
    arms, waves = log.arms[rows], log.waves[rows]
    if not len(groups) or np.bincount(groups).max() < 2 or not np.ptp(arms):
        return 0
    groupings = [groups, numbered(groups, waves)] if np.ptp(waves) else [groups]
    for cells in groupings:
        meant = _without_crossovers(cells, log, rows)
        sizes, is_pure = _purity(cells, meant)
        count, mixed = int((sizes > 1).sum()), int((~is_pure).sum())
        if mixed > MAX_MIXED_CLUSTERS * count:
            continue
        # The chance of one arm for a whole group is at most that of all or none getting this arm.
        own, kept = log.known_propensity[rows], meant == arms
        this, other = (np.bincount(cells, kept * np.log(p.clip(1e-300))) for p in (own, 1 - own))
        minus_log_p = -np.logaddexp(this, other)[is_pure & (sizes > 1)].sum()
        log_ways = gammaln(count + 1) - gammaln(mixed + 1) - gammaln(count - mixed + 1)
        if minus_log_p - log_ways > np.log(n_tests / FALSE_ALARMS):
            return int(np.count_nonzero(np.bincount(groups)))
    return 0
