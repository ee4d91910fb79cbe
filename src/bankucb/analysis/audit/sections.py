"""Each study's checks, beside the text, tables and figures that explain them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from bankucb.analysis import series
from bankucb.analysis.audit import numbers
from bankucb.analysis.audit.numbers import SETTINGS, setting_checks, sweep_of, with_more_noise
from bankucb.analysis.audit.verdicts import Check
from bankucb.analysis.document.parts import Part, Plot, Table
from bankucb.analysis.document.readable import contender_names
from bankucb.analysis.naming import arrange, by_task
from bankucb.analysis.plots.dots import draw_dots
from bankucb.analysis.plots.lines import draw_sweep
from bankucb.analysis.plots.maps import map_plots
from bankucb.analysis.report.general import sweep_plots
from bankucb.analysis.report.phrases import span
from bankucb.analysis.results import CellResult
from bankucb.analysis.summaries import baseline_pairs, mean_regrets, ranking


@dataclass(frozen=True)
class Evidence:
    """What one study of the paper's claims found: its tests, and its text, tables and figures."""

    checks: list[Check] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    remark: str = ""  # follows the verdict's sentence


def baselines(cells: Sequence[CellResult]) -> Evidence:
    """Gather the evidence on whether BaNk-UCB beats the binning policies."""
    entries = arrange(cells)
    pairs = baseline_pairs(entries, "bank_ucb")
    if not pairs:
        return Evidence()
    mapped = [
        entry
        for entry in entries
        if entry.cell["environment"] == "bumps"
        and entry.cell["algorithm"] in ("bank_ucb", "basedb_tuned", "auto_knn")
    ]
    means = mean_regrets(entries).reset_index()
    caption = "Paired difference in final regret from BaNk-UCB: left of zero is better."
    parts: list[Part] = [
        Table("mean_regret", "Mean final regret.", means, view=_contenders_as_headings),
        _dots("differences", caption, series.paired_differences(pairs), "regret minus BaNk-UCB's"),
        Table("ranks", "Ranking over tasks, with ratios to each task's best.", ranking(entries)),
        *map_plots(mapped),
    ]
    return Evidence(numbers.binning_checks(entries), parts)


def rate(cells: Sequence[CellResult]) -> Evidence:
    """Gather the evidence on whether regret grows at the theorem's rate."""
    entries = arrange(cells, leave_out=("horizon", "replicates"))
    growths = numbers.growths(entries)
    if not growths:
        return Evidence()
    exponents = {growth.entry.task: growth.theory for growth in growths}
    counts = sorted({(cell["horizon"], cell["replicates"]) for cell in cells})
    parts: list[Part] = [
        "The theorem bounds regret from above by a constant times T to the theory's exponent times "
        "(ln T)^γ, so the check divides by that logarithm, and a lower slope agrees with it. A "
        "higher slope shows that the rate is not reached at these horizons; no finite run can "
        "refute a bound with an unstated constant. Replicates: "
        + ", ".join(f"{count} at T = {horizon:,}" for horizon, count in counts)
        + ".",
        Table(
            "slopes",
            "Log-log slopes of final regret against the horizon, with jackknife intervals.",
            numbers.slope_table(growths),
        ),
        Plot(
            "regret",
            f"Final regret against the horizon. {series.BAND_NOTE}",
            series.over_key(entries, "horizon"),
            partial(draw_sweep, key="horizon", label="final regret", slopes=exponents),
        ),
    ]
    return Evidence(numbers.slope_checks(growths), parts, _longest_horizon(cells))


def batches(cells: Sequence[CellResult]) -> Evidence:
    """Gather the evidence on whether about log log T batches match sequential play."""
    key = "schedule.batches"
    text = "The check takes M = ⌈log₂ log₂ T⌉, and fewer batches doing better counts for the claim."
    plot = Plot(
        "regret",
        f"Final regret against the number of batches; the level line is M = T. {series.BAND_NOTE}",
        series.over_key(arrange(cells, leave_out=(key,)), key),
        partial(draw_sweep, key=key, label="final regret"),
    )
    return Evidence(numbers.batch_checks(cells), [text, plot], _longest_horizon(cells))


def schedules(cells: Sequence[CellResult]) -> Evidence:
    """Gather the evidence on whether BaNk-UCB is robust to the schedule."""
    entries = numbers.by_schedule(cells)
    shares = series.by_contender(entries, numbers.first_batch_share)
    parts: list[Part] = [
        "The paper asks that batch ends follow its growth pattern. Two schedules do: paper, its "
        "printed formula, and published, the ends drawn in its figures. The geometric and uniform "
        "ones test the wider reading, and auto and sequential are shown but not judged. The "
        "printed formula has no solution on rice and eeg.",
        _dots("regret", "Final regret on each schedule.", series.by_contender(entries)),
        _dots(
            "first_batch",
            "The share of the regret that falls in the first, uniform batch.",
            shares,
            "first batch's share of the regret",
        ),
    ]
    minimax = shares.loc[shares["contender"] == "minimax", "mean"]
    remark = f"On minimax the first batch holds {span(minimax, '.0%')} of the regret."
    return Evidence(numbers.schedule_checks(entries), parts, remark if len(minimax) else "")


def tuning(cells: Sequence[CellResult]) -> Evidence:
    """Gather the evidence on whether BaNk-UCB needs little tuning."""
    checks: list[Check] = []
    parts: list[Part] = [
        "Each setting is compared with its default: 1 for the Lipschitz constant L, the true noise "
        "level for σ, 0.5 for the schedule's margin exponent α, and robust scaling of the "
        "features. A large gain counts against the claim as a large loss does: either means that "
        "tuning matters. With more noise, the check is that BaNk-UCB still beats the binning "
        "policies."
    ]
    remarks = []
    for setting in SETTINGS:
        if not (sweep := sweep_of(setting, cells)):
            continue
        own = setting_checks(setting, sweep)
        checks += own
        if not own and any(cell["algorithm"] == "bank_ucb" for cell in sweep):
            default = "null" if setting.default is None else setting.default
            remarks.append(f"To judge {setting.symbol}, add {default} to {setting.key}'s sweep.")
        if isinstance(setting.default, str):
            entries = arrange(sweep, leave_out=(setting.key,))
            named = [replace(e, contender=f"{e.contender}, {e.cell[setting.key]}") for e in entries]
            caption = f"Final regret under each {setting.symbol}."
            parts.append(_dots(setting.symbol, caption, series.by_contender(named)))
        else:
            parts += sweep_plots(sweep, setting.key)
    noisy = with_more_noise(cells)
    checks += numbers.binning_checks(arrange(noisy), kind="noise")
    return Evidence(checks, [*parts, *sweep_plots(noisy, "environment.sigma")], " ".join(remarks))


def geometry(cells: Sequence[CellResult]) -> Evidence:
    """Gather the evidence on whether BaNk-UCB adapts to a low intrinsic dimension."""
    text = (
        "The contexts and the means live in two or three dimensions and are rotated into more, on "
        "one fixed grid. The task is then no harder, so a policy that follows the geometry should "
        "lose little against the lowest ambient dimension, and should beat the binning policies."
    )
    checks = numbers.dimension_checks(cells) + numbers.binning_checks(arrange(cells))
    return Evidence(checks, [text, *sweep_plots(cells, "dim")])


def coverage(cells: Sequence[CellResult]) -> Evidence:
    """Gather the evidence on whether the UCB bounds the true mean."""
    key = "algorithm.bonus"
    entries = [e for e in arrange(cells, leave_out=(key,)) if len(e.cell.measure("ucb_coverage"))]
    as_printed = numbers.with_printed_bonus(entries)
    if not as_printed:
        return Evidence()
    caption = (
        "Over a sample of rounds and all arms with a finite bound: how often the UCB is at or "
        "above the true mean, its bonus, and the estimate's absolute error. The bumps task is not "
        "Lipschitz, so it is shown but not judged."
    )
    parts: list[Part] = [Table("bounds", caption, numbers.coverage_table(as_printed))]
    if all(len(task) > 1 for task in by_task(entries).values()):
        points = series.over_key(entries, key, lambda cell: cell.measure("ucb_coverage"))
        caption = f"Coverage as the bonus is scaled down from the paper's 1. {series.BAND_NOTE}"
        draw = partial(draw_sweep, key=key, label="coverage")
        parts.append(Plot("by_bonus", caption, points, draw))
    if not (judged := list(filter(numbers.bound_applies, as_printed))):
        return Evidence(parts=parts)
    width_ratios = span(numbers.coverage_table(judged)["width_over_error"], ".0f")
    remark = f"On these Lipschitz tasks its bonus is {width_ratios} times the estimate's error."
    return Evidence(numbers.coverage_checks(judged), parts, remark)


def auto_ablation(cells: Sequence[CellResult]) -> Evidence:
    """Gather the evidence on what AutoKNN and its schedule each add. It tests no claim."""
    entries = arrange(cells)
    if (frame := numbers.ablation(entries)).empty:
        return Evidence()
    caption = (
        "Regret relative to BaNk-UCB on the published grid, with the same number of batches. The "
        "counts of tasks come from paired intervals with Bonferroni's correction."
    )
    changes = "Final regret with the policy changed, the schedule changed, and both."
    plot = _dots("regret", changes, series.by_contender(entries))
    return Evidence(parts=[Table("ablation", caption, frame, printed=True), plot])


def _dots(name: str, caption: str, frame: pd.DataFrame, label: str = "final regret") -> Plot:
    return Plot(name, f"{caption} Bars are ± 1.96 SE.", frame, partial(draw_dots, label=label))


def _contenders_as_headings(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(contender_names(list(frame.columns)), axis="columns")


def _longest_horizon(cells: Sequence[CellResult]) -> str:
    longest = max(cell["horizon"] for cell in cells)
    return f"The claim is about the limit, and this run stops at T = {longest:,}."
