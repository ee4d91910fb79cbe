"""The report's figures, from finished tables. They are SVG, so the browser sets any script."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bankucb.analysis.plots.style import plain, theme
from bankucb.campaign.evaluate.report.units import Units

# seaborn's "colorblind". Arms beyond these are left out of the figures that need a colour each.
COLOURS = ("#0173B2", "#DE8F05", "#029E73", "#CC78BC", "#D55E00", "#56B4E9")
GREY = "#949494"
_MARKERS = "osD^vP"
_WIDTH = 8.4
_PERCENT = "{x:g}%"


def as_svg(draw: Callable[[], Figure]) -> bytes:
    settings = {
        "svg.fonttype": "none",
        "svg.hashsalt": "bankucb",
        "font.family": "sans-serif",
        "font.sans-serif": ["DejaVu Sans", "Verdana"],  # of much the same width
    }
    with theme(), matplotlib.rc_context(settings):  # type: ignore[arg-type]
        image = io.BytesIO()
        draw().savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


def intervals(
    frame: pd.DataFrame, labels: Sequence[str], colours: Sequence[str], units: Units, title: str
) -> Figure:
    """Draw a dot and a bar for each row, with its figures. A hollow dot has no interval."""
    is_gap = "versus" in frame
    names = ["\n".join(plain(_short(line), 36) for line in each.splitlines()) for each in labels]
    row_inches = 0.3 + 0.17 * max(name.count("\n") for name in names)
    figure = Figure(figsize=(_WIDTH, 0.75 + row_inches * len(frame)), layout="constrained")
    axes = figure.add_subplot()
    figures = []
    for place, (row, colour) in enumerate(zip(frame.itertuples(), colours, strict=True)):
        ends = np.array([row.low, row.high]) * units.scale
        axes.plot(ends, [place, place], color=colour, linewidth=3, solid_capstyle="butt")
        face = "white" if np.isnan(row.low) else colour
        axes.plot(row.estimate * units.scale, place, "o", color=colour, mfc=face, markersize=8)
        value = units.number(row.estimate, True) if is_gap else units.value(row.estimate)
        figures.append(f"{value}  ({units.span(row.low, row.high, is_gap) or 'no interval'})")
    if is_gap:
        axes.axvline(0, color="#444", linewidth=0.8, zorder=0)
    axes.set(ylim=(len(frame) - 0.4, -0.6), xlabel=plain(title, 80))
    axes.set_yticks(range(len(frame)), names)
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(frame)), figures)
    for each, side in ((axes, "left"), (right, "right")):
        each.spines[side].set_visible(False)
        each.tick_params(axis="y", length=0, labelsize=10)
    if units.is_rate and not is_gap:
        axes.xaxis.set_major_formatter(_PERCENT)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.grid(axis="x", color="#eee")
    return figure


def waves(by_wave: pd.DataFrame, colours: dict[str, str], units: Units, title: str) -> Figure:
    """Draw each arm's value in each wave, beside the share of the wave that got it."""
    figure = Figure(figsize=(_WIDTH, 3.3), layout="constrained")
    values, shares = figure.subplots(1, 2, width_ratios=(3, 2))
    names = by_wave["wave"][by_wave["arm"] == by_wave["arm"].iloc[0]].tolist()
    places, below = np.arange(len(names)), np.zeros(len(names))
    lines, boldness = [], 1 if len(names) <= 12 else 0.6
    sizes = by_wave["assigned"].to_numpy().reshape(len(names), -1).sum(axis=1)
    for number, (arm, colour) in enumerate(colours.items()):
        rows = by_wave[by_wave["arm"] == arm]
        x = places + (number - (len(colours) - 1) / 2) * min(0.08, 0.4 / len(colours))
        value, low, high = (rows[k].to_numpy() * units.scale for k in ("estimate", "low", "high"))
        look = {"color": colour, "marker": _MARKERS[number], "markersize": 5 * boldness}
        values.plot(x, value, linewidth=1, markerfacecolor="white", **look)
        lines += values.plot(x, np.where(np.isnan(low), np.nan, value), linewidth=0, **look)
        values.vlines(x, low, high, color=colour, linewidth=1.6 * boldness**2)
        share = 100 * rows["assigned"].to_numpy() / sizes
        shares.bar(places, share, bottom=below, color=colour, linewidth=0)
        below += share
    shares.bar(places, 100 - below, bottom=below, color="#ddd", linewidth=0)
    values.set_title(plain(title, 60), loc="left")
    shares.set(ylim=(0, 100))
    shares.set_title("Who got what", loc="left")
    shares.yaxis.set_major_formatter(_PERCENT)
    if units.is_rate:
        values.yaxis.set_major_formatter(_PERCENT)
    _label_waves(values, names, limit=8)
    _label_waves(shares, names, limit=5)
    # The space keeps a name that starts with an underscore from being hidden.
    labels = [f" {plain(_short(arm, 90), 30)}" for arm in colours]
    columns = len(labels) if max(map(len, labels)) < 15 else 3
    figure.set_figheight(3.3 + 0.3 * max(label.count("\n") for label in labels))
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _short(text: str, limit: int = 160) -> str:
    """Return the text cut to `limit` in the middle, since names may differ at either end."""
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[1 - limit // 2 :]}"


def _label_waves(axes: Axes, names: list[str], limit: int) -> None:
    """Label the x axis with at most `limit` of the waves' names."""
    places = np.arange(0, len(names), -(-len(names) // limit))
    labels = [_short(names[place], 24) for place in places]
    is_long = max(map(len, labels)) * len(labels) > 5 * limit
    slant: dict[str, Any] = (
        {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
    )
    axes.set_xticks(places, [plain(label) for label in labels], **slant)
    axes.set_xlabel("wave")
