"""Writing a run's folder: CSV files, tables, figures and the HTML report."""

import base64
import json
import re
from dataclasses import replace
from pathlib import Path

from bankucb._support.files import SUFFIXES, WRITTEN, atomic_write, read_written, write_text
from bankucb._support.pages import render_template
from bankucb.analysis import summaries
from bankucb.analysis.contents import BEFORE_COMMAND, is_winner_note, report_sections
from bankucb.analysis.document import formatting
from bankucb.analysis.document.latex import ARTICLE_EMS, EMS_AN_INCH, Best
from bankucb.analysis.document.parts import Method, Plot, Section, Table
from bankucb.analysis.plots.rendering import Image, render
from bankucb.analysis.report.settings import changed_settings
from bankucb.analysis.results import Run, data_files
from bankucb.tables.csv_output import write_csv


def write_outputs(
    run: Run, folder: Path, with_plots: bool = True, cache: Path | None = None
) -> str:
    """Write the run's files into `folder`, and return the text for the console.

    Without `with_plots`, the figures and the HTML report are left out.
    """
    if run.cells:
        write_csv(summaries.summary(run.cells), folder / "summary.csv")
        write_csv(summaries.replicates(run.cells), folder / "replicates.csv")
    title, sections = report_sections(run)
    parts = [part for section in sections for part in section.parts]
    found = [part for part in parts if isinstance(part, Table)]
    _prepare_folder(folder / "tables", [table.name for table in found])
    for table in found:
        _write_table(table, folder / "tables", run.figure.width)
    if with_plots:
        plots = [replace(part, settings=run.figure) for part in parts if isinstance(part, Plot)]
        _prepare_folder(folder / "figures", [name for plot in plots for name in plot.csv_files])
        images = {plot.name: _write_plot(plot, folder / "figures", cache) for plot in plots}
        write_text(folder / "report.html", _page(run, title, sections, images))
    return _console_text(run, sections, found)


def _console_text(run: Run, sections: list[Section], tables: list[Table]) -> str:
    """Return a run's summary for the terminal: its findings, main tables and changed settings.

    Paragraphs on how a finding was worked out are left to the HTML report.
    """
    findings = [t for section in sections for t in section.findings if not isinstance(t, Method)]
    printed = [
        formatting.as_text(t.shown if t.printed_rows is None else t.view(t.printed_rows))
        for t in tables
        if t.printed
    ]
    notes = [*dict.fromkeys(table.console_note for table in tables), changed_settings(run.cells)]
    above, below = ([formatting.as_paragraph(t) for t in texts if t] for texts in (findings, notes))
    return "\n\n".join([*above, *printed, *below])


def _prepare_folder(folder: Path, names: list[str]) -> None:
    """Create the folder, remove the files that only an earlier run wrote, and record `names`."""
    folder.mkdir(exist_ok=True)
    earlier, suffixes = read_written(folder), SUFFIXES[folder.name]
    for path in folder.iterdir():
        if path.stem in earlier and path.stem not in names and path.suffix[1:] in suffixes:
            path.unlink(missing_ok=True)
    write_text(folder / WRITTEN, json.dumps(names))


def _write_table(table: Table, folder: Path, inches: float | None) -> None:
    write_csv(table.frame, folder / f"{table.name}.csv")
    shown = table.shown
    write_text(folder / f"{table.name}.md", formatting.as_markdown(shown))
    # The table that papers print stands in the same column as their figures.
    ems = min(ARTICLE_EMS, inches * EMS_AN_INCH) if inches and table.booktabs else ARTICLE_EMS
    write_text(folder / f"{table.name}.tex", formatting.as_latex(shown, table.booktabs, ems))


def _write_plot(plot: Plot, folder: Path, cache: Path | None) -> Image:
    for name, frame in plot.csv_files.items():
        write_csv(frame, folder / f"{name}.csv")
        if name != plot.name:  # an earlier release drew every page
            for suffix in ("png", "pdf"):
                (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    image = render(plot, cache)
    for suffix, content in (("png", image.png), ("pdf", image.pdf)):
        with atomic_write(folder / f"{plot.name}.{suffix}") as file:
            file.write(content)
    return image


def _opening(run: Run, sections: list[Section]) -> list[tuple[str, str]]:
    """Return the HTML report's opening paragraphs, each with a shell command to show or with "".

    The first is the headline. A warning of suspect results comes before all else, and the setting
    that won a search comes next.
    """
    findings = [(text, "") for section in sections for text in section.findings]
    winners = []
    for note in filter(is_winner_note, run.notes):
        text, _, arguments = note.partition(BEFORE_COMMAND)
        *first, rest = re.split(r"(?<=\.) (?=[A-Z])", text, maxsplit=1)
        winners += [*((sentence, "") for sentence in first), (f"{rest}:", f"bankucb {arguments}")]
    place = 1 if any(cell.doubts for cell in run.cells) else 0
    return [*findings[:place], *winners, *findings[place:]]


def _page(run: Run, title: str, sections: list[Section], images: dict[str, Image]) -> str:
    return render_template(
        "bankucb.analysis",
        "report.html",
        title=title,
        provisional=run.provisional,
        failures=[failed.cause for failed in run.failures],
        settings=changed_settings(run.cells),
        opening=_opening(run, sections),
        notes=[note for note in run.notes if not is_winner_note(note)],
        warnings=run.warnings,
        sections=sections,
        images=images,
        as_base64=lambda content: base64.b64encode(content).decode(),
        provenance=run.provenance,
        data=data_files([cell.info for cell in run.cells]),
        alignments=formatting.alignments,
        formatted_rows=formatting.formatted_rows,
        is_best=lambda text: isinstance(text, Best),
    )
