"""The answers in sentences, for the console and the report alike."""

import math

import numpy as np

from bankucb.campaign.evaluate import answers as ways
from bankucb.campaign.evaluate.answers import Answers
from bankucb.campaign.evaluate.campaign import Campaign
from bankucb.campaign.evaluate.forward import Gain
from bankucb.campaign.evaluate.intervals import ALPHA, Estimate, events_needed
from bankucb.campaign.evaluate.stopping import MOST_GROWTH
from bankucb.campaign.evaluate.units import Units
from bankucb.tables.spelling import counted, listed


class Wording:
    def __init__(self, campaign: Campaign, answers: Answers) -> None:
        self.campaign, self.answers = campaign, answers
        self.units = Units.of(answers.tables["arms"], answers.layout.bounds == (0, 1))
        self.leader = answers.stopping.leader

    def finding(self) -> str:
        scores, answers = self.campaign.scores, self.answers
        if scores.events < events_needed(scores):
            values, counts = np.unique(scores.log.rewards, return_counts=True)
            return (
                f"Too few rewards to compare {len(self.campaign.names)} arms: "
                f"{self.campaign.reward_name} is other than {values[counts.argmax()]:g} in only "
                f"{scores.events:,} of {counted(len(scores.log), 'row')}, and an interval needs "
                f"{events_needed(scores):,}."
            )
        if answers.rule.branches:
            gain = self._over_single(answers.over_single[ways.RULE])
            return f"Personalising pays: a short rule earned {gain}."
        if (model := answers.over_single.get(ways.MODEL)) and model.is_shown:
            return f"Personalising pays: the campaign's model earned {self._over_single(model)}."
        return self.lead()

    def lead(self) -> str:
        leads, leader = self.answers.leads, self.leader
        measured = {arm: lead for arm, lead in leads.items() if not lead.why_not}
        if not leads:
            return f"{leader} is the only arm on offer."
        if not measured:
            return f"The arms cannot be compared: {next(iter(leads.values())).why_not}."
        alpha = ALPHA / self.answers.layout.n_pairs
        unsure = {arm: lead for arm, lead in measured.items() if not lead.interval(alpha)[0] > 0}
        rival = min(unsure or measured, key=lambda arm: measured[arm].value)
        gap = f"{self._more(measured[rival], rival)}"
        if unsure:
            among = f" among {len(leads) + 1} arms" * (measured[rival].interval()[0] > 0)
            return f"No arm is clearly best: {leader} earns {gap}, which may be chance{among}."
        if unmeasured := [arm for arm in leads if arm not in measured]:
            return f"{leader} earns {gap}, but cannot be compared with {listed(unmeasured, 5)}."
        column = self.campaign.scores.available[:, self.campaign.names.index(leader)]
        return (
            f"{leader} is the best arm{'' if column.all() else ' where possible'}: it earns {gap}."
        )

    def gains(self) -> list[str]:
        answers, campaign = self.answers, self.campaign
        earned = answers.values[ways.CAMPAIGN]
        lines = [f"The campaign earned {self._value(earned)}."]
        if np.allclose(campaign.scores.weights, campaign.scores.available.sum(axis=1), rtol=0.1):
            lines.append("It split people about evenly, so it only measured the arms.")
        else:
            lines.append(self._gain(answers.gains[ways.CAMPAIGN, ways.EVEN], "an even split"))
        if campaign.control is not None:
            control = f"sending everyone {campaign.names[campaign.control]}"
            lines.append(self._gain(answers.gains[ways.CAMPAIGN, ways.CONTROL], control))
        return lines

    def advice(self) -> str:
        if self.answers.rule.branches:
            return "Follow this rule."
        if all(lead.why_not for lead in self.answers.leads.values()) and self.answers.leads:
            return "The data is too thin to say. Keep drawing the arms at random."
        if (model := self.answers.over_single.get(ways.MODEL)) and model.is_shown:
            return (
                "Keep assigning person by person: that pays, but no short rule is shown to. If "
                f"everyone must get the same, send {self.leader}."
            )
        return f"Send everyone the same: {self.leader}. The data supports no more than that."

    def personalising(self) -> list[str]:
        values, over_single = self.answers.values, self.answers.over_single
        lines = []
        if ways.RULE in over_single:
            lines.append(
                f"On rows that they had not seen, rules learned this way earned "
                f"{self._value(values[ways.RULE])}. That is "
                f"{self._over_single(over_single[ways.RULE])}."
            )
        elif self.campaign.features:
            lines.append("No rule beat a single arm, even on the rows that it learned from.")
        else:
            lines.append("No column is a usable feature, so no rule was looked for.")
        if ways.MODEL in over_single:
            lines.append(
                "Giving each person the arm with the highest logged estimate would have earned "
                f"{self._over_single(over_single[ways.MODEL])}."
            )
        if not values[ways.SINGLE].why_not:
            lines.append(
                "Sending everyone the arm that led on the earlier rows earned "
                f"{self._value(values[ways.SINGLE])} on the later ones."
            )
        return lines

    def own_rule(self) -> list[str]:
        answers, rows = self.answers, len(self.campaign.log)
        if (value := answers.values.get(ways.OWN)) is None:
            return []
        if math.isnan(value.value):
            return ["No row got the arm that your rule gives it, so the rule cannot be judged."]
        lines = [
            f"Your rule would have earned {self._value(value)}.",
            f"That is {self._more(answers.gains[ways.OWN, ways.CAMPAIGN], 'the campaign')}, and "
            f"{self._over_single(answers.over_single[ways.OWN])}.",
        ]
        if value.rows < rows:
            lines.append(
                f"This leaves out {counted(rows - value.rows, 'row')} where the rule is blank, or "
                "names an arm that the row had no chance of getting."
            )
        return [*lines, "If the rule was made by looking at these rewards, this flatters it."]

    def stopping(self) -> str:
        stopping, leader = self.answers.stopping, self.leader
        rivals, looks = listed(stopping.rivals, 5), self.campaign.looks
        if stopping.settled:
            how = f"over {counted(looks, 'planned look')}" if looks else "after every wave"
            return f"Yes. {leader} is the best single arm, even allowing for looking {how}."
        start = f"Not yet. {leader} is not shown to beat {rivals}"
        if math.isnan(stopping.most_behind):
            return f"{start}, and the data is too thin to say how many more people that would take."
        risk = f"Stopping now with {leader} risks up to {self._each(stopping.most_behind)}."
        if stopping.people is None:
            more = f"At the present gap, even {MOST_GROWTH} times the people would not settle it."
        else:
            more = (
                f"If the gap is what it now seems, about {stopping.people:,} more people, split "
                "evenly between these arms, would settle it."
            )
        if self.answers.rule.branches:
            start = f"The gain from personalising is shown, but as a single arm {start[9:]}"
            return f"{start}. {more}"
        return f"{start}. {more} {risk}"

    def _each(self, gap: float) -> str:
        return self.units.gap(gap) + " a person" * (not self.units.is_rate)

    def _value(self, found: Estimate) -> str:
        low, high, value = np.clip([*found.interval(), found.value], *self.answers.layout.bounds)
        if math.isnan(value):
            return f"an unknown amount ({found.why_not})"
        each = "" if self.units.is_rate else " a person"
        return f"{self.units.value(value)}{each} ({self._bracket(found, low, high, False)})"

    def _more(self, gain: Estimate, than: str, ends: tuple[float, float] | None = None) -> str:
        if math.isnan(gain.value):
            return f"an unknown amount more than {than} ({gain.why_not})"
        low, high = ends or gain.interval()
        way = "more" if gain.value >= 0 else "less"
        bracket = self._bracket(gain, low, high, True)
        return f"{self._each(abs(gain.value))} {way} than {than} ({bracket})"

    def _over_single(self, gain: Gain) -> str:
        return self._more(gain.closest, "the best single arm", (gain.low, gain.high))

    def _gain(self, gain: Estimate, over: str) -> str:
        low, high = gain.interval()
        total = gain.value * gain.rows
        if low > 0 or high < 0:
            rounded = f"{float(f'{abs(total):.2g}'):,.10g}"
            verdict = f", a {'gain' if low > 0 else 'loss'} of about {rounded} in all"
        else:
            verdict = "" if gain.why_not else ", which may be chance"
        some = f" on the {gain.rows:,} rows that could get it" * (
            gain.rows < len(self.campaign.log)
        )
        return f"That is {self._more(gain, over)}{some}{verdict}."

    def _bracket(self, found: Estimate, low: float, high: float, is_gap: bool) -> str:
        if found.why_not:
            return f"no interval: {found.why_not}"
        return f"95% interval {self.units.span(low, high, is_gap)}"
