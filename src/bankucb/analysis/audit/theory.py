"""Studies of the paper's theory: the rate, the number of batches, and the confidence bound."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bankucb.analysis import series
from bankucb.analysis.audit.verdicts import FACTOR, Check, Findings, is_judged, within_factor
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.plots.lines import draw_sweep
from bankucb.analysis.report.parts import Part, Plot, Table
from bankucb.analysis.results import CellResult
from bankucb.analysis.statistics import Estimate, log_log_slope, ratio
from bankucb.analysis.summaries import baseline_pairs
from bankucb.schedules import gamma, regret_exponent

COVERAGE = 0.99
NOT_LIPSCHITZ = ("bumps",)
# Both of the rate study's environments have gaps that grow linearly from zero, unless they say not.
DEFAULT_MARGIN = 1.0


def rate(cells: Sequence[CellResult]) -> Findings:
    entries = arrange(cells, leave_out=("horizon", "replicates"))
    lines: dict[tuple[str, str], list[CellResult]] = {}
    for entry in sorted(entries, key=lambda entry: entry.cell["horizon"]):
        lines.setdefault((entry.task, entry.contender), []).append(entry.cell)
    rows, checks = [], []
    for (task, contender), line in lines.items():
        if len(line) < 3 or not all(cell.regret.all() for cell in line):
            continue
        dim, batches = line[0]["dim"], line[0]["batches"]
        alpha = line[0].info.config["environment"].get("alpha", DEFAULT_MARGIN)
        exponent = regret_exponent(batches, dim, alpha)
        horizons = np.array([cell["horizon"] for cell in line], float)
        slope = log_log_slope(horizons, [cell.regret for cell in line])
        less_logs = [cell.regret / math.log(cell["horizon"]) ** gamma(dim, alpha) for cell in line]
        adjusted = log_log_slope(horizons, less_logs)
        rows.append(
            {
                "task": task,
                "contender": contender,
                "slope": slope.mean,
                **dict(zip(("low_95", "high_95"), slope.interval(), strict=True)),
                "slope_less_logs": adjusted.mean,
                "last_three_less_logs": log_log_slope(horizons[-3:], less_logs[-3:]).mean,
                "theory": exponent,
            }
        )
        if line[0]["algorithm"] == "bank_ucb":
            excess = replace(adjusted, mean=adjusted.mean - exponent)
            checks.append(
                Check(f"Slope at most {exponent:.3f} on {task}", task, adjusted.mean, excess)
            )
    if not rows:
        return Findings()
    slopes = pd.DataFrame(rows)
    counts = sorted({(cell["horizon"], cell["replicates"]) for cell in cells})
    parts: list[Part] = [
        "The theorem bounds regret from above by a constant times T to the theory's exponent times "
        "(ln T)^γ, so the check divides by that logarithm, and a lower slope agrees with it. A "
        "higher slope shows that the rate is not reached at these horizons; no finite run can "
        "refute a bound with an unstated constant. Replicates: "
        + ", ".join(f"{count} at T = {horizon:,}" for horizon, count in counts)
        + ".",
        Table("slopes", "Log-log slopes of final regret, with jackknife intervals.", slopes),
        Plot(
            "regret",
            f"Final regret against the horizon. {series.BAND_NOTE}",
            series.over_key(entries, "horizon"),
            partial(_draw_rate, exponents=dict(zip(slopes["task"], slopes["theory"], strict=True))),
        ),
    ]
    return Findings(checks, parts, "This speaks of these horizons, not of the limit.")


def _draw_rate(frame: pd.DataFrame, exponents: dict[str, float]) -> Figure:
    figure = draw_sweep(frame, "horizon", "final regret")
    for ax, (task, points) in zip(figure.axes, frame.groupby("task", sort=False), strict=True):
        if task in exponents:
            ends = points["horizon"].agg(["min", "max"]).to_numpy(float)
            heights = 0.6 * points["mean"].min() * (ends / ends[0]) ** exponents[task]
            ax.loglog(
                ends,
                heights,
                "--",
                color="0.4",
                lw=1,
                label=f"slope {exponents[task]:.2f} (theory)",
            )
            ax.autoscale()
            ax.legend(loc="upper left", frameon=False)
    return figure


def batches(cells: Sequence[CellResult]) -> Findings:
    checks = [
        within_factor(
            f"M = {entry.cell['batches']} within {FACTOR} times M = T", entry.task, entry, other
        )
        for entry, other in baseline_pairs(arrange(cells), "sequential")
        if is_judged(entry)
        and entry.cell["batches"] == math.ceil(math.log2(math.log2(max(entry.cell["horizon"], 3))))
    ]
    entries = arrange(cells, leave_out=("schedule.batches",))
    plot = Plot(
        "regret",
        f"Final regret against the number of batches; the level line is M = T. {series.BAND_NOTE}",
        series.over_key(entries, "schedule.batches"),
        partial(draw_sweep, key="schedule.batches", label="final regret"),
    )
    text = "The check takes M = ⌈log₂ log₂ T⌉, and fewer batches doing better counts for the claim."
    return Findings(checks, [text, plot])


def coverage(cells: Sequence[CellResult]) -> Findings:
    key = "algorithm.bonus"
    entries = [e for e in arrange(cells, leave_out=(key,)) if len(e.cell.measure("ucb_coverage"))]
    as_printed = [e for e in entries if e.cell.info.config["algorithm"].get("bonus") == 1]
    if not as_printed:
        return Findings()
    checks = [
        Check(f"Coverage above {COVERAGE}", e.task, covered.mean(), Estimate.of(COVERAGE - covered))
        for e in as_printed
        if is_judged(e) and e.cell["environment"] not in NOT_LIPSCHITZ
        for covered in [e.cell.measure("ucb_coverage")]
    ]
    frame = pd.DataFrame(map(_coverage_row, as_printed))
    caption = (
        "Over a sample of rounds and all arms with a finite bound: how often the UCB is at or "
        "above the true mean, its bonus, and the estimate's absolute error. bumps is not "
        "Lipschitz, so it is shown but not judged."
    )
    parts: list[Part] = [Table("bounds", caption, frame)]
    if all(len(task) > 1 for task in by_task(entries).values()):
        points = series.over_key(entries, key, lambda cell: cell.measure("ucb_coverage"))
        caption = f"Coverage as the bonus is scaled down from the paper's 1. {series.BAND_NOTE}"
        parts.append(
            Plot("by_bonus", caption, points, partial(draw_sweep, key=key, label="coverage"))
        )
    low, high = frame["width_over_error"].agg(["min", "max"])
    return Findings(
        checks, parts, f"The bonus is {low:.0f} to {high:.0f} times the estimate's error."
    )


def _coverage_row(entry: Entry) -> dict[str, object]:
    names = ("ucb_coverage", "ucb_width", "estimate_error")
    means = {name: entry.cell.measure(name).mean() for name in names}
    spare = ratio(means["ucb_width"], means["estimate_error"])
    return {"task": entry.task, **means, "width_over_error": spare}
