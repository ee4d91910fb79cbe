"""Every number of an evaluation, before any of it is put into words."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.evaluate.campaign import Campaign
from bankucb.campaign.evaluate.checks import drifting_leads
from bankucb.campaign.evaluate.estimation.comparisons import (
    Record,
    TablePlan,
    arm_records,
    bounds_of,
    contrast_records,
    pairs_of,
    record,
    table,
    within_groups,
)
from bankucb.campaign.evaluate.estimation.intervals import LEAST_ROWS, Estimate, estimate
from bankucb.campaign.evaluate.estimation.stopping import Stopping, alpha_at, can_stop
from bankucb.campaign.evaluate.estimation.targets import (
    as_run,
    campaign_gain,
    difference,
    even_split,
    loss_to_campaign,
    value_of,
)
from bankucb.campaign.evaluate.rules.forward import (
    Forward,
    Gain,
    Lesson,
    first_possible,
    gain_over_single_arms,
    score_forward,
)
from bankucb.campaign.evaluate.rules.readable import Rule, in_words
from bankucb.logs.log import design_effect
from bankucb.logs.scores import Scores

CAMPAIGN, EVEN, CONTROL, SINGLE = "campaign", "even split", "control", "best single arm"
RULE, MODEL, OWN = "learned rule", "highest estimate", "own rule"
MOST_WAVES = 100  # more are reported in runs of several


@dataclass(frozen=True, eq=False)
class Answers:
    tables: dict[str, pd.DataFrame]  # by the name of their file
    layout: TablePlan
    ranked: list[str]  # the arms from the best on, judged by their differences
    leads: dict[str, Estimate]  # of the leading arm over each other arm on offer
    values: dict[str, Estimate]  # of each way to choose arms
    gains: dict[tuple[str, str], Estimate]  # of one way over another
    over_single: dict[str, Gain]
    rule: Rule
    stopping: Stopping
    personalising_pays: bool
    drifts: dict[str, float]  # the arms whose gap to the leader changed, with its latest value

    @property
    def overtaker(self) -> str | None:
        behind = {arm: lead for arm, lead in self.drifts.items() if lead < 0}
        return min(behind, key=behind.__getitem__, default=None)


def answer(campaign: Campaign) -> Answers:
    scores, names = campaign.scores, campaign.names
    ranking, sign = _ranking(campaign), campaign.request.sign
    layout = TablePlan(
        names, pairs_of(ranking, campaign.control), bounds_of(sign * scores.log.rewards), sign
    )
    leader, look = int(ranking[0]), len(campaign.wave_names)
    now, later = (alpha_at(each, campaign.request.looks) for each in (look, look + 1))
    leads = {
        names[arm]: estimate(scores, difference(scores, leader, arm))
        for arm in ranking[1:].tolist()
        if arm not in campaign.retired
    }
    noise = dict(zip(names, _noise_a_row(scores, leads).tolist(), strict=True))
    stopping = can_stop(names[leader], leads, noise, now / layout.n_pairs, later / layout.n_pairs)

    forward = score_forward(campaign.log, campaign.features, campaign.retired)
    pays = forward.rule_gain is not None and forward.rule_gain.is_shown
    splits = pays and not isinstance(forward.final.tree, int)
    lesson = forward.final if splits else Lesson(leader, ranking)
    rule = in_words(lesson, campaign.features, names, scores.available)
    values, gains, over_single = _policies(campaign, forward)

    rows = len(scores.log)
    arms = table(arm_records(scores, layout))
    arms.insert(arms.columns.get_loc("assigned") + 1, "blank", campaign.blanks)
    if campaign.request.window is not None:
        arms.insert(arms.columns.get_loc("blank") + 1, "waiting", campaign.waiting)
    policies = [
        {"policy": p} | record(v.times(sign), rows, bounds=layout.bounds) for p, v in values.items()
    ]
    compared = [
        {"policy": p, "versus": v} | record(g.times(sign), rows) for (p, v), g in gains.items()
    ]
    compared += [
        {"policy": policy, "versus": SINGLE}
        | record(gain.closest.times(sign), rows)
        | dict(zip(("low", "high"), sign * np.array(gain.interval())[::sign], strict=True))
        for policy, gain in over_single.items()
    ]
    tables = {
        "arms": arms,
        "contrasts": table(contrast_records(scores, layout, look_alpha=now)),
        **_by_wave(campaign, layout),
        **_by_group(campaign, layout),
        "policies": table(policies),
        "gains": table(compared),
        "rule": rule.table(),
    }
    learned = [gain for way, gain in over_single.items() if way != OWN]
    settled = any(gain.interval(now)[0] > 0 for gain in learned)
    drifts = drifting_leads(tables["by_wave_contrasts"], names[leader], list(leads), sign)
    overtaken = not forward.personalising_pays and any(lead < 0 for lead in drifts.values())
    in_doubt = bool(overtaken or campaign.grave_doubts)
    people = None if in_doubt and not stopping.rivals else stopping.people
    stopping = replace(stopping, people=people, personalising_settled=settled, in_doubt=in_doubt)
    return Answers(
        tables,
        layout,
        [names[arm] for arm in ranking],
        leads,
        values,
        gains,
        over_single,
        rule,
        stopping,
        forward.personalising_pays,
        drifts,
    )


def _ranking(campaign: Campaign) -> Ints:
    """An arm with a handful of rows may look best by luck, and must not hide the others' gap."""
    counts = np.bincount(campaign.log.arms, minlength=len(campaign.names))
    last = {*campaign.retired, *np.flatnonzero(counts < LEAST_ROWS).tolist()}
    ranking = campaign.scores.best_first(campaign.retired)
    if len(counts) - len(last) < 2:
        return ranking
    return ranking[np.argsort(np.isin(ranking, list(last)), kind="stable")]


def _noise_a_row(scores: Scores, leads: dict[str, Estimate]) -> Floats:
    """For each arm, the variance that one more person adds under this design."""
    noise = scores.noise * design_effect(scores.log, scores.residuals)
    # Matched pairs leave no residual, so the leads' own errors must tell.
    if scores.log.blocks is not None and np.allclose(scores.residuals, 0):
        seen = [lead.error**2 * lead.rows / 4 for lead in leads.values() if not lead.why_not]
        return np.maximum(noise, min(seen, default=0))
    return noise


def _policies(
    campaign: Campaign, forward: Forward
) -> tuple[dict[str, Estimate], dict[tuple[str, str], Estimate], dict[str, Gain]]:
    scores = campaign.scores
    targets = {CAMPAIGN: as_run(scores), EVEN: even_split(scores)}
    gains = {(CAMPAIGN, EVEN): campaign_gain(scores, targets[EVEN])}
    over_single = {RULE: forward.rule_gain, MODEL: forward.model_gain}
    if campaign.control is not None:
        targets[CONTROL] = value_of(scores, campaign.control)
        gains[CAMPAIGN, CONTROL] = campaign_gain(scores, targets[CONTROL])
    if (own := campaign.own_rule) is not None:
        targets[OWN] = value_of(scores, own)
        gains[OWN, CAMPAIGN] = loss_to_campaign(scores, targets[OWN])
        if campaign.control is not None:
            gains[OWN, CONTROL] = difference(scores, own, campaign.control)
        if targets[OWN].rows.any():
            fallback = first_possible(scores.best_first(campaign.retired), scores.available)
            over_single[OWN] = gain_over_single_arms(scores, own, fallback, campaign.retired)
    values = {name: estimate(scores, target) for name, target in targets.items()}
    values[SINGLE] = forward.single
    if campaign.features:
        values[RULE] = forward.rule
    if forward.model is not None:
        values[MODEL] = forward.model
    return (
        values,
        {pair: estimate(scores, target) for pair, target in gains.items()},
        {name: gain for name, gain in over_single.items() if gain is not None},
    )


def _by_wave(campaign: Campaign, layout: TablePlan) -> dict[str, pd.DataFrame]:
    names, log = campaign.wave_names, campaign.scores.log
    run = -(-len(names) // MOST_WAVES)
    spans = [names[start : start + run] for start in range(0, len(names), run)]
    labels = [{"wave": span[0] if len(span) == 1 else f"{span[0]} to {span[-1]}"} for span in spans]
    arms, contrasts = within_groups(campaign.scores, log.waves // run, labels, layout, len(labels))
    return {"by_wave": table(arms), "by_wave_contrasts": table(contrasts)}


def _by_group(campaign: Campaign, layout: TablePlan) -> dict[str, pd.DataFrame]:
    arms: list[Record] = []
    contrasts: list[Record] = []
    families = sum(len(np.unique(groups)) for _, groups, _ in campaign.groupings)
    for column, groups, names in campaign.groupings:
        labels = [{"by": column, "group": name} for name in names]
        found = within_groups(campaign.scores, groups, labels, layout, families)
        arms += found[0]
        contrasts += found[1]
    return {"by_group": table(arms), "by_group_contrasts": table(contrasts)}
