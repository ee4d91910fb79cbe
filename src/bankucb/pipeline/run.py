"""A whole run: config, cells, replicates, then tables, figures and the report."""

import tempfile
from collections.abc import Sequence
from datetime import datetime
from itertools import count
from pathlib import Path

from bankucb._support.console import say
from bankucb.errors import InputError
from bankucb.pipeline.components import Component
from bankucb.pipeline.config.composition import Composer, hydra_session
from bankucb.pipeline.config.launcher import launch, uses_launcher
from bankucb.pipeline.config.schema import RunSettings, check_baseline, run_settings
from bankucb.pipeline.config.sweeps import expand
from bankucb.pipeline.finish import run_and_report
from bankucb.pipeline.planning import Cell, Planner


def plan(
    overrides: Sequence[str], hydra_overrides: Sequence[str] = (), multirun: bool = True
) -> tuple[list[Cell], RunSettings, list[str]]:
    """Check a whole request. Returns its cells, its settings and the warnings for the report."""
    with hydra_session():
        composer = Composer("config", hydra_overrides)
        requests, notices = expand(composer, overrides, multirun)
        settings = run_settings([request.composed.config for request in requests])
        # Building a backend checks its settings; nothing starts until it is entered.
        Component.from_config("backend", settings.backend).build(workers=1, threads=1)
        planner = Planner(composer, settings, say)
        cells = planner.plan(requests)
    check_baseline(settings.baseline, [cell.info for cell in cells])
    names_index = any(line.lstrip("+").startswith(("index=", "index.")) for line in overrides)
    if names_index and not any(cell.info.uses_index for cell in cells):
        notices.append("index has no effect here: none of these algorithms takes an index.")
    notices += [
        f"{line} has no effect here. Results go to output_dir."
        for line in hydra_overrides
        if line.startswith(("hydra.run.", "hydra.sweep", "hydra/sweeper", "hydra.job.chdir"))
    ]
    for notice in notices:
        say(f"note: {notice}")
    return cells, settings, planner.warnings


def run(
    overrides: Sequence[str], hydra_overrides: Sequence[str], multirun: bool, command: str
) -> None:
    cells, settings, warnings = plan(overrides, hydra_overrides, multirun)
    output_dir = _output_dir(settings.output_dir)
    if uses_launcher(hydra_overrides):
        launch(cells, settings, hydra_overrides, output_dir)
    run_and_report(cells, settings, warnings, output_dir, command)


def _output_dir(chosen: str | None) -> Path:
    """Make the folder now, so that an unusable one is found before the work."""
    try:
        if chosen is None:
            return _new_folder(Path("outputs", "runs"))
        folder = Path(chosen).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {chosen or 'outputs/runs'}: {error.strerror}. Set another output_dir."
        ) from None
    return folder


def _new_folder(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    for attempt in count(1):
        folder = parent / (stamp if attempt == 1 else f"{stamp}_{attempt}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder
