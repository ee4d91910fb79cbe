"""Every number of an evaluation, before any of it is put into words."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.estimation.comparisons import (
    Record,
    TableLayout,
    arm_records,
    bounds_of,
    contrast_records,
    pairs_of,
    record,
    table,
    within_groups,
)
from bankucb.campaign.estimation.intervals import ALPHA, MIN_ROWS, Estimate, estimate
from bankucb.campaign.estimation.stopping import BY_INFORMATION, BY_SIZE, Looks, Stopping, can_stop
from bankucb.campaign.estimation.targets import (
    as_run,
    campaign_gain,
    difference,
    even_split,
    loss_to_campaign,
    value_of,
)
from bankucb.campaign.estimation.wave_weights import WeightedGaps
from bankucb.campaign.evaluate.checks import drifting_leads
from bankucb.campaign.evaluate.inputs import Campaign
from bankucb.campaign.evaluate.rules.fitting import first_possible
from bankucb.campaign.evaluate.rules.forward import (
    Forward,
    Gain,
    gain_over_single_arms,
    score_forward,
)
from bankucb.campaign.evaluate.rules.readable import Rule
from bankucb.campaign.evaluate.rules.recommendation import Recommendation, recommend
from bankucb.logs.log import design_effect
from bankucb.logs.predictions import with_earlier_means
from bankucb.logs.scores import Scores, by_worst_lead

CAMPAIGN, EVEN, CONTROL, SINGLE = "campaign", "even split", "control", "best single arm"
RULE, MODEL, OWN = "learned rule", "highest estimate", "own rule"
RECOMMENDED, LIMITED = "recommended", "recommended, within limits"
MAX_WAVES = 100  # more are reported in runs of several


@dataclass(frozen=True, eq=False)
class Lead:
    """A ranking of the arms, with the leader's estimated gap in mean reward to each rival.

    `decided_by` says whether people were counted alike, or waves weighted by their precision.
    """

    ranking: Ints  # the arms from the best on
    over: dict[str, Estimate]  # the first arm's lead over each other arm on offer
    decided_by: str


def lead_by_size(campaign: Campaign) -> Lead:
    """Return the arms' ranking and the leader's gap to each rival, counting every person alike."""
    scores = campaign.scores
    ranking = _measured_first(campaign, scores.best_first(campaign.retired))
    over = {
        campaign.names[arm]: estimate(scores, difference(scores, int(ranking[0]), arm))
        for arm in _rivals(campaign, ranking)
    }
    return Lead(ranking, over, BY_SIZE)


def lead_by_information(campaign: Campaign, gaps: WeightedGaps) -> Lead:
    """Return the arms' ranking and the leader's gap to each rival, weighting waves by precision."""
    ranking = by_worst_lead(gaps.leads, campaign.scores.available, campaign.retired)
    ranking = _measured_first(campaign, ranking)
    over = {campaign.names[a]: gaps.lead(int(ranking[0]), a) for a in _rivals(campaign, ranking)}
    return Lead(ranking, over, BY_INFORMATION)


def is_steady(campaign: Campaign, lead: Lead, by_wave: pd.DataFrame) -> bool:
    """Return whether the leader's gaps are the same in every wave, up to chance.

    If they are not, weights on the waves would change the question as well as the error.
    """
    leader = campaign.names[lead.ranking[0]]
    return not drifting_leads(by_wave, leader, list(lead.over), campaign.request.sign, ALPHA)


def _rivals(campaign: Campaign, ranking: Ints) -> list[int]:
    return [arm for arm in ranking[1:].tolist() if arm not in campaign.retired]


def _measured_first(campaign: Campaign, ranking: Ints) -> Ints:
    """Return the ranking with retired arms, and those with very few rows, moved to the end.

    An arm with a handful of rows may look best by luck, and must not hide the others' gap.
    """
    counts = np.bincount(campaign.log.arms, minlength=len(campaign.names))
    last = {*campaign.retired, *np.flatnonzero(counts < MIN_ROWS).tolist()}
    if len(counts) - len(last) < 2:
        return ranking
    return ranking[np.argsort(np.isin(ranking, list(last)), kind="stable")]


@dataclass(frozen=True, eq=False)
class Answers:
    """The tables, estimates and verdicts of one evaluation."""

    tables: dict[str, pd.DataFrame]  # by the name of their file
    layout: TableLayout
    ranked: list[str]  # the arms from the best on, judged by their differences
    leads: dict[str, Estimate]  # of the leading arm over each other arm on offer
    values: dict[str, Estimate]  # of each way to choose arms
    gains: dict[tuple[str, str], Estimate]  # of one way over another
    over_single: dict[str, Gain]
    recommendation: Recommendation
    stopping: Stopping
    personalising_pays: bool
    drifts: dict[str, float]  # the arms whose gap to the leader changed, with its latest value
    looks: Looks
    waves_differ: bool  # whether their precision differs, so that a gap has two estimates

    @property
    def rule(self) -> Rule:
        return self.recommendation.rule

    def is_shown(self, policy: str) -> bool:
        """Return whether the named policy's gain over every single arm has an interval above 0."""
        return policy in self.over_single and self.over_single[policy].is_shown

    @property
    def rule_is_settled(self) -> bool:
        """Whether the report says to stop, and what it recommends rests on a test."""
        advised = self.recommendation
        if advised.kept is not None:
            return advised.kept.beats_every_arm and not self.stopping.in_doubt
        if self.rule.branches:
            return self.stopping.may_stop and not advised.is_unproven
        return self.stopping.may_stop and not (self.personalising_pays or self.judges_unread_rule)

    @property
    def judges_unread_rule(self) -> bool:
        """Whether the log came from a rule that cannot be reconstructed, and nothing replaces it.

        So personalising is not shown to pay, and no single arm is both settled and within limits.
        """
        advised = self.recommendation
        if not advised.is_unread_rollout or self.personalising_pays:
            return False
        return not self.stopping.settled or advised.held_back > 0

    @property
    def overtaker(self) -> str | None:
        """The arm furthest ahead of the leader in the latest wave, if their gap has changed."""
        behind = {arm: lead for arm, lead in self.drifts.items() if lead < 0}
        return min(behind, key=behind.__getitem__, default=None)


def answer(campaign: Campaign) -> Answers:
    """Compute every table and verdict for a campaign."""
    scores, names = campaign.scores, campaign.names
    gaps, sign = WeightedGaps.of(scores), campaign.request.sign
    lead, layout, by_wave = _deciding_lead(campaign, gaps)
    ranking, leads, leader = lead.ranking, lead.over, int(lead.ranking[0])
    seen = tuple(np.cumsum(np.bincount(scores.log.waves)).tolist())
    looks = Looks(seen, campaign.request.planned, campaign.request.looks)
    noise = dict(zip(names, _variance_per_row(scores, leads).tolist(), strict=True))
    stopping = can_stop(names[leader], leads, noise, looks, lead.decided_by)

    adjustment = scores.log.predictions - with_earlier_means(campaign.log).predictions
    forward = score_forward(campaign.log, campaign.features, campaign.retired, adjustment)
    recommendation = recommend(campaign, forward, ranking)
    values, gains, over_single = _policies(campaign, forward)
    values[RECOMMENDED] = recommendation.value
    if recommendation.limited is not None:
        values[LIMITED] = recommendation.limited
    if (rolled_out := recommendation.rolled_out) is not None:
        gains |= {(CAMPAIGN, f"everyone {names[a]}"): gain for a, gain in rolled_out.gains.items()}

    rows = len(scores.log)
    arms = table(arm_records(scores, layout))
    arms["rewarded"], arms["assigned"] = arms["assigned"], campaign.assigned
    arms.insert(arms.columns.get_loc("assigned") + 1, "blank", campaign.blanks)
    if campaign.request.window is not None:
        arms.insert(arms.columns.get_loc("blank") + 1, "waiting", campaign.waiting)
    policies = [
        {"policy": p} | record(v.times(sign), rows, bounds=layout.bounds) for p, v in values.items()
    ]
    compared = [
        {"policy": p, "versus": v} | record(g.times(sign), rows) for (p, v), g in gains.items()
    ]
    bracketed = {policy: (gain.closest, gain.interval()) for policy, gain in over_single.items()}
    if recommendation.gain is not None:
        bracketed[RECOMMENDED] = recommendation.gain.expected, recommendation.gain.ends
    compared += [
        {"policy": policy, "versus": SINGLE}
        | record(gain.times(sign), rows)
        | dict(zip(("low", "high"), sign * np.array(ends)[::sign], strict=True))
        for policy, (gain, ends) in bracketed.items()
    ]
    tables = {
        "arms": arms,
        "contrasts": _contrasts(scores, layout, looks, gaps),
        **by_wave,
        **_by_group(campaign, layout),
        "policies": table(policies),
        "gains": table(compared),
        "rule": recommendation.rule.table(),
    }
    learned = [gain for way, gain in over_single.items() if way != OWN]
    settled = any(gain.interval(looks.spent())[0] > 0 for gain in learned)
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
        recommendation,
        stopping,
        forward.personalising_pays,
        drifts,
        looks,
        gaps is not None,
    )


def _deciding_lead(
    campaign: Campaign, gaps: WeightedGaps | None
) -> tuple[Lead, TableLayout, dict[str, pd.DataFrame]]:
    """Return the ranking of arms that decides on stopping, a table layout, and tables by wave.

    The ranking weights the waves by their precision if `gaps` is given and the leader's gaps are
    steady over the waves. Otherwise it counts every person alike. The layout follows its order.
    """

    def laid_out(lead: Lead) -> tuple[Lead, TableLayout, dict[str, pd.DataFrame]]:
        sign, pairs = campaign.request.sign, pairs_of(lead.ranking, campaign.control)
        bounds = bounds_of(sign * campaign.log.rewards)
        bounds = bounds if campaign.request.worth is None else (-np.inf, np.inf)
        layout = TableLayout(campaign.names, pairs, bounds, sign)
        return lead, layout, _by_wave(campaign, layout)

    if gaps is not None:
        lead, layout, by_wave = laid_out(lead_by_information(campaign, gaps))
        if is_steady(campaign, lead, by_wave["by_wave_contrasts"]):
            return lead, layout, by_wave
    return laid_out(lead_by_size(campaign))


def _contrasts(
    scores: Scores, layout: TableLayout, looks: Looks, gaps: WeightedGaps | None
) -> pd.DataFrame:
    records = contrast_records(scores, layout, anytime=looks.level(ALPHA / layout.n_pairs))
    for each, pair in zip(records, layout.pairs, strict=True):
        weighted = record(gaps.lead(*pair).times(layout.sign), 0) if gaps else each
        each |= {f"{name}_weighted": weighted[name] for name in ("estimate", "low", "high")}
    return table(records)


def _variance_per_row(scores: Scores, leads: dict[str, Estimate]) -> Floats:
    """Return, for each arm, the variance that one more person adds under this design."""
    noise = scores.noise * design_effect(scores.log, scores.residuals)
    # Matched pairs leave no residual, so the variance is taken from the leads' own errors.
    if scores.log.blocks is not None and np.allclose(scores.residuals, 0):
        seen = [
            lead.error**2 * lead.rows / 4 for lead in leads.values() if not lead.no_interval_reason
        ]
        return np.maximum(noise, min(seen, default=0))
    return noise


def _policies(
    campaign: Campaign, forward: Forward
) -> tuple[dict[str, Estimate], dict[tuple[str, str], Estimate], dict[str, Gain]]:
    """Return each policy's value, the gains between them, and gains over the best single arm."""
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


def _by_wave(campaign: Campaign, layout: TableLayout) -> dict[str, pd.DataFrame]:
    names, log = campaign.wave_names, campaign.scores.log
    run = -(-len(names) // MAX_WAVES)
    spans = [names[start : start + run] for start in range(0, len(names), run)]
    labels = [{"wave": span[0] if len(span) == 1 else f"{span[0]} to {span[-1]}"} for span in spans]
    arms, contrasts = within_groups(campaign.scores, log.waves // run, labels, layout, len(labels))
    return {"by_wave": table(arms), "by_wave_contrasts": table(contrasts)}


def _by_group(campaign: Campaign, layout: TableLayout) -> dict[str, pd.DataFrame]:
    arms: list[Record] = []
    contrasts: list[Record] = []
    families = sum(len(np.unique(groups)) for _, groups, _ in campaign.groupings)
    for column, groups, names in campaign.groupings:
        labels = [{"by": column, "group": name} for name in names]
        found = within_groups(campaign.scores, groups, labels, layout, families)
        arms += found[0]
        contrasts += found[1]
    return {"by_group": table(arms), "by_group_contrasts": table(contrasts)}
