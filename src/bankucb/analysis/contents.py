"""Which sections a run's report has."""

from dataclasses import replace

from bankucb.analysis import paper
from bankucb.analysis.general import general_plots, general_tables
from bankucb.analysis.report import Plot, Section, Table
from bankucb.results import CellResult, Run


def report_sections(run: Run, with_plots: bool) -> tuple[str, list[Section]]:
    """The title and the sections. Cells outside a known experiment get the general ones."""
    experiments: dict[str | None, list[CellResult]] = {}
    for cell in run.cells:
        name = "paper" if cell["experiment"] in paper.EXPERIMENTS else cell["experiment"]
        experiments.setdefault(name, []).append(cell)

    title, sections = "bankucb results", []
    parts: list[Table | Plot]
    for name, cells in experiments.items():
        if name == "paper":
            title = "Reproducing the BaNk-UCB paper"
            own = paper.paper_sections(cells, run.window)
            folded = any(isinstance(part, Table) for section in own for part in section.parts)
            sections += own
            heading, parts = "All cells", [*general_tables(cells, run.baseline, folded)]
        else:
            heading, parts = name or "Results", [*general_tables(cells, run.baseline, folded=False)]
            parts += general_plots(cells, run.window) if with_plots else []
        prefix = f"{name}_".replace("/", "_") if len(experiments) > 1 else ""
        sections.append(Section(heading, [replace(p, name=prefix + p.name) for p in parts]))
    return title, sections
