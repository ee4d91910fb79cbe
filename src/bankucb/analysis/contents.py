"""The choice of sections and figures for a run's report."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bankucb._support.text import prose_list
from bankucb.analysis.audit.studies import audit_sections, study_of
from bankucb.analysis.document.parts import Plot, Section, prefixed
from bankucb.analysis.naming import arrange, by_task
from bankucb.analysis.paper.sections import EXPERIMENTS, paper_sections
from bankucb.analysis.replay import is_replay
from bankucb.analysis.report.findings import doubt_findings, general_findings, selection_remarks
from bankucb.analysis.report.general import general_plots, general_tables
from bankucb.analysis.report.ranking import PLOT_NAMES, ranking_findings, ranking_plots
from bankucb.analysis.report.replay import replay_section, value_plot
from bankucb.analysis.report.tuning import tuning_plots, tuning_section
from bankucb.analysis.results import CellResult, Run
from bankucb.errors import InputError

BEFORE_COMMAND = ": bankucb "  # in a note that ends with a command to run


def report_sections(run: Run) -> tuple[str, list[Section]]:
    """Return the report's title and sections.

    Cells that are in neither the paper's figures nor the audit get the general section.
    """
    replayed = [cell for cell in run.cells if is_replay(cell)]
    simulated = [cell for cell in run.cells if not is_replay(cell)]
    audited = [cell for cell in simulated if study_of(cell["experiment"])]
    figures = [cell for cell in simulated if cell["experiment"] in EXPERIMENTS]
    known = {*audited, *figures}
    others = [cell for cell in simulated if cell not in known]

    sections = audit_sections(audited, run.baseline, run.departures)
    if figures:
        sections += paper_sections(figures, run.window, run.baseline, _departures(run, figures))
        if not run.provisional:  # a first report must be quick, so it skips these
            sections[-1].parts.extend(ranking_plots(arrange(figures), run.baseline))
    if others:
        tables = general_tables(others, run.baseline, folded=False)
        plots = ranking_plots(arrange(others), run.baseline)
        plots += general_plots(others, run.window, run.baseline)
        parts = prefixed("other_" if known else "", [*tables, *plots])
        findings = general_findings(others, run.baseline)
        findings[1:1] = ranking_findings(arrange(others))
        sections.append(Section("Other cells" if known else "Results", parts, findings))
    if replayed:
        sections.append(replay_section(replayed, run.baseline))
    # The paper's figures and the audit pick no winner, and Optuna's note on its winner says this.
    if (others or replayed) and not any(map(is_winner_note, run.notes)):
        sections[-1].findings.extend(selection_remarks([*others, *replayed]))
    if run.tuning:
        sections.append(tuning_section(run.tuning, run.cells))
    if doubts := doubt_findings(run.cells):
        sections[0] = replace(sections[0], findings=[*doubts, *sections[0].findings])
    if others or replayed or not sections or (audited and figures):
        title = "bankucb results"
    elif run.departures:
        title = "A variation on " + ("the audit" if audited else "the BaNk-UCB paper's experiments")
    else:
        title = f"{'Auditing' if audited else 'Reproducing'} the BaNk-UCB paper"
    departures = _departures(run, [*audited, *figures])
    return f"{title}, with {prose_list(departures)}" if departures else title, sections


def is_winner_note(note: str) -> bool:
    """Return whether a run's note announces the best setting that a search found.

    Such a note ends in the `bankucb` command that confirms the result.
    """
    return BEFORE_COMMAND in note


def plot_named(run: Run, name: str | None, tasks: Sequence[str] | None) -> Plot:
    """Return the figure of this name, limited to `tasks` if they are given.

    It may be one that any sweep gets, or one of a study's own. No name means the first figure.
    """
    replayed = [cell for cell in run.cells if is_replay(cell)]
    simulated = [cell for cell in run.cells if not is_replay(cell)]
    if name in PLOT_NAMES:
        return _across_tasks(simulated, run.baseline, name, tasks)
    if name == "tuning" and not any(search.settings for search in run.tuning):
        raise InputError("These results have no figure 'tuning', since nothing was tuned.")
    plots = []
    if simulated:
        plots += general_plots(simulated, run.window, run.baseline, paged=False, tasks=tasks)
    plots += tuning_plots(run.tuning, paged=False)
    if replayed:
        plots.append(
            replace(value_plot(arrange(replayed), run.baseline, tasks), name="replay_value")
        )
    if name is not None and name not in (plot.name for plot in plots):
        parts = (part for section in report_sections(run)[1] for part in section.parts)
        plots += [part for part in parts if isinstance(part, Plot)]
    if (plot := next((plot for plot in plots if name in (None, plot.name)), None)) is None:
        names = ", ".join(dict.fromkeys(plot.name for plot in plots))
        raise InputError(f"These results have no figure {name!r}. Choose from: {names}.")
    if tasks is None:
        return plot
    known = list(plot.frame["task"].unique()) if "task" in plot.frame else []
    _check_tasks(plot.name, tasks or [""], known)
    return replace(plot, frame=pd.concat(plot.frame[plot.frame["task"] == task] for task in tasks))


def _check_tasks(figure: str | None, tasks: Sequence[str], known: list[str]) -> None:
    """Raise InputError if one of the tasks is not among those that the figure has."""
    for task in tasks:
        if task not in known:
            raise InputError(f"{figure} has no task {task!r}. Choose from: {'; '.join(known)}.")


def _across_tasks(
    cells: list[CellResult], baseline: str | None, name: str | None, tasks: Sequence[str] | None
) -> Plot:
    """Return the figure `name` that compares policies over several tasks, such as the ranking.

    If `tasks` are given, its numbers are worked out on those alone.
    """
    entries = arrange(cells)
    _check_tasks(name, tasks or (), list(by_task(entries)))
    chosen = [entry for entry in entries if tasks is None or entry.task in tasks]
    plots = ranking_plots(chosen, baseline)
    for plot in (plot for plot in plots if plot.name == name):
        return plot
    raise InputError(
        f"The figure {name!r} needs at least two tasks, and two policies whose results are not in "
        "doubt. A replayed log does not count."
    )


def _departures(run: Run, cells: list[CellResult]) -> list[str]:
    """Return texts on how the run's settings differ from those that its built-in studies specify.

    Only the studies of `cells` count. A study whose cells all failed has no cells in the run, so
    its differences are listed with those of any other.
    """
    others = {cell["experiment"] for cell in run.cells} - {cell["experiment"] for cell in cells}
    studies = (texts for name, texts in run.departures.items() if cells and name not in others)
    return list(dict.fromkeys(text for texts in studies for text in texts))
