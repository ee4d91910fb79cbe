"""The reports that a run writes. The plotting stack is imported only when one is written."""

import tempfile
from dataclasses import asdict
from pathlib import Path

from bankucb._support.console import say
from bankucb._support.files import write_text
from bankucb.analysis.results import Run
from bankucb.errors import InputError
from bankucb.pipeline.store.fingerprint import code_fingerprint
from bankucb.pipeline.store.replicates import hash_arrays, key_of

PAGE = "report.html"


def write_report(run: Run, output_dir: Path, store: Path) -> str:
    """Returns the text meant for the console."""
    from bankucb.analysis.report.outputs import write_outputs

    return write_outputs(run, output_dir, cache=store / "figures" / _figures_key(run))


def write_first_report(run: Run, output_dir: Path, store: Path) -> None:
    """Only the page, which says what it is: a table or a figure could be taken for a final one."""
    try:
        with tempfile.TemporaryDirectory() as scratch:
            write_report(run, Path(scratch), store)
            write_text(output_dir / PAGE, Path(scratch, PAGE).read_text("utf-8"))
    except (InputError, OSError) as error:
        say(f"\nnote: there is no first report ({error}). The run goes on.")
    else:
        say(f"\nFirst report, from the exact index: {output_dir / PAGE}")


def rehearse() -> None:
    """Draw a tiny figure, which loads the code, fonts and file writers that any report needs."""
    import pandas as pd
    from matplotlib.figure import Figure

    from bankucb.analysis.plots.rendering import render
    from bankucb.analysis.report.parts import Plot

    def draw(_: pd.DataFrame) -> Figure:
        figure = Figure(figsize=(1, 1))
        figure.figimage([[0]])
        figure.text(0, 0, "x")
        return figure

    _drawing_code()
    render(Plot("rehearsal", "", pd.DataFrame(), draw), cache=None)


def _figures_key(run: Run) -> str:
    """Covers the numbers themselves, so that a figure can never disagree with its table."""
    cells = [(asdict(cell.info), hash_arrays(cell.curves)) for cell in run.cells]
    code = _drawing_code()
    return key_of({"cells": cells, "window": run.window, "baseline": run.baseline, "code": code})


def _drawing_code() -> str:
    from bankucb.analysis.report.outputs import write_outputs

    return code_fingerprint((f"{write_outputs.__module__}.{write_outputs.__name__}",))
