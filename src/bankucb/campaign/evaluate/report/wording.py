"""The answers in sentences, for the console and the report alike."""

import math

import numpy as np

from bankucb.campaign.evaluate.answers import (
    CAMPAIGN,
    CONTROL,
    EVEN,
    MODEL,
    OWN,
    RULE,
    SINGLE,
    Answers,
)
from bankucb.campaign.evaluate.campaign import Campaign
from bankucb.campaign.evaluate.estimation.intervals import Estimate, events_needed
from bankucb.campaign.evaluate.estimation.spending import Looks
from bankucb.campaign.evaluate.estimation.stopping import BY_INFORMATION, MOST_GROWTH
from bankucb.campaign.evaluate.report.units import Units
from bankucb.tables.spelling import counted, listed
from bankucb.warnings import TotalsWarning

_NEARLY_SURE = 0.85
_COUNTABLE = {"click", "conversion", "donation", "order", "purchase", "sale", "signup", "visit"}


class Wording:
    def __init__(self, campaign: Campaign, answers: Answers) -> None:
        self.campaign, self.answers = campaign, answers
        self.units = Units.of(
            answers.tables["arms"],
            answers.tables["contrasts"],
            answers.layout.bounds,
            answers.layout.sign,
        )
        self.earns, self.earned = (
            ("earns", "earned") if self.units.sign > 0 else ("averages", "averaged")
        )
        self.leader = _arm(answers.stopping.leader)

    @property
    def has_no_answer(self) -> bool:
        return any(isinstance(note, TotalsWarning) for note in self.campaign.notes)

    def finding(self) -> str:
        outcome = self.outcome()
        if self.has_no_answer:
            return f"No answer: a row must be one person, and these look like totals. {outcome}"
        return f"{self._finding()} {outcome}{self._reservations()}"

    def outcome(self) -> str:
        """What is measured, and which way is better."""
        request, name = self.campaign.request, self.campaign.reward_name
        way = "More" if request.sign > 0 else "Less"
        within = "" if request.window is None else f" within {request.window:g} days"
        is_event = request.outcomes is not None and request.column_of("outcome_value") is None
        if request.worth is not None:
            what = f"an event in {name}" if is_event else f"1 {name}"
            if request.sign < 0:
                cost = ", plus the arm's cost" * bool(request.cost)
                return f"Figures are money lost: {request.worth:,.10g} for {what}{within}{cost}."
            cost = ", less the arm's cost" * bool(request.cost)
            return f"Figures are money: {request.worth:,.10g} for {what}{within}{cost}."
        if is_event:
            return (
                f"The outcome is any event in {name}{within}, and {way.lower()} counts as better."
            )
        return f"{way} {name}{within} counts as better."

    def _finding(self) -> str:
        scores, name = self.campaign.scores, self.campaign.reward_name
        is_open = all(lead.why_not for lead in self.answers.leads.values())
        if is_open and scores.events < events_needed(scores):
            usual = self.units.sign * scores.usual / (self.campaign.request.worth or 1) + 0.0
            noun = name.lower().removesuffix("s")
            things = "differing rewards" if usual else "responses"
            things = f"{noun}s" if noun in _COUNTABLE and not usual else things
            return (
                f"Too few {things} to compare {len(self.campaign.names)} arms: {name} is other "
                f"than {usual:g} in only {scores.events:,} of {counted(len(scores.log), 'row')}, "
                f"and that takes {events_needed(scores):,}."
            )
        pays = "seems to pay" if self.campaign.grave_doubts else "pays"
        if self.answers.rule.branches:
            return f"Personalising {pays}: a short rule {self.earns} {self._over_single(RULE)}."
        if self._is_shown(MODEL):
            gain = self._over_single(MODEL)
            return f"Personalising {pays}: the campaign's model {self.earns} {gain}."
        return self.lead()

    def lead(self) -> str:
        leads, leader = self.answers.leads, self.leader
        measured = {_arm(arm): lead for arm, lead in leads.items() if not lead.why_not}
        if not leads:
            return f"Only {leader} is on offer."
        if not measured:
            return f"The arms cannot be compared: {next(iter(leads.values())).why_not}."
        unsure = [arm for arm in map(_arm, self.answers.stopping.rivals) if arm in measured]
        in_doubt = [arm for arm in unsure if not measured[arm].interval()[0] > 0]
        rival = min(in_doubt or unsure or measured, key=lambda arm: measured[arm].value)
        gap = self.units.more(measured[rival], rival) + self._among(measured[rival], "both")
        if in_doubt:
            return f"No arm is clearly best: {leader} {self.earns} {gap}, which may be chance."
        if unsure:
            return (
                f"The lead is with {leader}: it {self.earns} {gap}, but that is not yet safe, "
                f"allowing for {self._looks()}."
            )
        if unmeasured := [_arm(arm) for arm, lead in leads.items() if lead.why_not]:
            others = listed(unmeasured, 5)
            return (
                f"The lead is with {leader}: it {self.earns} {gap}, but cannot be compared with "
                f"{others}."
            )
        if self.campaign.grave_doubts:
            return f"The lead is with {leader}: it {self.earns} {gap}."
        return f"The best single arm is {leader}: it {self.earns} {gap}."

    def gains(self) -> list[str]:
        answers, campaign = self.answers, self.campaign
        lines = [f"The campaign {self.earned} {self.units.earned(answers.values[CAMPAIGN])}."]
        if waiting := int(campaign.waiting.sum()):
            lines.insert(0, f"Sends that are too recent wait, and are left out: {waiting:,}.")
        if campaign.control is not None:
            control = f"sending everyone {_arm(campaign.names[campaign.control])}"
            lines.append(self._gain("That is", answers.gains[CAMPAIGN, CONTROL], control))
        if campaign.scores.is_even:
            return [*lines, "It split people about evenly, so it measured the arms and no more."]
        start = "That is" if campaign.control is None else "It is"
        return [*lines, self._gain(start, answers.gains[CAMPAIGN, EVEN], "an even split")]

    def advice(self) -> str:
        if self.has_no_answer:
            return "Totals cannot say."
        if self.answers.rule.branches:
            return "Follow this rule."
        if self._is_shown(MODEL):
            return (
                "Keep assigning person by person: that pays, but no short rule is shown to. If "
                f"everyone must get the same, send {self.leader}."
            )
        leads = self.answers.leads.values()
        if leads and all(lead.why_not for lead in leads):
            return "The data cannot say. Keep drawing the arms at random."
        if self._followed_a_rule() and not self.answers.stopping.settled:
            return (
                "These people were assigned by a rule, and got other arms too seldom to learn a "
                "new one. Judge that rule by what the campaign gained, and not by the single arms."
            )
        doubt = ", which leads for now" * bool(self.answers.stopping.rivals)
        rest = self._reservations() or " The data supports no more than that."
        return f"Send everyone the same: {self.leader}{doubt}.{rest}"

    def personalising(self) -> list[str]:
        values, over_single = self.answers.values, self.answers.over_single
        lines = []
        if RULE in over_single:
            lines.append(
                "Short rules were learned on earlier rows and tried on later ones, where they "
                f"{self.earned} {self.units.earned(values[RULE])}. That is "
                f"{self._over_single(RULE)}."
            )
        elif self.campaign.features:
            lines.append("No rule beat a single arm, even on the rows that it learned from.")
        else:
            lines.append("No column is a usable feature, so no rule was looked for.")
        if MODEL in over_single:
            lines.append(
                "Giving each person the arm with the best logged estimate would have "
                f"{self.earned} {self._over_single(MODEL)}."
            )
        if not values[SINGLE].why_not and not self.answers.rule.branches:
            lines.append(
                f"Sending everyone the arm that led on the earlier rows {self.earned} "
                f"{self.units.earned(values[SINGLE])} on the later ones."
            )
        return lines

    def own_rule(self) -> list[str]:
        if (value := self.answers.values.get(OWN)) is None:
            return []
        if math.isnan(value.value):
            return ["No row got the arm that your rule gives it, so the rule cannot be judged."]
        over_campaign = self.units.more(self.answers.gains[OWN, CAMPAIGN], "the campaign")
        lines = [
            f"Your rule would have {self.earned} {self.units.earned(value)}.",
            f"That is {over_campaign}, and {self._over_single(OWN)}.",
        ]
        if left_out := len(self.campaign.log) - value.rows:
            lines.append(
                f"This leaves out {counted(left_out, 'row')} where the rule is blank, or names an "
                "arm that the row had no chance of getting."
            )
        return [*lines, "If the rule was made by looking at these rewards, this flatters it."]

    def stopping(self) -> str:
        stopping, leader, how = self.answers.stopping, self.leader, self._looks()
        if stopping.personalising_settled or not stopping.rivals:
            found = f"The best single arm so far is {leader}"
            if stopping.personalising_settled:
                found = "Personalising beats every single arm"
            verdict = "Yes" if stopping.may_stop else "Not safely"
            return f"{verdict}. {found}, even allowing for {how}.{self._reservations()}"
        if all(lead.why_not for lead in self.answers.leads.values()):
            return "Not yet. The data is too thin even to say how many more people it would take."
        left = self.answers.looks.people_left
        verdict = "The plan has run its course without a winner." if left == 0 else "Not yet."
        if self.answers.personalising_pays:
            return (
                f"{verdict} The gain from personalising is clear at one look, but not when "
                f"allowing for {how}. If it is real, more waves will settle it."
            )
        rivals = [*map(_arm, stopping.rivals)]
        rivals_named = " or ".join(rivals) if len(rivals) <= 4 else listed(rivals, 4)
        start = f"{verdict} Allowing for {how}, {leader} is not shown to beat {rivals_named}."
        if math.isnan(stopping.most_behind):
            return f"{start} The data is too thin to say how many more people that would take."
        if stopping.people is None:
            more = f"At the present gap, even {MOST_GROWTH} times the people would not settle it."
        else:
            more = (
                f"If the gap is what it now seems, about {stopping.people:,} more people, split "
                "evenly between these arms, would settle it."
            )
        if left:
            more += f" The plan has {left:,} to come."
        elif self.answers.looks == Looks((len(self.campaign.log),)):
            more += " If you had decided beforehand to look only once, set looks=1."
        return f"{start} {more}"

    def risk(self) -> str:
        """The answer for one who must choose now, though nothing is settled."""
        stopping, units = self.answers.stopping, self.units
        if not stopping.most_behind > 0 or self.answers.personalising_pays:
            return ""
        each = f"{float(f'{1000 * stopping.most_behind:.2g}'):,.15g}"
        what = " responses" * (units.is_rate and units.sign > 0)
        return (
            f"Going with {self.leader} now could lose up to {units.gap(stopping.most_behind)} "
            f"against another arm: about {each}{what} for every 1,000 people."
            + " That holds only if the warnings prove harmless."
            * stopping.in_doubt
        )

    def deciding(self) -> str:
        """Which of the two estimates of a gap the lead is judged by."""
        if self.answers.stopping.decided_by == BY_INFORMATION:
            return (
                "The lead is judged by the weighted estimate, in which a wave counts for more if "
                "it split people more evenly between the two arms. The tables' main estimate "
                "counts every person alike, and so may differ a little."
            )
        if self.answers.waves_differ:
            return (
                "The gaps change from wave to wave, so the lead is judged by the tables' main "
                "estimate, which counts every person alike, and not by the weighted one."
            )
        return "The lead is judged by the tables' main estimate, which counts every person alike."

    def _looks(self) -> str:
        looks = self.answers.looks
        if looks.planned is None:
            return counted(looks.most, "planned look") if looks.most else "a look after every wave"
        if looks.past_the_plan:
            return f"the higher bar past the plan of {looks.planned:,} people"
        return f"a look after each wave of the {looks.planned:,} people planned"

    def _reservations(self) -> str:
        """What is too grave to leave to the checks."""
        said = ""
        if (overtaker := self.answers.overtaker) and not self.answers.personalising_pays:
            said += (
                f" But the gap has changed over time, and {_arm(overtaker)} led the latest wave."
            )
        if causes := self.campaign.grave_doubts:
            said += f" {'And' if said else 'But'} {' or '.join(causes)} may overturn this."
        return said

    def _followed_a_rule(self) -> bool:
        """As in a rollout: one wave, whose people were all but sure of different arms."""
        log = self.campaign.log
        is_sure = (log.propensity > _NEARLY_SURE) & (log.propensity < 1)
        arms = len(np.unique(log.arms[is_sure]))
        return not log.waves.any() and arms > 1 and bool(np.isnan(log.predictions).all())

    def _is_shown(self, way: str) -> bool:
        return way in self.answers.over_single and self.answers.over_single[way].is_shown

    def _over_single(self, way: str) -> str:
        gain = self.answers.over_single[way]
        return self.units.more(gain.closest, "the best single arm", gain.interval())

    def _gain(self, start: str, gain: Estimate, over: str) -> str:
        low, high = gain.interval()
        verdict = "" if gain.why_not else ", which may be chance"
        if low > 0 or high < 0:
            total = float(f"{abs(gain.value) * gain.rows:.2g}")
            verdict = f", a {'gain' if low > 0 else 'loss'} of about {total:,.15g} in all"
        return f"{start} {self.units.more(gain, over)}{self._among(gain, 'it')}{verdict}."

    def _among(self, found: Estimate, what: str) -> str:
        is_part = 0 < found.rows < len(self.campaign.log)
        return f" on the {found.rows:,} rows that could get {what}" * is_part


def _arm(name: str) -> str:
    """A name such as 2 would be lost among the figures of a sentence."""
    return name if any(map(str.isalpha, name)) else f"arm {name}"
