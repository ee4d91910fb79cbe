"""Reading Stata and SPSS files, with the helpers that R's reader shares."""

import importlib
import io
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType
from typing import Any

import pandas as pd

from bankucb.errors import InputError, install_hint
from bankucb.tables import limits
from bankucb.tables.cell_text import clock_text
from bankucb.tables.columns import RawTable
from bankucb.tables.formats import stored_times
from bankucb.tables.formats.decoding import to_utf8
from bankucb.tables.formats.frames import read_frame
from bankucb.tables.formats.labels import Labels, with_labels
from bankucb.tables.options import ReadOptions

# The library's own conversion of dates ends in 2262 or 9999, misses months, quarters and weeks,
# and makes a time of day of a length of time, so that 25 hours become one.
_READ_SAV = """
import io, pickle, sys
sys.path[:], content, encoding, max_cells = pickle.load(sys.stdin.buffer)
import pyreadstat
def read(**how):
    return pyreadstat.read_sav(io.BytesIO(content), encoding=encoding, output_format="dict", **how)
try:
    cells, about = read(metadataonly=True)
    if (about.number_rows or 0) * about.number_columns <= max_cells:
        cells, about = read(disable_datetime_conversion=True)
except Exception as error:
    sys.exit(str(error) or type(error).__name__)
pickle.dump((cells, about), sys.stdout.buffer)
"""


def is_stata(content: bytes) -> bool:
    """Return whether the content is a Stata file.

    Before Stata 13, one starts with its version, its byte order, a 1 and a 0.
    """
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\0-\2]\x01\0", content))


def is_unicode_stata(content: bytes) -> bool:
    """Return whether a Stata file is in Unicode, as from Stata 14 (format 118) on.

    Before that, text is in a code page that the file does not name.
    """
    return bool(re.match(rb"<stata_dta><header><release>(?!117)", content))


def is_spss(content: bytes) -> bool:
    return content.startswith((b"$FL2", b"$FL3")) and b"\0" in content[:176]


def read_stata(content: bytes, source: str, options: ReadOptions) -> RawTable:
    """Read a Stata file. Every kind of missing value, from . to .z, is read as missing."""
    with (
        library_errors("Stata", source),
        pd.read_stata(io.BytesIO(content), iterator=True) as reader,
    ):
        frame = reader.read(convert_categoricals=False, convert_dates=False)
        for name, display in zip(frame.columns, reader._fmtlist, strict=True):
            if (dates := stored_times.from_stata(frame[name], display)) is not None:
                frame[name] = dates
        label_sets = reader.value_labels()
        # pandas has no public way to tell a column's label set, and its own conversion fails
        # where two codes share a label.
        uses = zip(frame.columns, reader._lbllist, strict=True)
        labels = {name: label_sets.get(label_set, {}) for name, label_set in uses}
    notes: list[str] = []
    if not is_unicode_stata(content):
        frame, labels, notes = _recoded(frame, labels, source, options)
    table = read_frame(frame, source, options, first_row=1)
    return with_labels(replace(table, notes=tuple(notes)), labels)


def _recoded(
    frame: pd.DataFrame, labels: dict[str, Labels], source: str, options: ReadOptions
) -> tuple[pd.DataFrame, dict[str, Labels], list[str]]:
    """Return the frame and labels with their text decoded rightly, and notes on the encoding.

    pandas takes every code page for Latin-1, which at least keeps the bytes.
    """
    texts = [name for name in frame if pd.api.types.is_string_dtype(frame[name])]
    groups = [frame, *(frame[n].unique() for n in texts), *(s.values() for s in labels.values())]
    foreign = list(dict.fromkeys(text for each in groups for text in each if not text.isascii()))
    if not foreign:
        return frame, labels, []
    between = "\n\x1f\n"
    utf8, notes = to_utf8(between.join(foreign).encode("latin-1"), source, options)
    decoded = dict(zip(foreign, utf8.decode().split(between), strict=True))
    for name in texts:
        frame[name] = [decoded.get(text, text) for text in frame[name]]
    labels = {
        decoded.get(name, name): {code: decoded.get(text, text) for code, text in own.items()}
        for name, own in labels.items()
    }
    return frame.rename(columns=decoded), labels, notes


def read_spss(content: bytes, source: str, options: ReadOptions) -> RawTable:
    """Read an SPSS file, with the values and ranges that it declares as missing left blank."""
    import_extra("pyreadstat", "spss", f"{source} is an SPSS file")
    with library_errors("SPSS", source):
        frame, about = _read_sav(content, options.encoding)
        limits.check_shape(source, about.number_rows or 0, about.number_columns)
        clocks = []
        for name, display in about.original_variable_types.items():
            if re.match("[DM]?TIME", display):
                frame[name] = frame[name].map(clock_text)
                clocks.append(name)
            elif (dates := stored_times.from_spss(frame[name], display)) is not None:
                frame[name] = dates
    table = read_frame(frame, source, options, first_row=1)
    own = tuple(replace(c, declared="date") if c.heading in clocks else c for c in table.columns)
    return with_labels(replace(table, columns=own), about.variable_value_labels)


def _read_sav(content: bytes, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """Return an SPSS file's cells, unless they are too many, and what it says about them.

    The library runs in a process of its own, since one wrong byte in a header can crash it.
    """
    request = pickle.dumps((sys.path, content, encoding, limits.MAX_CELLS))
    command = [sys.executable, "-P", "-W", "ignore", "-c", _READ_SAV]
    done = subprocess.run(command, input=request, capture_output=True)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip() if done.returncode == 1 else ""
        raise ValueError(said or "it crashes the library that reads it")
    cells, about = pickle.loads(done.stdout)
    kinds = about.readstat_variable_types
    columns = {
        n: pd.Series(cells[n], dtype=object if kinds[n] == "string" else float) for n in cells
    }
    return pd.DataFrame(columns), about


def import_extra(module: str, name: str, need: str) -> ModuleType:
    """Import the library that the extra `name` installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{need}, and reading it needs {module}. Save the table as CSV, or install that. "
            f"{install_hint(name)}"
        ) from None


@contextmanager
def library_errors(program: str, source: str, how: str = "as CSV") -> Iterator[None]:
    """Silence a library's warnings in the block, and turn any exception into an InputError.

    A damaged file can make these libraries raise nearly anything.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0][:200]
        raise InputError(
            f"{source} is not a whole {program} file, or not one that can be read here ({cause}). "
            f"Copy it again, or save the table {how}."
        ) from error
