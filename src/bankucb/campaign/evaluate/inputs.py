"""Reading, checking and scoring a campaign, with the user's covariates, groups and own rule."""

from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.text import listed
from bankucb.campaign.consent import consent_columns
from bankucb.campaign.costs import check_repayable, read_costs, refuse_spent
from bankucb.campaign.evaluate.checks import check_availability
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.evaluate.rules.questions import (
    OTHER,
    Feature,
    feature_of,
    numeric_feature,
    regressors,
)
from bankucb.campaign.rule import BLANK
from bankucb.errors import InputError, SettingError
from bankucb.logs.diagnostics.suite import diagnose
from bankucb.logs.features.dates import with_dates
from bankucb.logs.log import Log
from bankucb.logs.predictions import with_earlier_means, with_regression
from bankucb.logs.propensities import read_log, require_propensities
from bankucb.logs.reading.arms import find_arm
from bankucb.logs.reading.history import History, Inspect, read_history
from bankucb.logs.scores import Scores, doubly_robust_scores
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.encoding.coding import coded_alike
from bankucb.tables.encoding.features import Candidate, Encoded, describe, encode
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.options import ColumnRefs, as_list
from bankucb.tables.spelling import name_key, shown, suggestion
from bankucb.warnings import BankucbWarning, CodingWarning, PropensityWarning, Remark

MAX_GROUPS = 20
_MAX_NUMBERS = 8  # a column with more is cut at its quartiles


@dataclass(frozen=True)
class Covariates:
    """The user's own columns, encoded and as they were read, with remarks on them."""

    encoded: list[Encoded]  # every one of the user's columns, some of them left out
    parts: dict[str, list[Column]]
    notes: list[Remark]

    def features(self, encoded: list[Encoded]) -> list[Feature]:
        return [feature_of(c, self.parts[c.name]) for c in encoded if c.features]


def read_covariates(history: History, request: EvaluationRequest) -> Covariates:
    """Encode the history's columns as features for a targeting rule, noting why any is left out."""
    chosen = {
        name_key(own_column(history, str(name), "features")[-1].name)
        for name in as_list(request.features)
    }
    for key, name in request.never_features.items():
        if name_key(name) in chosen:
            raise SettingError(f"features lists {name}, which is the {key}. Leave it out.")
    dropped = _column_keys(history, "drop", request.drop)
    categorical = _column_keys(history, "categorical", request.categorical)
    rule = request.rule and name_key(own_column(history, request.rule, "rule")[-1].name)
    columns = []
    candidates: dict[int, Candidate] = {}
    notes: list[Remark] = []
    own = {name: coded_alike(parts) for name, parts in history.own_columns().items()}
    for name, parts in own.items():
        key = name_key(name)
        if key in dropped or (request.features is not None and key not in chosen):
            columns.append(Encoded(name, left_out="as asked"))
        elif key == rule and key not in chosen:
            columns.append(Encoded(name, left_out="your rule"))
        else:
            candidates[len(columns)] = Candidate(parts, key in chosen, key in categorical, True)
            try:
                columns.append(encode(candidates[len(columns)]))
            except InputError as error:
                if key in chosen:
                    raise
                columns.append(Encoded(name, left_out="unreadable"))
                notes.append(CodingWarning(f"The rule cannot use {shown(name)}. {error}"))
    dated, said = with_dates([columns[i] for i in candidates], list(candidates.values()), history)
    for place, column in zip(candidates, dated, strict=True):
        columns[place] = column
    notes += said
    shared = {*map(name_key, own), *map(name_key, request.never_features.values())}
    partial = {c.name for part in history.parts for c in part.own if name_key(c.name) not in shared}
    columns += [Encoded(name, left_out="not once in every file") for name in sorted(partial)]
    return Covariates(columns, {parts[0].name: parts for parts in own.values()}, notes)


def read_groups(
    history: History, name: str, request: EvaluationRequest
) -> tuple[str, Ints, list[str]]:
    """Return the name of a `by` column, each row's group in it, and the groups' names."""
    parts = coded_alike(own_column(history, name, "by"))
    name = parts[-1].name
    categories = parse_categories(parts)
    is_category = name_key(name) in _column_keys(history, "categorical", request.categorical)
    if len(categories.names) > _MAX_NUMBERS and not is_category:
        parsed = [parse_numbers(part) for part in parts]
        if not any(each.words.any() or p.levels for each, p in zip(parsed, parts, strict=True)):
            values = np.concatenate([each.values for each in parsed])
            cut = numeric_feature("", values, quantiles=4)
            each_bin = np.eye(cut.n_bins, dtype=bool)[: cut.n_bins - cut.has_blanks]
            return name, cut.bins, [*(str(cut.condition(b)).strip() for b in each_bin), BLANK]
    kept = np.sort(np.argsort(-categories.counts, kind="stable")[:MAX_GROUPS])
    numbers = np.full(len(categories.names) + 1, len(kept))
    numbers[kept], numbers[-1] = np.arange(len(kept)), len(kept) + 1
    return name, numbers[categories.codes], [*(categories.names[k] for k in kept), OTHER, BLANK]


def own_column(history: History, name: str, option: str) -> list[Column]:
    """Return the column `name` of each history file, for the setting `option` to use.

    Raise SettingError for a column that records the draw or its outcome, such as the arm or reward.
    """
    parts = history.column(name, option)
    for part, column in zip(history.parts, parts, strict=True):
        if column not in part.own and (option != "by" or column is not part.role("wave")):
            raise SettingError(
                f"{option}={name}: that column records the draw or what came of it. Name one that "
                "was known, or could have been, before the arm was drawn."
            )
    return parts


def _column_keys(history: History, option: str, wanted: ColumnRefs) -> set[str]:
    """Return the names of the `wanted` columns, normalised to ignore case and spacing.

    Raise SettingError, naming the setting `option`, for a column that the history lacks.
    """
    names = sorted({column.name for part in history.parts for column in part.table.columns})
    keys = set()
    for name in map(str, as_list(wanted)):
        found = [column for part in history.parts for column in part.table.named(name)]
        if not found:
            raise SettingError(
                f"{option}={name}: the history has no such column.{suggestion(name, names)} "
                f"It has: {listed(names)}."
            )
        keys |= {name_key(column.name) for column in found}
    return keys


@dataclass(frozen=True, eq=False)
class Campaign:
    """A history that has been read, checked and scored, with the request that it answers."""

    log: Log  # with the predictions as logged
    scores: Scores
    names: tuple[str, ...]
    wave_names: list[str]
    reward_name: str
    request: EvaluationRequest
    assigned: Ints  # the rows of each arm, with or without a reward
    blanks: Ints  # likewise, those without one in the waves that are used
    waiting: Ints  # likewise, the sends that are too recent
    features: list[Feature]
    groupings: list[tuple[str, Ints, list[str]]]
    control: int | None
    retired: tuple[int, ...]
    own_rule: Ints | None
    sources: dict[str, str]  # each file's SHA-256
    notes: list[Remark]
    consents: dict[str, str]  # by arm, the column that said who could get it
    costs: Floats | None  # (n, K). The log has them too if they are taken off the reward
    last_wave_rows: int  # counted with or without a reward
    logged_propensities: Floats  # (n, K): as the files give them, even in a fixed design

    @property
    def grave_doubts(self) -> list[str]:
        """The possible faults in the data that no interval allows for, each in a few words."""
        doubts = (note.doubt for note in self.notes if isinstance(note, BankucbWarning))
        return list(dict.fromkeys(filter(None, doubts)))


def read_campaign(request: EvaluationRequest, inspect: Inspect | None = None) -> Campaign:
    """Read and check the history, and return it with doubly robust scores for its rewarded rows."""
    whole = read_history(request.history, request, inspect)
    names = _arm_names(whole)
    control = (
        None
        if request.control is None
        else find_arm(names, request.control, f"control={request.control}")
    )
    retired = tuple({find_arm(names, name, f"retired={name}") for name in as_list(request.retired)})
    if len(retired) == len(names):
        raise SettingError("retired lists every arm. Leave out those that are still on offer.")
    if request.id is not None:
        whole.column(request.id, "id")
    log, history = read_log(whole), whole.rewarded()
    if not (request.randomized or request.split):
        require_propensities(whole)
    covariates, vouched = read_covariates(history, request), bool(as_list(request.features))
    diagnosis = diagnose(whole, log, covariates.encoded, vouched)
    encoded = covariates.encoded if vouched else diagnosis.screened(covariates.encoded)
    notes = [*whole.notes, *describe(encoded), *covariates.notes, *diagnosis.remarks]
    if log.is_fixed:  # the shares that came out are better weights than those intended
        log = replace(log, propensity=np.full(len(log), np.nan), propensities=log.predictions)
    if request.randomized and not log.is_empirical.any():
        unused = (
            "The logged probabilities are not the same for everyone, so the rows are weighted by "
            "them, and randomized=true is not used."
        )
        notes.append(unused if request.column_of("probability") else PropensityWarning(unused))

    known = ~np.isnan(log.rewards)
    kept_waves, waves = np.unique(log.waves[known], return_inverse=True)
    is_blank = ~known & ~whole.waiting & np.isin(log.waves, kept_waves)
    blanks = np.bincount(log.arms[is_blank], minlength=len(names))
    # From here on more is better, and only the tables and the words turn the sign back.
    unit = request.sign * (request.worth or 1)
    rewards, estimates = unit * history.rewards + 0.0, unit * history.estimates
    log = replace(log.take(known), rewards=rewards, waves=waves, predictions=estimates)
    costs = _costs(history, log, request)
    if costs is not None and request.worth is not None:
        log, money = replace(log, costs=costs), request.sign * rewards + 0.0
        notes += check_repayable(costs, log.known_propensities != 0, money, names)
    if not log.is_empirical.any():
        log = replace(log, blocks=None)
    if log.people is not None:
        log = replace(log, people=np.unique(log.people, return_inverse=True)[1])
    scores, features = doubly_robust_scores(with_earlier_means(log)), covariates.features(encoded)
    notes += check_availability(scores, history, retired)
    # Adjusting for a column that an arm has changed would hide that arm's effect. No test finds
    # every such column, so only those that the user vouches for by name are adjusted for.
    may_adjust = vouched and features and not diagnosis.suspects
    if may_adjust and (adjusted := with_regression(scores.log, *regressors(features, encoded))):
        scores = doubly_robust_scores(adjusted)
        notes.append("The estimates are adjusted for the features that you named.")
    if request.looks is not None and request.looks < len(kept_waves):
        notes.append(
            f"There are {len(kept_waves)} waves and looks={request.looks}. Whether to stop is "
            "judged rightly only if this is one of that many looks, planned beforehand."
        )
    own_rule = None
    if request.rule is not None:
        own_rule = history.arm_numbers(own_column(history, request.rule, "rule"))
        if (own_rule < 0).all():
            raise SettingError(f"rule={request.rule}: that column is blank. Give each row an arm.")
    return Campaign(
        log=log,
        scores=scores,
        names=names,
        wave_names=[whole.wave_names[wave] for wave in kept_waves],
        reward_name=history.outcome,
        request=request,
        waiting=np.bincount(whole.arms[whole.waiting], minlength=len(names)),
        assigned=np.bincount(whole.arms, minlength=len(names)),
        blanks=blanks,
        features=features,
        groupings=[read_groups(history, str(name), request) for name in as_list(request.by)],
        control=control,
        retired=retired,
        own_rule=own_rule,
        sources={part.source: part.table.sha256 for part in whole.parts} | whole.outcomes.files,
        notes=notes,
        consents=consent_columns(whole) if whole.parts[-1].was_assigned_here else {},
        costs=costs,
        last_wave_rows=int(np.count_nonzero(whole.waves == whole.waves.max())),
        logged_propensities=history.propensities,
    )


def _arm_names(history: History) -> tuple[str, ...]:
    """Return the arms' names. Raise InputError if there is no reward, or only one arm."""
    if len(history) and history.waiting.all():
        sends = "The only send is" if len(history) == 1 else f"All {len(history):,} sends are"
        raise InputError(
            f"{sends} too recent to evaluate. Wait, or set a shorter window.\n"
            + history.outcomes.dating
        )
    if np.isnan(history.rewards).all():
        raise InputError(
            "The history has no reward yet, so there is nothing to evaluate. Fill in the reward "
            "column, with 0 where nothing came of it, or give a table of orders in outcomes."
        )
    if len(history.arm_names) < 2:
        raise InputError(
            f"Every row has the arm {shown(history.arm_names[0])}, so there is nothing to compare "
            "it with. Check columns.arm, or give the other arms' rows too."
        )
    return history.arm_names


def _costs(history: History, log: Log, request: EvaluationRequest) -> Floats | None:
    """Return each row's cost of each arm (n, K), or None if there are no costs to use."""
    if not request.cost:
        return None
    ends = np.cumsum([len(part.arms) for part in history.parts])[:-1]
    could = np.split(log.known_propensities != 0, ends)
    try:
        refuse_spent(request.cost, history, log)
        costs = [
            read_costs(request.cost, history.arm_names, part.table, open_to)[0]
            for part, open_to in zip(history.parts, could, strict=True)
        ]
    except InputError:
        if request.worth is None and request.campaign is not None:
            return None  # only the folder's budget needs them, and another history may lack them
        raise
    return None if costs[0] is None else np.concatenate(costs)  # type: ignore[arg-type]
