"""From a request to a campaign that is read, checked and scored."""

from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Ints
from bankucb.campaign.evaluate.checks import check_blanks_by_arm, check_propensities
from bankucb.campaign.evaluate.columns import own_column, read_features, read_groups
from bankucb.campaign.evaluate.request import EvaluationRequest
from bankucb.campaign.evaluate.rules.questions import Feature, as_matrix
from bankucb.errors import InputError, SettingError
from bankucb.logs.diagnostics.suite import check_hidden_waves, check_history
from bankucb.logs.log import Log
from bankucb.logs.predictions import with_earlier_means, with_regression
from bankucb.logs.propensities import read_log
from bankucb.logs.reading.history import History, read_history
from bankucb.logs.scores import Scores, doubly_robust_scores
from bankucb.tables.options import as_list
from bankucb.tables.spelling import listed, shown, suggestion, value_key
from bankucb.warnings import BankucbWarning, PropensityWarning, Remark


@dataclass(frozen=True, eq=False)
class Campaign:
    log: Log  # with the predictions as logged
    scores: Scores
    names: tuple[str, ...]
    wave_names: list[str]
    reward_name: str
    blanks: Ints  # for each arm
    features: list[Feature]
    groupings: list[tuple[str, Ints, list[str]]]
    control: int | None
    retired: tuple[int, ...]
    own_rule: Ints | None
    looks: int | None
    sources: dict[str, str]  # each file's SHA-256
    notes: list[Remark]

    @property
    def grave_doubts(self) -> list[str]:
        """What no interval allows for."""
        doubts = (note.doubt for note in self.notes if isinstance(note, BankucbWarning))
        return list(dict.fromkeys(filter(None, doubts)))


def read_campaign(request: EvaluationRequest) -> Campaign:
    whole = read_history(request.history, request)
    names = _arm_names(whole)
    control = None if request.control is None else _arm(names, request.control, "control")
    retired = tuple({_arm(names, name, "retired") for name in as_list(request.retired)})
    if len(retired) == len(names):
        raise SettingError("retired lists every arm. Leave out those that are still on offer.")
    if request.id is not None:
        whole.column(request.id, "id")
    notes = [*whole.notes, *check_history(whole)]
    log = read_log(whole, request.randomized)
    notes += check_blanks_by_arm(log, names)
    if request.randomized and not log.is_empirical.any():
        notes.append(
            PropensityWarning(
                "The logged probabilities are not the same for everyone, so the rows are "
                "weighted by them, and randomized=true is not used."
            )
        )

    known = ~np.isnan(log.rewards)
    history = whole.rewarded()
    kept_waves, waves = np.unique(log.waves[known], return_inverse=True)
    blanks = np.bincount(log.arms[~known & np.isin(log.waves, kept_waves)], minlength=len(names))
    log = replace(log if known.all() else log.take(known), waves=waves)
    if log.people is not None:
        log = replace(log, people=np.unique(log.people, return_inverse=True)[1])
    scores = doubly_robust_scores(with_earlier_means(log))
    features = read_features(history, request, scores)
    hidden = check_hidden_waves(history.keep(log.is_empirical))
    notes += [*hidden, *check_propensities(scores, names), *features.notes]
    if features.may_adjust and (adjusted := with_regression(scores.log, as_matrix(features.found))):
        scores = doubly_robust_scores(adjusted)
        notes.append("The estimates are adjusted for the features that you named.")
    if request.looks is not None and request.looks < len(kept_waves):
        notes.append(
            f"There are {len(kept_waves)} waves and looks={request.looks}. Whether to stop is "
            "judged rightly only if this is one of that many looks, planned beforehand."
        )
    reward = history.parts[-1].role("reward")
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
        reward_name=reward.name if reward else "reward",
        blanks=blanks,
        features=features.found,
        groupings=[read_groups(history, str(name), request) for name in as_list(request.by)],
        control=control,
        retired=retired,
        own_rule=own_rule,
        looks=request.looks,
        sources={part.source: part.table.sha256 for part in whole.parts},
        notes=notes,
    )


def _arm_names(history: History) -> tuple[str, ...]:
    if np.isnan(history.rewards).all():
        raise InputError(
            "The history has no reward yet, so there is nothing to evaluate. Fill in the reward "
            "column, with 0 where nothing came of it."
        )
    if len(history.arm_names) < 2:
        raise InputError(
            f"Every row has the arm {shown(history.arm_names[0])}, so there is nothing to compare "
            "it with. Check columns.arm, or give the other arms' rows too."
        )
    return history.arm_names


def _arm(names: tuple[str, ...], wanted: object, option: str) -> int:
    keys = [value_key(name) for name in names]
    if value_key(str(wanted)) not in keys:
        raise SettingError(
            f"{option}={wanted} is not one of the arms ({listed(names)})."
            f"{suggestion(str(wanted), names)}"
        )
    return keys.index(value_key(str(wanted)))
