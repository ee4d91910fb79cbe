"""Studies that move one thing at a time: a setting, the noise, or the shape of the contexts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bankucb.analysis import series
from bankucb.analysis.audit.comparisons import BARS, binning_checks
from bankucb.analysis.audit.verdicts import FACTOR, Check, Findings, alike, is_judged, within_factor
from bankucb.analysis.naming import Entry, arrange, by_task
from bankucb.analysis.plots.dots import draw_dots
from bankucb.analysis.report.general import sweep_plots
from bankucb.analysis.report.parts import Part, Plot
from bankucb.analysis.results import CellResult

# Each part's swept key, its name in the evidence, and its default.
SETTINGS: dict[str, tuple[str, str, object]] = {
    "tuning/lipschitz": ("algorithm.lipschitz", "L", 1.0),
    "tuning/sigma": ("algorithm.sigma", "σ", None),
    "tuning/alpha": ("schedule.alpha", "α", 0.5),
    "tuning/scaling": ("environment.scaling", "scaling", "robust"),
}
NOISE = "tuning/noise"


def tuning(cells: Sequence[CellResult]) -> Findings:
    checks: list[Check] = []
    parts: list[Part] = [
        "Each setting is compared with its default, and a large gain counts against the claim as a "
        "large loss does: either means that tuning matters. With more noise, the check is that "
        "BaNk-UCB still beats the binning policies."
    ]
    for experiment, (key, name, default) in SETTINGS.items():
        own = [cell for cell in cells if cell["experiment"] == experiment]
        entries = arrange(own, leave_out=(key,))
        for task in by_task(filter(is_judged, entries)).values():
            checks += _against_default(task, key, name, default)
        if isinstance(default, str) and own:
            named = [replace(entry, contender=str(entry.cell[key])) for entry in entries]
            caption = f"Final regret under each {name}. {BARS}"
            draw = partial(draw_dots, label="final regret")
            parts.append(Plot(name, caption, series.by_contender(named), draw))
        else:
            parts += sweep_plots(own, key)
    noisy = [cell for cell in cells if cell["experiment"] == NOISE]
    checks += binning_checks(arrange(noisy), " with more noise")
    return Findings(checks, parts + list(sweep_plots(noisy, "environment.sigma")))


def _against_default(task: list[Entry], key: str, name: str, default: object) -> list[Check]:
    if default is None:  # the true σ is the middle of its sweep
        default = sorted(entry.cell[key] or 0 for entry in task)[len(task) // 2]
    return [
        alike(
            f"Another {name} does alike", f"{entry.task}, {name} = {entry.cell[key]}", entry, other
        )
        for other in task
        for entry in task
        if other.cell[key] == default != entry.cell[key] and entry.contender == other.contender
    ]


def geometry(cells: Sequence[CellResult]) -> Findings:
    checks = []
    ours = arrange([cell for cell in cells if cell["algorithm"] == "bank_ucb"], leave_out=("dim",))
    for task in by_task(ours).values():
        lowest, *higher = sorted(task, key=lambda entry: entry.cell["dim"])
        checks += [
            within_factor(
                f"Within {FACTOR} times the lowest dimension",
                f"{e.task}, d={e.cell['dim']}",
                e,
                lowest,
            )
            for e in higher
        ]
    text = (
        "The contexts and the means live in two or three dimensions and are rotated into more, on "
        "one fixed grid. The task is then no harder, so a policy that follows the geometry should "
        "lose little against the lowest ambient dimension, and should beat the binning policies."
    )
    checks += binning_checks(arrange(cells))
    return Findings(checks, [text, *sweep_plots(cells, "dim")])
