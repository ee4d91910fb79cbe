"""What the report calls the outcome and the arms."""

from dataclasses import dataclass

from bankucb.campaign.evaluate.inputs import Campaign
from bankucb.tables.spelling import name_words


@dataclass(frozen=True)
class Outcome:
    """The words for what a campaign measured."""

    name: str  # of what the figures show, as in "b raises ..."
    axis: str  # the same for a plot, where space is short
    direction: str  # "higher is better" or "lower is better"
    definition: str  # sentences on whatever else sets the figures, or "" if the name says it all
    export: str | None  # the table of events, if the reward is whether a person has a row in it


def describe_outcome(campaign: Campaign) -> Outcome:
    """Return the words for the campaign's outcome, with any window, worth and costs."""
    request, reward = campaign.request, campaign.reward_name
    direction = f"{request.better} is better"
    # Without a column of amounts, `reward` is the name of a file, and cannot stand for an outcome.
    is_event = request.reward_is_any_event
    export = reward if is_event else None
    within = ""
    if request.window is not None:
        within = f" within {request.window:g} {'day' if request.window == 1 else 'days'}"
    of_the_send = f"{within} of the send" if within else ""

    name, axis, sentences = reward + within, reward, []
    if is_event:
        name, axis = f"the share of people with a row in {name}", f"having a row in {reward}"
        sentences.append(f"The reward is whether a person has a row in {reward}{of_the_send}.")
    elif request.outcomes is not None:
        sentences.append(f"The reward is a person's total of {reward} in the export{of_the_send}.")

    if request.worth is not None:
        worth = f"{request.worth:,.10g} for " + ("a reward of 1" if sentences else f"1 {reward}")
        if request.sign > 0:
            money, figures = "income", f"Figures are money: {worth}"
            if request.cost:
                money, figures = "net income", f"{figures}, less the arm's cost"
        else:
            money, figures = "loss", f"Figures are money lost: {worth}"
            if request.cost:
                money, figures = "total cost", f"{figures}, plus the arm's cost"
        name, axis = f"the {money} from {reward}{within}", "money"
        sentences.append(f"{figures}.")
    elif request.cost:
        sentences.append("Figures are before costs, since worth is not set.")
    return Outcome(name, axis, direction, " ".join(sentences), export)


def arm_as_subject(name: str) -> str:
    """Return an arm's name to open a sentence with, where "none" or "a" alone would mislead.

    >>> arm_as_subject("none"), arm_as_subject("arm B")
    ('Arm none', 'arm B')
    """
    return name if name_words(name)[:1] == ["arm"] else f"Arm {name}"


def arm_name(name: str) -> str:
    """Return an arm's name for a sentence: "arm 2" for 2, which would be lost among figures."""
    return name if any(map(str.isalpha, name)) else f"arm {name}"
