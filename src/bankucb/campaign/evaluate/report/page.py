"""The report as one HTML page that needs no other file."""

import base64
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bankucb import __version__
from bankucb._support.pages import render_template
from bankucb._support.text import counted
from bankucb.campaign.evaluate.report import plots
from bankucb.campaign.evaluate.report.console import readable
from bankucb.campaign.evaluate.report.wording import Wording

_MAX_PLOTTED = 24  # rows of an interval plot
_MAX_LISTED = 300  # rows of a table; its file has them all


def render_page(wording: Wording, warnings: Sequence[str], notes: Sequence[str]) -> str:
    campaign, answers, units = wording.campaign, wording.answers, wording.units
    tables, log = answers.tables, campaign.log
    size = [counted(len(log), "row"), counted(len(campaign.wave_names), "wave")]
    size.append(counted(len(campaign.names), "arm"))
    if log.people is not None and log.people.max() + 1 < len(log):
        size.insert(1, counted(int(log.people.max()) + 1, "person"))
    if log.clusters is not None:
        size.insert(1, counted(len(np.unique(log.clusters)), "cluster"))
    stricter: dict[str, tuple[str, ...]] = {
        name: ("_corrected",) for name in tables if name.startswith("by_")
    }
    stricter |= {"contrasts": ("_corrected", "_anytime"), "arms": (), "policies": (), "gains": ()}
    ranked = answers.ranked
    shown = sorted(ranked[: len(plots.COLOURS)], key=campaign.names.index)
    colours = dict(zip(shown, plots.COLOURS, strict=False))
    return render_template(
        "bankucb.campaign.evaluate.report",
        "evaluation.html",
        wording=wording,
        counted=counted,
        campaign=campaign,
        rule=answers.rule,
        size=" · ".join(size),
        has_intervals=bool(tables["arms"]["low"].notna().any()),
        has_gaps=bool(tables["arms"]["low"].isna().any()),
        max_plotted=_MAX_PLOTTED,
        is_partial=bool((tables["arms"]["rows"] < len(log)).any()),
        is_fixed=bool(log.is_empirical.all()),
        figures=_figures(wording, ranked, colours),
        colours=colours,
        tables={
            name: readable(tables[name].head(_MAX_LISTED), units, endings)
            for name, endings in stricter.items()
            if len(tables[name])
        }
        | {"weights": _weights(wording)},
        lengths={name: len(frame) for name, frame in tables.items()},
        clear_in_groups=_clear_in_groups(wording),
        warnings=warnings,
        notes=notes,
        version=__version__,
    )


def _figures(wording: Wording, ranked: list[str], colours: dict[str, str]) -> dict[str, str]:
    """Return the page's figures by name, as SVG in base64."""
    campaign, tables, units = wording.campaign, wording.answers.tables, wording.units
    if tables["arms"]["low"].isna().all():
        return {}
    reward = wording.outcome.axis
    each = f"{reward}, share of people" if units.is_rate else f"{reward} a person"
    gap = f"difference in {reward}, {'percentage points' if units.is_rate else 'a person'}"

    def plot(frame: pd.DataFrame, labels: pd.Series, title: str) -> Callable[[], Figure]:
        frame = frame.head(_MAX_PLOTTED)
        hues = [colours.get(arm, plots.GREY) for arm in frame["arm"]]
        return lambda: plots.intervals(frame, labels.tolist()[: len(frame)], hues, units, title)

    arms = tables["arms"].set_index("arm").loc[ranked].reset_index()
    some = arms["rows"] < len(campaign.log)
    pairs = tables["contrasts"]
    main = campaign.names[campaign.control] if campaign.control is not None else ranked[0]
    if len(ranked) > 3:
        pairs = pairs[(pairs["arm"] == main) | (pairs["versus"] == main)]
    joint = "\n− " if max(map(len, ranked)) > 16 else " − "
    drawings = {
        "arms": plot(arms, arms["arm"].where(~some, arms["arm"] + " (where possible)"), each),
        "contrasts": plot(pairs, pairs["arm"] + joint + pairs["versus"], gap),
    }
    if len(campaign.wave_names) > 1:
        drawings["waves"] = lambda: plots.waves(tables["by_wave"], colours, units, each)
    groups = tables["by_group_contrasts"]
    if len(groups) and len(groups := groups.merge(pairs[["arm", "versus"]])) <= _MAX_PLOTTED:
        groups = groups.assign(low=groups["low_corrected"], high=groups["high_corrected"])
        labels = groups["by"] + ": " + groups["group"] + "\n" + groups["arm"]
        drawings["groups"] = plot(groups, labels + joint + groups["versus"], gap)
    return {name: base64.b64encode(plots.as_svg(draw)).decode() for name, draw in drawings.items()}


def _clear_in_groups(wording: Wording) -> tuple[int, int]:
    """Return how many differences within groups are clear of 0, and how many there are."""
    groups = wording.answers.tables["by_group_contrasts"]
    if not len(groups):
        return 0, 0
    return int(((groups["low_corrected"] > 0) | (groups["high_corrected"] < 0)).sum()), len(groups)


def _weights(wording: Wording) -> pd.DataFrame:
    """Return the table of the rows and weights that each arm's estimate rests on."""
    arms = wording.answers.tables["arms"].head(_MAX_LISTED)

    def formatted(values: pd.Series, form: str) -> list[str]:
        return ["" if pd.isna(value) else format(value, form) for value in values]

    return pd.DataFrame(
        {
            "arm": arms["arm"],
            "assigned": formatted(arms["assigned"], ","),
            "with a reward": formatted(arms["rewarded"], ","),
            "blank rewards": formatted(arms["blank"], ","),
            "could get it": formatted(arms["rows"] / len(wording.campaign.log), ".1%"),
            "effective rows": formatted(arms["effective_rows"], ",.0f"),
            "largest row's weight": formatted(arms["largest_weight_share"], ".1%"),
            "largest row's reward": formatted(arms["largest_reward_share"], ".1%"),
            "plain mean": [wording.units.value(value) for value in arms["plain_mean"]],
        }
    )
