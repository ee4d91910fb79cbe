"""The reports that a run writes. The plotting stack is imported only when one is written."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bankucb._support.console import say
from bankucb._support.files import write_text
from bankucb.analysis.figure_settings import FigureSettings
from bankucb.analysis.results import CellResult, Run
from bankucb.errors import InputError
from bankucb.pipeline.store.fingerprint import code_fingerprint
from bankucb.pipeline.store.replicates import hash_arrays, key_of

if TYPE_CHECKING:
    from bankucb.analysis.document.parts import Plot

PAGE = "report.html"


def write_report(run: Run, output_dir: Path, store: Path) -> str:
    """Write a run's tables, figures and page, and return the text for the console."""
    from bankucb.analysis.outputs import write_outputs

    kept = store / "figures" / _figures_key(run)
    if len(run.cells) == 1:
        for _, drawn in _maps(run.cells[0], run.figure, store):
            with suppress(OSError):  # it was not drawn ahead, or all the figures are there already
                drawn.rename(kept)
    return write_outputs(run, output_dir, cache=kept)


def draw_map(cell: CellResult, figure: FigureSettings, store: Path) -> None:
    """Draw the figure of where a cell's policy played each arm, into the cache for the report.

    It is the slowest figure of a run with one cell, and needs only the first replicate, so it can
    be drawn ahead.
    """
    from bankucb.analysis.plots.rendering import render

    for plot, folder in _maps(cell, figure, store):
        render(plot, folder)


def write_first_report(run: Run, output_dir: Path, store: Path) -> None:
    """Write a provisional report.html while the rest of the run goes on.

    Only the page is kept, which says that it is provisional. A table or a figure could be taken for
    a final one.
    """
    try:
        with tempfile.TemporaryDirectory() as scratch:
            write_report(run, Path(scratch), store)
            write_text(output_dir / PAGE, Path(scratch, PAGE).read_text("utf-8"))
    except (InputError, OSError) as error:
        say(f"\nnote: there is no first report ({error}). The run goes on.")
    else:
        say(f"\nFirst report, from the exact index: {output_dir / PAGE}")


def warm_up_plotting() -> None:
    """Draw a tiny figure, which loads the code, fonts and file writers that any report needs."""
    import pandas as pd
    from matplotlib.figure import Figure

    from bankucb.analysis.document.parts import Plot
    from bankucb.analysis.plots.rendering import render

    def draw(_: pd.DataFrame) -> Figure:
        figure = Figure(figsize=(1, 1))
        figure.figimage([[0]])
        figure.text(0, 0, "x")
        return figure

    _drawing_code()
    render(Plot("rehearsal", "", pd.DataFrame(), draw), cache=None)


def _maps(cell: CellResult, figure: FigureSettings, store: Path) -> Iterator[tuple["Plot", Path]]:
    """Yield the plot of where a cell's policy played each arm, if any, with its cache folder.

    The folder is named by a hash of all that the plot shows.
    """
    from bankucb.analysis.naming import arrange
    from bankucb.analysis.plots.maps import map_plots

    for plot in map_plots(arrange([cell])):
        shown = plot.name, plot.caption, hash_arrays(plot.frame.to_numpy(float))
        name = key_of({"map": shown, "drawn": _drawn_by(figure)})
        yield replace(plot, settings=figure), store / "figures" / name


def _figures_key(run: Run) -> str:
    """Return the cache key of a run's figures.

    It covers the numbers themselves, so that a figure can never disagree with its table.
    """
    cells = [
        (asdict(cell.info), hash_arrays(cell.curves), [each.seconds for each in cell.replicates])
        for cell in run.cells
    ]
    drawn = [*_drawn_by(run.figure), *map(asdict, run.tuning)]
    return key_of({"cells": cells, "window": run.window, "baseline": run.baseline, "drawn": drawn})


def _drawn_by(figure: FigureSettings) -> list[Any]:
    """Return all that decides how a figure looks: the drawing code, the settings and the style."""
    return [_drawing_code(), asdict(figure), repr(figure.style_params())]


@cache
def _drawing_code() -> str:
    from bankucb.analysis.outputs import write_outputs

    return code_fingerprint((f"{write_outputs.__module__}.{write_outputs.__name__}",))
