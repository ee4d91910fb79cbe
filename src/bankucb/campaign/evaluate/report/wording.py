"""The answers in sentences, for the console and the page alike."""

import math

from bankucb._support.text import counted, listed
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.estimation.intervals import Estimate
from bankucb.campaign.estimation.stopping import BY_INFORMATION, MAX_GROWTH, Looks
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
from bankucb.campaign.evaluate.inputs import Campaign
from bankucb.campaign.evaluate.report.headline import HeadlineWriter, rows_used
from bankucb.campaign.evaluate.report.names import arm_name, describe_outcome
from bankucb.campaign.evaluate.report.units import Units, significant
from bankucb.campaign.evaluate.rules.recommendation import ExpectedGain
from bankucb.campaign.evaluate.rules.rolled_out import RolledOut
from bankucb.warnings import TotalsWarning


class Wording:
    """The sentences that describe one evaluation."""

    def __init__(self, campaign: Campaign, answers: Answers) -> None:
        self.campaign, self.answers = campaign, answers
        self.units = Units.of(
            answers.tables["arms"],
            answers.tables["contrasts"],
            answers.layout.bounds,
            answers.layout.sign,
        )
        self.earns, self.earned = self.units.earns, self.units.earned_verb
        self.earn = self.earns.removesuffix("s")
        self.leader = arm_name(answers.stopping.leader)
        self.outcome = describe_outcome(campaign)
        self._writer = HeadlineWriter(campaign, answers, self.units, self.outcome)
        self._headline = self._writer.totals() if self.has_no_answer else self._writer.main()

    @property
    def has_no_answer(self) -> bool:
        return any(isinstance(note, TotalsWarning) for note in self.campaign.notes)

    def finding(self) -> str:
        """Return the headline, which is one sentence."""
        return self._headline.sentence

    def details(self) -> list[str]:
        """Return the sentences under the headline: its intervals, and what the figures measure."""
        lines = list(self._headline.details)
        if self.answers.recommendation.is_unproven and self._headline == self._writer.arms:
            lines.append("A short rule is expected to do better, but that is not shown.")
        return [*lines, self.outcome.definition] if self.outcome.definition else lines

    def arms_finding(self) -> list[str]:
        """Return how the single arms compare, unless the headline says so already."""
        arms = self._writer.arms
        if self.has_no_answer or arms == self._headline:
            return []
        return [arms.sentence, *arms.details]

    def gains(self) -> list[str]:
        """Return what the campaign earned, beside the control and an even split."""
        answers, campaign = self.answers, self.campaign
        lines = [f"The campaign {self.earned} {self.units.earned(answers.values[CAMPAIGN])}."]
        if waiting := int(campaign.waiting.sum()):
            lines.insert(0, f"Sends that are too recent wait, and are left out: {waiting:,}.")
        if campaign.control is not None:
            control = f"sending everyone {arm_name(campaign.names[campaign.control])}"
            lines.append(self._gain("That is", answers.gains[CAMPAIGN, CONTROL], control))
        if campaign.scores.is_even:
            return [*lines, "It split people about evenly, so it measured the arms and no more."]
        start = "That is" if campaign.control is None else "It is"
        return [*lines, self._gain(start, answers.gains[CAMPAIGN, EVEN], "an even split")]

    def advice(self) -> str:
        """Return what to send, and how sure that is."""
        if self.has_no_answer:
            return "Totals cannot say."
        advised = self.answers.recommendation
        if advised.kept is not None:
            return self._keep_rolling_out(advised.kept)
        start = "" if advised.rolled_out is None else "The rule that was rolled out is beaten. "
        return start + self._what_to_send()

    def _what_to_send(self) -> str:
        advised = self.answers.recommendation
        if advised.gain is not None and not advised.is_unproven:
            return "Follow this rule."
        if self.answers.is_shown(MODEL):
            otherwise = f"If everyone must get the same, send {self.leader}."
            if advised.gain is not None:
                otherwise = f"For a rollout, follow this rule. {self._best_bet(advised.gain)}"
            return (
                "Keep assigning person by person: that pays, but no short rule is shown to. "
                + otherwise
            )
        if advised.gain is not None:
            return f"Follow this rule. {self._best_bet(advised.gain)}{self._reservations()}"
        leads = self.answers.leads.values()
        if leads and all(lead.no_interval_reason for lead in leads):
            return "The data cannot say. Keep drawing the arms at random."
        if self.answers.judges_unread_rule:
            return (
                "These people were assigned by a rule, and got other arms too seldom to learn a "
                "new one. Judge that rule by what the campaign gained, and not by the single arms."
            )
        doubt = ", which leads for now" if self.answers.stopping.rivals else ""
        if advised.held_back:
            doubt += ", as far as the limits allow"
        rest = self._reservations() or " The data supports no more than that."
        return f"Send everyone the same: {self.leader}{doubt}.{rest}"

    def _best_bet(self, gain: ExpectedGain) -> str:
        more = self.units.more(gain.expected, "the best single arm", gain.ends)
        return f"It is the best bet, and is not proven: it is expected to {self.earn} {more}."

    def _keep_rolling_out(self, kept: RolledOut) -> str:
        advice = "Keep following the rule that was rolled out"
        if not self.answers.rule.branches:
            advice += f", which sends everyone {arm_name(str(self.answers.rule.arm))}"
        allowed = " that the limits allow" if kept.is_limited else ""
        if kept.beats_every_arm:
            advice += f". It beat every other single arm{allowed}."
        else:
            advice += f". Nothing{allowed} is shown to beat it."
        if kept.out_of_reach is not None:
            arm = arm_name(self.campaign.names[kept.out_of_reach])
            advice += f" With wider limits, sending everyone {arm} would do better."
        return advice + self._reservations()

    def expectation(self) -> list[str]:
        """Return sentences on what the advised rule or arm should earn, with and without limits."""
        advised, units = self.answers.recommendation, self.units
        if advised.value.no_interval_reason or self.answers.judges_unread_rule:
            return []
        if (kept := advised.kept) is not None:
            lines = ["The rule is read back from the probabilities, so a cut may be a little off."]
            if kept.held_back:
                lines.append(
                    f"The limits kept {kept.held_back:.0%} of the people from its arm. Without "
                    f"them it would have {self.earned} {units.earned(advised.value)}."
                )
            return lines if advised.rule.branches else lines[1:]
        what = "the rule" if advised.rule.branches else f"sending everyone {self.leader}"
        lines = [
            f"Allowing for the luck in picking it, {what} is expected to "
            f"{self.earn} {units.earned(advised.value)}"
            + ("." if advised.limited is None else " without limits.")
        ]
        if advised.limited is not None:
            request = self.campaign.request
            limits = [] if request.budget is None else [f"the budget of {request.budget:,.10g}"]
            limits += ["the capacities"] if as_recorded(request.capacity) else []
            people = counted(self.campaign.last_wave_rows, "person")
            lines.append(
                f"Within {' and '.join(limits)}, a rollout to {people}, as many as the last wave "
                f"had, is expected to {self.earn} {units.earned(advised.limited)}."
            )
        if advised.held_back:
            lines.append(f"The limits would keep {advised.held_back:.0%} of them from their arm.")
        return lines

    def no_features(self) -> str:
        """Return a note that no rule was looked for, if no column could be used for one."""
        if self.campaign.features or self.answers.recommendation.kept is not None:
            return ""
        return "No column is a usable feature, so no rule was looked for."

    def personalising(self) -> list[str]:
        """Return sentences on whether choosing arms by person beat a single arm on later rows."""
        values, over_single = self.answers.values, self.answers.over_single
        lines: list[str] = []
        if self.answers.recommendation.kept is not None:  # a rollout has too few rows of other arms
            return lines
        if RULE in over_single:
            lines.append(
                "As a test, short rules were learned on earlier rows and tried on later ones, "
                f"where they {self.earned} {self.units.earned(values[RULE])}. That is "
                f"{self._over_single(RULE)}."
            )
        elif self.campaign.features:
            lines.append("No rule beat a single arm, even on the rows that it learned from.")
        else:
            lines.append(self.no_features())
        if MODEL in over_single:
            lines.append(
                "Giving each person the arm with the best logged estimate would have "
                f"{self.earned} {self._over_single(MODEL)}."
            )
        if not values[SINGLE].no_interval_reason and not self.answers.rule.branches:
            lines.append(
                f"Sending everyone the arm that led on the earlier rows {self.earned} "
                f"{self.units.earned(values[SINGLE])} on the later ones."
            )
        return lines

    def own_rule(self) -> list[str]:
        """Return what the user's own rule would have earned, if one was given."""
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
        """Return sentences on whether the campaign may stop, and what that means for the advice."""
        advised, verdict = self.answers.recommendation, self._stopping()
        if self.answers.stopping.personalising_settled:
            return verdict
        if advised.kept is not None:
            if not self.answers.stopping.may_stop:
                verdict = "Not if you need the best single arm, which this rollout leaves open."
            return f"{verdict} That is no reason to leave the rule."
        if advised.is_unproven and self.answers.stopping.may_stop:
            return f"{verdict} Whether the rule beats that arm is still open."
        return verdict

    def _stopping(self) -> str:
        stopping, leader, how = self.answers.stopping, self.leader, self._looks()
        if stopping.personalising_settled or not stopping.rivals:
            found = f"The best single arm so far is {leader}"
            if stopping.personalising_settled:
                found = "Personalising beats every single arm"
            verdict = "Yes" if stopping.may_stop else "Not safely"
            return f"{verdict}. {found}, even allowing for {how}.{self._reservations()}"
        if all(lead.no_interval_reason for lead in self.answers.leads.values()):
            return "Not yet. The data is too thin even to say how many more people it would take."
        left = self.answers.looks.people_left
        verdict = "The plan has run its course without a winner." if left == 0 else "Not yet."
        if self.answers.personalising_pays:
            return (
                f"{verdict} The gain from personalising is clear at one look, but not when "
                f"allowing for {how}. If it is real, more waves will settle it."
            )
        rivals = [*map(arm_name, stopping.rivals)]
        rivals_named = " or ".join(rivals) if len(rivals) <= 4 else listed(rivals, 4)
        start = f"{verdict} Allowing for {how}, {leader} is not shown to beat {rivals_named}."
        if math.isnan(stopping.most_behind):
            return f"{start} The data is too thin to say how many more people that would take."
        if stopping.people is None:
            more = f"At the present gap, even {MAX_GROWTH} times the people would not settle it."
        else:
            people = counted(stopping.people, "more person")
            split = "" if stopping.people == 1 else ", split evenly between these arms,"
            more = f"If the gap is what it now seems, about {people}{split} would settle it."
        if left:
            more += f" The plan has {left:,} to come."
        elif self.answers.looks == Looks((len(self.campaign.log),)):
            more += " If you had decided beforehand to look only once, set looks=1."
        return f"{start} {more}"

    def risk(self) -> str:
        """Return what going with the leader now could lose, if nothing is settled."""
        stopping, units = self.answers.stopping, self.units
        if not stopping.most_behind > 0 or self.answers.personalising_pays:
            return ""
        if self.answers.rule.branches or self.answers.recommendation.kept is not None:
            return ""  # the advice is not to go with the leader, and says what it may lose
        if units.is_zero(stopping.most_behind):
            return ""
        total = significant(1000 * stopping.most_behind)
        if units.is_rate and units.sign > 0:
            total += " response" if total == "1" else " responses"
        return (
            f"Going with {self.leader} now could lose up to {units.gap(stopping.most_behind)} "
            f"against another arm: about {total} for every 1,000 people."
            + (" That holds only if the warnings prove harmless." if stopping.in_doubt else "")
        )

    def deciding(self) -> str:
        """Return sentences on whether the winner is judged with waves weighted or people alike."""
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
        """Return a phrase for the looks that the bar for stopping allows for."""
        looks = self.answers.looks
        if looks.planned is None:
            if looks.max_looks:
                return counted(looks.max_looks, "planned look")
            return "a look after every wave"
        if looks.past_the_plan:
            return f"the higher bar past the plan of {counted(looks.planned, 'person')}"
        return f"a look after each wave of the {counted(looks.planned, 'person')} planned"

    def _reservations(self) -> str:
        """Return sentences that qualify the advice, such as "But ... may overturn this.", or "".

        They tell of a change of leader or a fault in the data, too grave for the list of checks.
        """
        said = ""
        if (overtaker := self.answers.overtaker) and not self.answers.personalising_pays:
            latest = arm_name(overtaker)
            said += f" But the gap has changed over time, and {latest} led the latest wave."
        if causes := self.campaign.grave_doubts:
            said += f" {'And' if said else 'But'} {' or '.join(causes)} may overturn this."
        return said

    def _over_single(self, way: str) -> str:
        gain = self.answers.over_single[way]
        return self.units.more(gain.closest, "the best single arm", gain.interval())

    def _gain(self, start: str, gain: Estimate, over: str) -> str:
        """Return a sentence on the gain a person against `over`, which opens with `start`.

        It also gives the total gain, if the interval excludes 0.
        """
        rows = rows_used(gain, self.campaign, "that could get it")
        return f"{start} {self.units.gain(gain, over, rows)}."
