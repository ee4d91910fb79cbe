"""A plan in a manager's words, for the console and the page alike."""

import math
import textwrap
from typing import Any

import pandas as pd

from bankucb._support.text import counted, listed
from bankucb.analysis.document.formatting import as_text
from bankucb.campaign.evaluate.report.units import significant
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
        self.unit = "" if self.is_rate else " a person"
        self.direction = f"{self.spec.better} is better"

    def finding(self) -> str:
        """Return the headline: one sentence, which starts with any reason to change the plan."""
        ours, test, change = self.ours, self.test, self._change()
        if not self.outlook.pays:
            worth = self.spec.net_worth or 1
            value = significant(worth * self.outlook.lift, 4)
            extra = significant(worth * self.outlook.extra_costs[self.outlook.lifted], 4)
            return (
                f"A lift that {change} would not pay: it is worth {value} a person, and "
                f"{self.arm} costs {extra} more than the cheapest arm."
            )
        if test.names_best < _TOO_SMALL:
            return (
                f"The list is too small to name an arm that {change}: even an A/B test would do so "
                f"{percent(test.names_best)} of the time."
            )
        if self._is_as_good():
            why = f"the {ours.design} goal would bring only {self.gain(ours.gain)}"
            if len(self.outlook.sizes) == 1:
                why = "with one wave, nothing can be learned in time"
            elif not self._is_gain(ours.gain):
                why = f"the {ours.design} goal would gain nothing"
            return f"A plain A/B test is as good here, if one arm {change}: {why}."
        return f"This plan brings {self.gain(ours.gain)} than an A/B test, if one arm {change}."

    def details(self) -> str:
        """Return the sentences under the headline: how often the best arm is found, and advice."""
        ours, test = self.ours, self.test
        if not self.outlook.pays:
            extra = self.outlook.extra_costs[self.outlook.lifted]
            return (
                f"It takes more than {self.gap(extra)} to gain anything, so plan for a larger "
                "lift. The figures below are for the lift as given."
            )
        is_too_small, is_as_good = test.names_best < _TOO_SMALL, self._is_as_good()
        if is_too_small:
            lines = [self._enough(test)]
            if is_as_good:
                lines.append("A plain A/B test is as good here.")
        elif is_as_good:
            lines = [f"The A/B test names the best arm {percent(test.names_best)} of the time."]
        else:
            lines = [
                f"It names the best arm {percent(ours.names_best)} of the time; the A/B test, "
                f"{percent(test.names_best)}."
            ]
        lines.append(
            f"With goal={ours.design}, the arm that leads at the end is the best one "
            f"{percent(ours.picks_best)} of the time, whether or not that can be shown."
        )
        if is_as_good and len(self.outlook.sizes) > 1:
            lines.append("For an even split, plan with waves=1.")
        elif is_too_small:
            if self._is_gain(ours.gain):
                lines.append(f"It also brings {self.gain(ours.gain)} than an A/B test.")
        elif ours.people_needed > self.people:
            lines.append(self._enough(ours))
        if self.spec.worth is not None:
            lines.append(
                f"A reward of 1 is worth {self.spec.worth:,.10g}, and the figures are money, with "
                "costs counted."
            )
        return " ".join(lines)

    def alternatives(self) -> list[str]:
        """Return sentences that forecast two other cases, or none if the plan has only one wave.

        In one, the first wave's winner is sent to everybody else. In the other, only some of the
        people gain from the better arm.
        """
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
                f"{self.rounded(winner)}. Such a lift is found only if some column tells who gains."
            )
        return lines

    def model(self) -> list[str]:
        """Return what every forecast assumes. The console leaves this to the page."""
        usual, sign = self.outlook.usual, self.spec.sign
        better = self.value(usual.mean + sign * self.outlook.lift)
        return [
            f"One arm gives {better}{self.unit}, and the others the usual {self.value(usual.mean)}"
            f"{self.unit}; {self.direction}. If the true gap is smaller, the best arm is named "
            "less often, but less is at stake.",
            "The gap is the same in every wave and, in the table, for everybody.",
        ]

    def assumptions(self) -> list[str]:
        """Return what this forecast takes from the user's spread, costs and limits."""
        outlook, spec, lines = self.outlook, self.spec, []
        if outlook.usual.spread is not None:
            lines.append(f"People differ by a spread of {significant(outlook.usual.spread, 4)}.")
        if spec.cost or spec.capacity or outlook.open_share < 1:
            lines.append(f"The better arm is taken to be {self.arm}. All designs keep the limits.")
        is_too_costly = outlook.extra_costs >= outlook.lift * (1 - 1e-9)
        if outlook.pays and (
            too_costly := [a for a, x in zip(spec.arm_names, is_too_costly, strict=True) if x]
        ):
            lines.append(f"Such a lift would not pay for {listed(too_costly)}.")
        if outlook.open_share < 1:
            lines.append(
                f"Only those who may get both {self.arm} and its rivals count towards the "
                f"comparison: {percent(outlook.open_share)} of the people."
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
                f"rate. If you meant {significant(100 * outlook.lift)}% of the rate, set "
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
        sizes = self.outlook.sizes
        waves = ", ".join(f"{size:,}" for size in sizes)
        people = "person" if sizes == [1] else "people"
        before = [self.finding(), self.details()]
        after = [
            "To pick an arm is to have it in the lead at the end; to name it is to show that it is "
            "best. The last column is how many people it takes to name it four times in five.",
            " ".join(self.alternatives()),
            " ".join([f"{counted(len(sizes), 'wave')} of {waves} {people}.", *self.assumptions()]),
        ]
        headline, details, *rest = (
            textwrap.fill("".join(filter(str.isprintable, each)), 100)
            for each in before + after
            if each
        )
        return "\n\n".join([headline, details, as_text(self.table()), *rest])

    def value(self, mean: float) -> str:
        """Return a mean reward in enough digits to show the lift, and never as 0 unless it is."""
        digits = 1 - math.floor(math.log10(self.outlook.lift))
        shown, scale = round(mean, digits), 100 if self.is_rate else 1
        text = significant(scale * shown, 10) if shown else significant(scale * mean)
        return f"{text}%" if self.is_rate else text

    def gap(self, lift: float) -> str:
        """Return a lift in words: in points for a rate, or else as a plain number."""
        if not self.is_rate:
            return significant(lift, 4)
        points = significant(100 * lift, 3)
        return f"{points} point{'' if points == '1' else 's'}"

    def amount(self, total: float) -> str:
        """Return a total over all the people as text."""
        digits = 3 if not self.things and abs(total) < 100 else 0
        return (f"{total:z.3g}" if digits else f"{total:z,.0f}").replace("-", "−")

    def rounded(self, gain: float) -> str:
        """Return a gain to two significant digits, or in words if it is none or under 1 case."""
        if not self._is_gain(gain):
            return "nothing"
        if self.things and gain < 1:
            return "under 1"
        return self.amount(float(f"{gain:.2g}"))

    def gain(self, gain: float) -> str:
        """Return a gain as a phrase, such as "about 120 more responses"."""
        what = self.things or ("in money" if self.spec.worth else "in all")
        if not self._is_gain(gain):
            return f"no {self.more} {what}"
        amount = self.rounded(gain)
        if self.things and amount in ("1", "under 1"):
            what = what.removesuffix("s")
        about = "" if amount == "under 1" else "about "
        return f"{about}{amount} {self.more} {what}"

    def _is_gain(self, gain: float) -> bool:
        """Return whether a forecast gain, summed over all people, is more than rounding error."""
        return gain > 1e-9 * self.people * self.outlook.lift * (self.spec.worth or 1)

    def _change(self) -> str:
        """Return the lift as a phrase: "raises the rate from 4% to 5% (higher is better)"."""
        usual, sign = self.outlook.usual.mean, self.spec.sign
        verb, name = "raises" if sign > 0 else "lowers", "the rate" if self.is_rate else "the mean"
        before, after = self.value(usual), self.value(usual + sign * self.outlook.lift)
        return f"{verb} {name} from {before} to {after}{self.unit} ({self.direction})"

    def _is_as_good(self) -> bool:
        """Return whether a plain A/B test earns so nearly as much that adapting is not worth it."""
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
        """Return a clause such as ", with the budget raised in step", for advice on a longer list.

        It is "" unless there is a budget, or a capacity that is a count and not a percentage.
        """
        places = (self.spec.capacity or {}).values()
        limits = [] if self.spec.budget is None else ["budget"]
        if any(x is not None and "%" not in str(x) for x in places):
            limits.append("capacity")
        return f", with the {' and the '.join(limits)} raised in step" if limits else ""


def percent(share: float) -> str:
    return "over 99%" if 0.995 <= share <= 1 else "under 1%" if share < 0.005 else f"{share:.0%}"


def needed(people: float) -> str:
    return f"over {MAX_PEOPLE:,}" if math.isinf(people) else f"{people:,.0f}"
