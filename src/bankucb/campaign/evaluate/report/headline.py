"""The report's headline: one sentence with the finding, the outcome, its level and its direction.

A headline says that an arm "raises" or "lowers" the outcome only if that is shown, allowing for
every look, and no warning may overturn it. Otherwise the arm "seems to", and the sentence says why.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bankucb._support.text import counted, prose_list
from bankucb.campaign.estimation import intervals
from bankucb.campaign.estimation.intervals import ALPHA, Estimate, events_needed
from bankucb.campaign.estimation.stopping import BY_INFORMATION
from bankucb.campaign.estimation.targets import value_of
from bankucb.campaign.evaluate.answers import CAMPAIGN, MODEL, RULE, Answers
from bankucb.campaign.evaluate.inputs import Campaign
from bankucb.campaign.evaluate.report.names import Outcome, arm_as_subject, arm_name
from bankucb.campaign.evaluate.report.units import Units
from bankucb.campaign.evaluate.rules.rolled_out import RolledOut

_COUNTABLE = {"click", "conversion", "donation", "order", "purchase", "sale", "signup", "visit"}
_MAX_NAMED = 3  # arms or doubts in one clause; more are counted
_CHANCE = "that may be chance"
# The tables' notes speak of one arm as "it", which would have nothing to refer to here.
_REASONS = {
    intervals.NOBODY: "no row had a chance of two of them",
    intervals.FEW_ROWS: "an arm has too few rows",
    intervals.FEW_CLUSTERS: "an arm has too few clusters",
}


@dataclass(frozen=True)
class Headline:
    """A finding in one sentence, and the ordinary sentences that give its intervals."""

    sentence: str
    details: tuple[str, ...] = ()


class HeadlineWriter:
    """Writes the headline for each state that an evaluation can end in."""

    def __init__(
        self, campaign: Campaign, answers: Answers, units: Units, outcome: Outcome
    ) -> None:
        self.campaign, self.answers, self.units, self.outcome = campaign, answers, units, outcome
        self.leader = answers.stopping.leader
        self.control = None if campaign.control is None else campaign.names[campaign.control]
        self.direction = f"({outcome.direction})"
        self.doubts = _doubts(campaign, answers)

    def main(self) -> Headline:
        """Return the report's headline, on the first of four subjects that applies.

        They are too little data, a rolled-out rule, a gain from personalising, and the best arm.
        """
        answers, scores = self.answers, self.campaign.scores
        has_no_interval = all(lead.no_interval_reason for lead in answers.leads.values())
        if has_no_interval and scores.events < events_needed(scores):
            return self._too_few()
        advised = answers.recommendation
        if advised.rolled_out is not None:
            return self._rollout(advised.rolled_out)
        if answers.rule.branches and not advised.is_unproven:
            return self._personalising("a short rule", RULE)
        if answers.is_shown(MODEL):
            return self._personalising("the campaign's model", MODEL)
        return self.arms

    def totals(self) -> Headline:
        """Return the headline for a history whose rows are totals, and so cannot be evaluated."""
        return Headline(
            f"No answer on {self.outcome.name} {self.direction}: a row must be one person, and "
            "these look like totals."
        )

    @cached_property
    def arms(self) -> Headline:
        """The report's headline that compares the arms, each as if everyone got it."""
        leads, name = self.answers.leads, self.outcome.name
        if any(not lead.no_interval_reason for lead in leads.values()):
            return self._compared_arms()
        overall = f"{self.units.level(self.answers.values[CAMPAIGN].value)} overall"
        if not leads:
            level = self._usual_level() or overall
            only = f"Only {arm_name(self.leader)} is on offer"
            return self._headline(f"{only}, and {name} is {level} {self.direction}")
        reason = next(iter(leads.values())).no_interval_reason
        return self._headline(
            f"The arms cannot be compared on {name}, which is {overall} {self.direction}: "
            f"{_REASONS.get(reason, reason)}",
            has_finding=False,
        )

    def _compared_arms(self) -> Headline:
        """Return the headline for a leader whose lead over some arm has an interval."""
        leads = self.answers.leads
        measured = {arm: lead for arm, lead in leads.items() if not lead.no_interval_reason}
        unmeasured = [arm for arm in leads if arm not in measured]
        unsettled = [arm for arm in self.answers.stopping.rivals if arm in measured]
        unclear = [arm for arm in unsettled if not measured[arm].interval()[0] > 0]
        closest = min(unclear or unsettled or measured, key=lambda arm: measured[arm].value)
        other = self.control if self.control in measured else closest
        details = self._leads_in_detail([other] if other == closest else [other, closest])

        # The leader was picked for looking best. Unless it beats every arm, a win over just one of
        # them needs the correction for all pairs, or the best of many equal arms would often pass.
        is_shown = not unsettled
        if unsettled and other not in unsettled:
            alpha = self.answers.looks.level(ALPHA / self.answers.layout.n_pairs)
            is_shown = measured[other].interval(alpha)[0] > 0
        if self.units.is_zero(measured[other].value):
            return self._headline(f"No arm is clearly best: {self._tie(other)}", details=details)
        claim = self._arm_against(other, is_shown, opens_sentence=not unclear)

        if unclear and is_shown:
            return self._headline(f"No arm is clearly best, though {claim}", details=details)
        if unclear:
            return self._headline(f"No arm is clearly best: {claim}", [_CHANCE], details)
        caveats = []
        if unsettled:
            over = "" if other == closest else f" over {arm_name(closest)}"
            caveats.append(f"the lead{over} is not yet safe")
        if unmeasured:
            caveats.append(f"{_some_arms(unmeasured)} cannot be compared")
        if not caveats and not self.doubts:
            claim += self._is_best()
        return self._headline(claim, caveats, details)

    def _arm_against(self, other: str, is_shown: bool, opens_sentence: bool) -> str:
        """Return a clause on the gap between the leader and `other`, measured from any control."""
        lead = self.answers.leads[other]
        arm, base, gain = self.leader, other, lead.value
        if self.leader == self.control:
            arm, base, gain = other, self.leader, -gain
        # A weighted gap is not the difference of the table's values, so it is given as a gap.
        is_weighted = self.answers.stopping.decided_by == BY_INFORMATION
        change = self._change(self._level_beside(base, arm), gain, is_shown, is_weighted)
        against = f"against {arm_name(base)}{self._among_both(lead)}"
        subject = arm_as_subject(arm) if opens_sentence else arm_name(arm)
        return f"{subject} {change} {against} {self.direction}"

    def _tie(self, other: str) -> str:
        level = self.units.level(self._level_beside(other, self.leader))
        arms = f"{arm_name(self.leader)} and {arm_name(other)}"
        among = self._among_both(self.answers.leads[other])
        return f"{arms} tie on {self.outcome.name} at {level}{among} {self.direction}"

    def _is_best(self) -> str:
        """Return the end of a headline, such as ", and is the best arm", for a proven winner.

        It is "" where the comparison of two arms says so already.
        """
        best = "the best single arm" if self.answers.rule.branches else "the best arm"
        if self.campaign.retired:
            best += " on offer"
        if self.leader == self.control:
            return f", and the control is {best}"
        return f", and is {best}" if len(self.campaign.names) > 2 else ""

    def _leads_in_detail(self, arms: Sequence[str]) -> list[str]:
        """Return a sentence with the leader's lead over each of these arms, and its interval."""
        leads, units = self.answers.leads, self.units
        gaps = [
            units.more(leads[arm], arm_name(arm))
            + rows_used(leads[arm], self.campaign, "that could get both")
            for arm in arms
        ]
        start = "In this campaign"
        if self.answers.stopping.decided_by == BY_INFORMATION:
            start = "With the waves weighted"
        return [f"{start}, {arm_name(self.leader)} {units.earns} {', and '.join(gaps)}."]

    def _too_few(self) -> Headline:
        scores, name, export = self.campaign.scores, self.campaign.reward_name, self.outcome.export
        usual = self.units.sign * scores.usual / (self.campaign.request.worth or 1) + 0.0
        noun = name.lower().removesuffix("s")
        things = "differing rewards" if usual else "responses"
        if noun in _COUNTABLE and not usual:
            things = f"{noun}s"
        if export is not None:
            count = len(scores.log) - scores.events if usual else scores.events
            seen = f"the count of sends with a row in {export} is {count:,} of {len(scores.log):,}"
        elif scores.events:
            rows = counted(len(scores.log), "row")
            seen = f"{name} is other than {usual:g} in only {scores.events:,} of {rows}"
        else:
            seen = f"{name} is {usual:g} in every row"
        return self._headline(
            f"Too few {things} to compare {len(self.campaign.names)} arms: {seen} {self.direction}",
            details=[f"A comparison takes {events_needed(scores):,} {things}."],
            has_finding=False,
        )

    def _personalising(self, who: str, way: str) -> Headline:
        gain = self.answers.over_single[way]
        is_settled = self.answers.stopping.personalising_settled
        pays = "seems to pay" if self.doubts else "pays"
        verb = self._verb(gain.closest.value, is_settled)
        level = self._usual_level()
        usual = f"it is {level}; " if level else ""
        more = self.units.more(gain.closest, "the best single arm", gain.interval())
        return self._headline(
            f"Personalising {pays}: {who} {verb} {self.outcome.name} by "
            f"{self.units.gap(gain.closest.value)} against the best single arm "
            f"({usual}{self.outcome.direction})",
            [] if is_settled else ["that is not yet safe"],
            [f"On rows that it had not learned from, it {self.units.earned_verb} {more}."],
        )

    def _rollout(self, rolled_out: RolledOut) -> Headline:
        units, as_run = self.units, self.answers.values[CAMPAIGN]
        caveats = ["another choice is shown to do better"] if rolled_out.is_beaten else []
        gains = {arm: gain for arm, gain in rolled_out.gains.items() if not math.isnan(gain.value)}
        if not gains:
            return self._headline(
                f"The rule that was rolled out puts {self.outcome.name} at "
                f"{units.level(as_run.value)} {self.direction}",
                caveats,
            )
        control = self.campaign.control
        rival = control if control is not None and control in gains else next(iter(gains))
        gain, everyone = gains[rival], f"sending everyone {arm_name(self.campaign.names[rival])}"
        low, high = gain.interval()
        is_shown = low > 0 or high < 0
        if units.is_zero(gain.value):
            claim = f"ties with {everyone} on {self.outcome.name} at {units.level(as_run.value)}"
        else:
            change = self._change(as_run.value - gain.value, gain.value, is_shown)
            claim = f"{change} against {everyone}"
            if not is_shown:
                caveats.insert(0, _CHANCE)
            elif high < 0 and rolled_out.is_beaten:
                caveats = []  # the loss says so already
        return self._headline(
            f"The rule that was rolled out {claim} {self.direction}",
            caveats,
            [f"It {units.earned_verb} {units.gain(gain, everyone)}."],
        )

    def _change(self, level: float, gain: float, is_shown: bool, as_gap: bool = False) -> str:
        """Return a phrase such as "raises visit from 10.6% to 18.3%".

        `level` and `gain` are scores, of which more is better whatever the user's direction.
        """
        units, verb = self.units, self._verb(gain, is_shown)
        ends = units.sign * np.array([level, level + gain])
        before, after = map(units.mean, np.clip(ends, *units.bounds).tolist())
        is_clipped = (ends != np.clip(ends, *units.bounds)).any()
        if as_gap or is_clipped or before == after:
            return f"{verb} {self.outcome.name} by {units.gap(abs(gain))} from {before}"
        return f"{verb} {self.outcome.name} from {before} to {units.level(level + gain)}"

    def _verb(self, gain: float, is_shown: bool) -> str:
        """Return "raises" or "lowers" for a gain that is shown, and otherwise "seems to ..."."""
        verb = "raise" if self.units.sign * gain > 0 else "lower"
        return f"{verb}s" if is_shown and not self.doubts else f"seems to {verb}"

    def _level_beside(self, arm: str, other: str) -> float:
        """Return an arm's mean score on the rows that could also get `other`.

        Its value in the table may be for other people or other waves than the gap is.
        """
        scores, names = self.campaign.scores, self.campaign.names
        target = value_of(scores, names.index(arm))
        return float(target.values[target.rows & scores.available[:, names.index(other)]].mean())

    def _usual_level(self) -> str:
        """Return the control's value or else the leader's, as in "10.6% with none", or ""."""
        arms = self.answers.tables["arms"].set_index("arm")
        for arm in (self.control, self.leader):
            if arm is not None and not math.isnan(arms.loc[arm, "low"]):
                level = self.units.level(self.units.sign * arms.loc[arm, "estimate"])
                where = " where possible" if arms.loc[arm, "rows"] < len(self.campaign.log) else ""
                return f"{level} with {arm_name(arm)}{where}"
        return ""

    def _among_both(self, lead: Estimate) -> str:
        return " where both were possible" if lead.rows < len(self.campaign.log) else ""

    def _headline(
        self,
        claim: str,
        caveats: Sequence[str] = (),
        details: Sequence[str] = (),
        has_finding: bool = True,
    ) -> Headline:
        """Return a headline that joins `claim`, `caveats` and any data doubts in one sentence."""
        clauses = ", and ".join([*caveats, *self.doubts])
        joint = "but" if has_finding else "and"
        return Headline(f"{claim}, {joint} {clauses}." if clauses else f"{claim}.", tuple(details))


def rows_used(found: Estimate, campaign: Campaign, which: str) -> str:
    """Return a phrase for the rows that an estimate rests on, unless those are all the rows."""
    is_part = 0 < found.rows < len(campaign.log)
    return f" on the {counted(found.rows, 'row')} {which}" if is_part else ""


def _doubts(campaign: Campaign, answers: Answers) -> list[str]:
    """Return a clause for each kind of doubt that withholds "stop"."""
    clauses = []
    if answers.overtaker and not answers.personalising_pays:
        clauses.append(f"{arm_name(answers.overtaker)} led the latest wave")
    if causes := campaign.grave_doubts:
        if len(causes) > _MAX_NAMED:
            causes = [causes[0], f"{len(causes) - 1} other faults"]
        clauses.append(f"{' or '.join(causes)} may overturn this")
    return clauses


def _some_arms(arms: Sequence[str]) -> str:
    if len(arms) > _MAX_NAMED:
        return f"{len(arms):,} other arms"
    return prose_list(map(arm_name, arms))
