"""A plan in a manager's words, for the console and the page alike."""

import math
import textwrap
from typing import Any

import pandas as pd

from bankucb._support.text import counted, listed
from bankucb.analysis.document.formatting import as_text
from bankucb.campaign.plan.forecast import AB_TEST, MAX_PEOPLE, TEST_FIRST
from bankucb.campaign.plan.outlook import Outlook
from bankucb.campaign.plan.tally import N_KINDS
from bankucb.campaign.spec import BALANCED, EARN
from bankucb.warnings import PlanWarning

MEANINGS = {
    EARN: "moves to the leader as soon as it can",
    BALANCED: "explores as much as the final answer still needs",
    AB_TEST: "splits everybody evenly, to the end",
    TEST_FIRST: "splits the first wave evenly, and sends its winner to the rest",
}
_PARTS = {1: "a third", 2: "two thirds"}  # of the people, by the number of kinds
_TOO_SMALL = 0.5  # the list is too small if an A/B test names the best arm less often
# Adapting is not worth the waves if it gains less than this share of what could be gained, this
# part of the usual total, or this many responses.
_MIN_SHARE, _MIN_PART, _MIN_RESPONSES = 0.1, 0.003, 5


class PlanWording:
    """The sentences and the table that describe one plan."""

    def __init__(self, outlook: Outlook) -> None:
        self.outlook, self.spec = outlook, outlook.spec
        self.rows = {row.design: row for row in outlook.designs.itertuples()}
        self.ours, self.test = self.rows[self.spec.goal], self.rows[AB_TEST]
        self.people, self.is_rate = sum(outlook.sizes), outlook.usual.spread is None
        self.arm = self.spec.arm_names[outlook.lifted]
        is_counted = self.is_rate and self.spec.worth is None
        self.things = ("responses" if self.spec.sign > 0 else "cases") if is_counted else ""
        self.part = _PARTS.get(outlook.gaining_kinds)
        self.more = "more" if self.spec.sign > 0 else "fewer" if is_counted else "less"

    def finding(self) -> str:
        """Return the plan's headline, which starts with any reason to change the plan."""
        ours, test = self.ours, self.test
        if not self.outlook.pays:
            worth, lift = self.spec.net_worth or 1, self.outlook.lift
            extra = self.outlook.extra_costs[self.outlook.lifted]
            return (
                f"A lift of {self.gap(lift)} would not pay: it is worth {worth * lift:,.4g} a "
                f"person, and {self.arm} costs {worth * extra:,.4g} more than the cheapest arm. It "
                f"takes more than {self.gap(extra)} to gain anything, so plan for a larger lift."
            )
        if test.names_best < _TOO_SMALL:
            as_good = " A plain A/B test is as good here." if self._is_as_good() else ""
            return (
                f"The list is too small to name the best arm: even an A/B test would do so "
                f"{percent(test.names_best)} of the time. {self._enough(test)}{as_good}"
            )
        if self._is_as_good():
            why = "with one wave, nothing can be learned in time"
            if len(self.outlook.sizes) > 1:
                why = f"the {ours.design} goal would bring only {self.gain(ours.gain)}"
            return (
                f"A plain A/B test is as good here: {why}. It names the best arm "
                f"{percent(test.names_best)} of the time."
            )
        return (
            f"This plan brings {self.gain(ours.gain)} than an A/B test. It names the best arm "
            f"{percent(ours.names_best)} of the time; the A/B test, {percent(test.names_best)}."
        )

    def advice(self) -> str:
        """Return how often the best arm leads at the end, and what might be done instead."""
        ours, test = self.ours, self.test
        if not self.outlook.pays:
            return "The figures below are for the lift as given."
        picks = (
            f"With goal={ours.design}, the arm that leads at the end is the best one "
            f"{percent(ours.picks_best)} of the time, whether or not that can be shown."
        )
        if self._is_as_good() and len(self.outlook.sizes) > 1:
            return f"{picks} For an even split, plan with waves=1."
        if test.names_best < _TOO_SMALL:
            return f"{picks} It also brings {self.gain(ours.gain)} than an A/B test."
        return f"{picks} {self._enough(ours)}" if ours.people_needed > self.people else picks

    def alternatives(self) -> list[str]:
        """Return what a test on the first wave would bring, and what a concentrated lift would."""
        if len(self.outlook.sizes) == 1:
            return []
        first, lines = self.rows[TEST_FIRST], []
        if self.outlook.pays:
            lines.append(
                f"To test on the first wave and then send its winner brings {self.gain(first.gain)}"
                f" than the A/B test. That winner is the best arm {percent(first.picks_best)} of "
                f"the time, and is shown to be {percent(first.names_best)} of the time."
            )
        if self.part is not None:
            earn, balanced, winner = (
                self.rows[name].gain_if_concentrated for name in (EARN, BALANCED, TEST_FIRST)
            )
            lift = self.gap(self.outlook.lift * N_KINDS / self.outlook.gaining_kinds)
            lines.append(
                f"If the lift is concentrated, as {lift} among {self.part} of the people and none "
                f"among the rest, earn brings {self.gain(earn)} than the A/B test; balanced, "
                f"{self.rounded(balanced)}; and sending the first wave's winner, "
                f"{self.rounded(winner)}."
            )
        return lines

    def assumptions(self) -> list[str]:
        outlook, spec, usual = self.outlook, self.spec, self.outlook.usual
        better = usual.mean + spec.sign * outlook.lift
        spread = (
            "" if usual.spread is None else f" People differ by a spread of {usual.spread:,.4g}."
        )
        lines = [
            f"One arm gives {self.value(better)}, and the others the usual {self.value(usual.mean)}"
            f".{spread} {'More' if spec.sign > 0 else 'Less'} counts as better. If the true gap "
            "is smaller, the best arm is named less often, but less is at stake.",
            "The gap is the same in every wave and, in the table, for everybody. A concentrated "
            "lift is found only if some column tells who gains.",
        ]
        if spec.worth is not None:
            lines.append(
                f"A reward of 1 is worth {spec.worth:,.10g}, and the figures are money, with "
                "costs counted."
            )
        if spec.cost or spec.capacity or outlook.open_share < 1:
            lines.append(f"The better arm is taken to be {self.arm}. All designs keep the limits.")
        is_too_costly = outlook.extra_costs >= outlook.lift * (1 - 1e-9)
        if outlook.pays and (
            too_costly := [a for a, x in zip(spec.arm_names, is_too_costly, strict=True) if x]
        ):
            lines.append(f"Such a lift would not pay for {listed(too_costly)}.")
        if outlook.open_share < 1:
            lines.append(
                f"Only {percent(outlook.open_share)} of the people may get both {self.arm} and its "
                "rivals, so only they count towards the comparison."
            )
        if self._limits_raised():
            lines.append(f"Enough people are those of a longer list{self._limits_raised()}.")
        if spec.budget is not None:
            waves = len(outlook.sizes)
            lines.append(
                f"The budget of {spec.budget:,.10g} is for each wave: up to "
                f"{waves * spec.budget:,.10g} in all."
            )
        return lines

    def warnings(self) -> list[PlanWarning]:
        outlook, found = self.outlook, []
        if self.is_rate and outlook.lift >= outlook.usual.mean:
            found.append(
                f"lift={outlook.lift:g} is {self.gap(outlook.lift)}, which at least doubles the "
                f"rate. If you meant {outlook.lift:.0%} of the rate, set "
                f"lift={outlook.lift * outlook.usual.mean:.3g}."
            )
        if self.spec.cluster is not None:
            worst = ""
            if outlook.names_if_alike is not None:
                worst = (
                    " If they all respond alike, the best arm is named only "
                    f"{percent(outlook.names_if_alike)} of the time."
                )
            found.append(
                "The forecast is a best case: it takes the people of one "
                f"{self.spec.cluster} to respond independently.{worst}"
            )
        return list(map(PlanWarning, found))

    def table(self) -> pd.DataFrame:
        rows, total = self.rows.values(), self.things or "total"
        return pd.DataFrame(
            {
                "design": list(self.rows),
                "money" if self.spec.worth else total: [self.amount(row.earns) for row in rows],
                f"{self.more} than an A/B test": [self.amount(row.gain) for row in rows],
                "picks the best arm": [percent(row.picks_best) for row in rows],
                "names it": [percent(row.names_best) for row in rows],
                "enough people": [needed(row.people_needed) for row in rows],
            }
        )

    def __str__(self) -> str:
        waves = ", ".join(f"{size:,}" for size in self.outlook.sizes)
        before = [f"{self.finding()} {self.advice()}"]
        after = [
            "To pick an arm is to have it in the lead at the end; to name it is to show that it is "
            "best. Enough people name it four times in five.",
            " ".join(self.alternatives()),
            f"{counted(len(self.outlook.sizes), 'wave')} of {waves} people. "
            + " ".join(self.assumptions()),
        ]
        first, *rest = (
            textwrap.fill("".join(filter(str.isprintable, each)), 100)
            for each in before + after
            if each
        )
        return "\n\n".join([first, as_text(self.table()), *rest])

    def value(self, mean: float) -> str:
        """Return a mean reward with its unit, in enough digits to show the lift."""
        digits = 1 - math.floor(math.log10(self.outlook.lift))  # enough to show the lift
        shown = round(mean, digits)
        return f"{100 * shown:.10g}%" if self.is_rate else f"{shown:,.10g} a person"

    def gap(self, lift: float) -> str:
        """Return a lift in words: in points for a rate, or else as a plain number."""
        points = f"{100 * lift:.3g}"
        return f"{points} point{'' if points == '1' else 's'}" if self.is_rate else f"{lift:,.4g}"

    def amount(self, total: float) -> str:
        """Return a total over all the people as text."""
        digits = 3 if not self.things and abs(total) < 100 else 0
        return (f"{total:z.3g}" if digits else f"{total:z,.0f}").replace("-", "−")

    def rounded(self, gain: float) -> str:
        """Return a gain to two significant digits, with a loss as 0."""
        return self.amount(float(f"{max(gain, 0):.2g}"))

    def gain(self, gain: float) -> str:
        """Return a gain as a phrase, such as "about 120 more responses"."""
        what = self.things or ("in money" if self.spec.worth else "in all")
        return f"about {self.rounded(gain)} {self.more} {what}"

    def _is_as_good(self) -> bool:
        """Return whether the plan gains too little over an A/B test to be worth its waves."""
        ours, usual = self.ours, self.outlook.usual
        gain = ours.gain / (self.spec.worth or 1)
        min_responses = _MIN_RESPONSES if self.is_rate else 0
        min_gain = max(_MIN_PART * abs(usual.mean) * self.people, min_responses)
        return bool(ours.share_of_gain < _MIN_SHARE or gain < min_gain)

    def _enough(self, row: Any) -> str:
        """Return how many people this design needs to name the best arm four times in five."""
        if math.isinf(row.people_needed):
            return "No list would be enough."
        people = f"about {needed(row.people_needed)} people"
        return f"To name it four times in five takes {people}{self._limits_raised()}."

    def _limits_raised(self) -> str:
        """Return a clause on the limits that would have to grow with the list, if any would."""
        places = (self.spec.capacity or {}).values()
        limits = [] if self.spec.budget is None else ["budget"]
        if any(x is not None and "%" not in str(x) for x in places):
            limits.append("capacity")
        return f", with the {' and the '.join(limits)} raised in step" if limits else ""


def percent(share: float) -> str:
    return "over 99%" if 0.995 <= share <= 1 else "under 1%" if share < 0.005 else f"{share:.0%}"


def needed(people: float) -> str:
    return f"over {MAX_PEOPLE:,}" if math.isinf(people) else f"{people:,.0f}"
