"""Which sections a run's report has."""

import re

from bankucb.analysis import paper
from bankucb.analysis.audit.studies import audit_sections, study_of
from bankucb.analysis.general import general_plots, general_tables
from bankucb.analysis.report import Part, Section, prefixed
from bankucb.results import Run


def report_sections(run: Run) -> tuple[str, list[Section]]:
    """The title and the sections. Cells outside a known experiment get the general ones."""
    audited = [cell for cell in run.cells if study_of(cell["experiment"])]
    figures = [cell for cell in run.cells if cell["experiment"] in paper.EXPERIMENTS]
    known = {*audited, *figures}
    others = [cell for cell in run.cells if cell not in known]

    sections = audit_sections(audited, run.baseline)
    if figures:
        sections += paper.paper_sections(figures, run.window, run.baseline)
    names = dict.fromkeys(cell["experiment"] for cell in others)
    for name in names:
        cells = [cell for cell in others if cell["experiment"] == name]
        parts: list[Part] = [
            *general_tables(cells, run.baseline, folded=False),
            *general_plots(cells, run.window),
        ]
        prefix = re.sub(r"\W", "_", f"{name}_") if known or len(names) > 1 else ""
        sections.append(Section(name or "Results", prefixed(prefix, parts)))
    if others or (audited and figures):
        return "bankucb results", sections
    return f"{'Auditing' if audited else 'Reproducing'} the BaNk-UCB paper", sections
