"""An evaluation as text for the console, and its tables as a reader sees them."""

import textwrap

import pandas as pd

from bankucb.analysis.document.formatting import as_text as table_as_text
from bankucb.campaign.evaluate.report.units import Units
from bankucb.campaign.evaluate.report.wording import Wording

_MAX_LINES = 15
_WIDTH = 100
_INTERVALS = {"": "95% interval", "_corrected": "corrected", "_anytime": "over all looks"}


def readable(frame: pd.DataFrame, units: Units, stricter: tuple[str, ...] = ()) -> pd.DataFrame:
    """Return a table for display: the names, the estimate and its intervals, and any note."""
    is_gap = "versus" in frame
    shown = frame.loc[:, :"estimate"].copy()
    shown["estimate"] = [
        units.number(value, True) if is_gap else units.value(value) for value in frame["estimate"]
    ]
    for ending in ("", *stricter):
        ends = zip(frame[f"low{ending}"], frame[f"high{ending}"], strict=True)
        shown[_INTERVALS[ending]] = [units.span(low, high, is_gap) for low, high in ends]
    if "_anytime" in stricter and not frame["estimate"].equals(frame["estimate_weighted"]):
        weighted = frame[["estimate_weighted", "low_weighted", "high_weighted"]].to_numpy()
        shown["weighted"] = [
            f"{units.number(value, True)} ({units.span(low, high, True) or 'no interval'})"
            for value, low, high in weighted
        ]
    if is_gap:
        shown = shown.rename(columns={"estimate": "points" if units.is_rate else "difference"})
    return shown.assign(note=frame["note"]) if (frame["note"] != "").any() else shown


def as_text(wording: Wording) -> str:
    """Return the answers and the main tables for the console. Method is left to the page."""

    def paragraph(*sentences: str) -> str:
        text = " ".join(filter(None, sentences))
        return textwrap.fill("".join(filter(str.isprintable, text)), _WIDTH)

    def lines(frame: pd.DataFrame) -> str:
        more = f"\n... and {len(frame) - _MAX_LINES:,} more" if len(frame) > _MAX_LINES else ""
        return table_as_text(readable(frame.head(_MAX_LINES), wording.units)) + more

    if wording.has_no_answer:
        return paragraph(wording.finding())
    answers = wording.answers
    arms = answers.tables["arms"].set_index("arm").loc[answers.ranked].reset_index()
    parts = [paragraph(wording.finding()), paragraph(*wording.details())]
    if arms["low"].notna().any():
        parts += [lines(arms), lines(answers.tables["contrasts"])]
    parts.append(paragraph(*wording.gains()))
    rule = textwrap.indent(f"\n{answers.rule}", "  ")
    has_more = answers.rule.branches or answers.rule.instead
    parts.append(paragraph("Who should get what?", wording.advice()) + (rule if has_more else ""))
    if arms["low"].notna().any():
        parts.append(paragraph(*wording.expectation(), wording.no_features()))
    parts.append(paragraph(*wording.own_rule()))
    parts.append(paragraph("Can we stop?", wording.stopping(), wording.risk()))
    return "\n\n".join(filter(None, parts))
