"""The file that a wave is written to, and that comes back as history."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.grid import is_filled
from bankucb.tables.spelling import name_key, shown
from bankucb.tables.writing.csv_output import write_csv

# Users keep these files for as long as a campaign runs: later releases must read these names.
ARM, PROBABILITY, REWARD = "arm", "arm_probability", "reward"
ESTIMATE, UNCERTAINTY = "estimate_", "uncertainty_"
# Version 2 added these. A file is of version 2 if it has the column WAVE.
WAVE, PROBABILITY_OF = "assigned_wave", "probability_"


@dataclass(frozen=True, eq=False)
class Decisions:
    arm_names: Sequence[str]
    wave: int
    arms: Ints  # (rows,)
    probabilities: Floats  # (rows, arms): the chances that the arms were drawn with
    estimates: Floats  # (rows, arms); not finite where an arm has no data
    uncertainties: Floats

    def columns(self) -> dict[str, np.ndarray]:
        """What an assignment adds to the batch, in the file's order."""
        n_rows, chances = len(self.arms), _rounded(self.probabilities, 14)
        columns = {
            ARM: np.array(self.arm_names, object)[self.arms],
            PROBABILITY: chances[np.arange(n_rows), self.arms],
            WAVE: np.full(n_rows, self.wave),
        }
        for start, values in (
            (PROBABILITY_OF, chances),
            (ESTIMATE, _rounded(self.estimates, 6)),
            (UNCERTAINTY, _rounded(self.uncertainties, 6)),
        ):
            columns |= {start + name: values[:, arm] for arm, name in enumerate(self.arm_names)}
        return columns | {REWARD: np.full(n_rows, np.nan)}


def added_columns(table: RawTable, arm_names: Sequence[str]) -> list[Column]:
    """The columns that an assignment adds, those of arms no longer listed included."""
    keys = {name_key(column.name) for column in table.columns}
    added = {name_key(name) for name in (ARM, PROBABILITY, REWARD, WAVE)}
    added |= {name_key(start + arm) for start in (ESTIMATE, UNCERTAINTY) for arm in arm_names}
    if name_key(PROBABILITY) in keys:
        estimate, uncertainty = name_key(ESTIMATE), name_key(UNCERTAINTY)
        for key in keys:
            if key.startswith(estimate) and (pair := key.replace(estimate, uncertainty, 1)) in keys:
                added |= {key, pair}
                # In a file of version 1, probability_ARM was the user's own column.
                if name_key(WAVE) in keys:
                    added.add(key.replace(estimate, name_key(PROBABILITY_OF), 1))
    if name_key(WAVE) in keys:
        added |= {name_key(PROBABILITY_OF + arm) for arm in arm_names}
    return [column for column in table.columns if name_key(column.name) in added]


def own_columns(batch: RawTable, arm_names: Sequence[str]) -> list[Column]:
    """The batch's columns, less those that only hold a place for the added columns."""
    added = added_columns(batch, arm_names)
    chances = {name_key(PROBABILITY_OF + arm) for arm in arm_names}
    return [c for c in batch.columns if c not in added and name_key(c.name) not in chances]


def check_unassigned(batch: RawTable, arm_names: Sequence[str], others: Sequence[str]) -> None:
    """Refuse values in a column that an assignment adds, or in one of the `others`."""
    own = own_columns(batch, arm_names)
    taken = [column for column in batch.columns if column not in own]
    for column in [*taken, *(column for name in others for column in batch.named(name))]:
        if pc.any(is_filled(column.text)).as_py():
            raise InputError(
                f"{batch.origin.source} already has values in the column {shown(column.name)}. If "
                "it was assigned before, give it as history; if not, rename that column."
            )


def check_destination(out: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    if out.is_dir():
        raise SettingError(f"out={out} is a folder. Name a file, such as {out / 'assigned.csv'}.")
    if out.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise SettingError(f"out={out} must end in .csv, .tsv or .txt: the file is plain text.")
    if not out.parent.is_dir():
        raise SettingError(f"out={out}: the folder {out.parent} does not exist. Create it first.")
    if not os.access(out.parent, os.W_OK):
        raise SettingError(f"out={out}: the folder {out.parent} is read-only. Choose another.")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise SettingError(f"out={out} is also an input, which would be lost. Choose another name.")
    if os.path.lexists(out) and not overwrite:
        raise _exists(out)


def write_assigned(out: Path, batch: RawTable, decisions: Decisions, overwrite: bool) -> None:
    arm_names = decisions.arm_names
    columns = [(c.heading, c.text.to_pandas()) for c in own_columns(batch, arm_names)]
    columns += decisions.columns().items()
    frame = pd.DataFrame(dict(enumerate(values for _, values in columns)), copy=False)
    frame.columns = pd.Index([name for name, _ in columns])  # which may repeat

    # Write in the batch's own style, so that the program it came from opens the result.
    origin = batch.origin
    delimiter = "\t" if out.suffix.lower() == ".tsv" else ";" if origin.delimiter == ";" else ","
    shown_mark = origin.decimal if batch.sha256 else None  # a frame has no style
    decimal = origin.options.decimal_mark or shown_mark or ("," if delimiter == ";" else ".")
    needs_mark = not batch.plain_utf8 and not _is_ascii(batch, arm_names)
    encoding = "utf-8-sig" if needs_mark else "utf-8"
    try:
        write_csv(
            frame, out, delimiter=delimiter, decimal=decimal, encoding=encoding, replace=overwrite
        )
    except FileExistsError:
        raise _exists(out) from None


def _exists(out: Path) -> SettingError:
    return SettingError(f"out={out} already exists. Choose another name, or set overwrite=true.")


def _rounded(values: Floats, digits: int) -> Floats:
    """To that many significant digits, with NaN for what is not finite."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        # Powers of ten are exact up to 1e22, and their reciprocals are not.
        power = 10.0 ** np.minimum(np.abs(places), 300)
        small, large = np.round(values * power) / power, np.round(values / power) * power
    return np.where(np.isfinite(values), np.where(places >= 0, small, large) + 0.0, np.nan)


def _is_ascii(batch: RawTable, arm_names: Sequence[str]) -> bool:
    names = "".join([*arm_names, *(column.heading for column in batch.columns)])
    return names.isascii() and all(
        pc.all(pc.string_is_ascii(c.text)).as_py() for c in batch.columns
    )
