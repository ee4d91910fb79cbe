"""Stata and SPSS files, and what they share with R's."""

import importlib
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import pandas as pd

from bankucb.errors import InputError, install_hint
from bankucb.tables import limits
from bankucb.tables.columns import RawTable
from bankucb.tables.formats.frames import read_frame
from bankucb.tables.formats.labels import with_labels
from bankucb.tables.options import ReadOptions


def is_stata(content: bytes) -> bool:
    """Before Stata 13 a file starts with its version, its byte order, a 1 and a 0."""
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\0-\2]\x01\0", content))


def is_spss(content: bytes) -> bool:
    return content.startswith((b"$FL2", b"$FL3")) and b"\0" in content[:176]


def read_stata(content: bytes, source: str, options: ReadOptions) -> RawTable:
    """Every kind of missing value, from . to .z, is a gap."""
    with reading("Stata", source), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        frame = reader.read(convert_categoricals=False)
        label_sets = reader.value_labels()
        # pandas has no public word on which set a column uses, and its own conversion fails
        # where two codes share a label.
        uses = zip(frame.columns, reader._lbllist, strict=True)
        labels = {name: label_sets.get(label_set, {}) for name, label_set in uses}
    return with_labels(read_frame(frame, source, options, first_row=1), labels)


def read_spss(content: bytes, source: str, options: ReadOptions) -> RawTable:
    """The values and ranges that the file declares as missing are gaps."""
    pyreadstat = extra("pyreadstat", "spss", f"{source} is an SPSS file")
    with reading("SPSS", source):
        _, about = pyreadstat.read_sav(
            io.BytesIO(content), metadataonly=True, encoding=options.encoding
        )
        limits.check_shape(source, about.number_rows or 0, about.number_columns)
        frame, about = pyreadstat.read_sav(
            io.BytesIO(content), encoding=options.encoding, dates_as_pandas_datetime=True
        )
    return with_labels(read_frame(frame, source, options, first_row=1), about.variable_value_labels)


def extra(module: str, name: str, need: str) -> ModuleType:
    """Import the library that the extra `name` installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{need}, and reading it needs {module}. Save the table as CSV, or install that. "
            f"{install_hint(name)}"
        ) from None


@contextmanager
def reading(program: str, source: str) -> Iterator[None]:
    """A damaged file can make these libraries raise nearly anything."""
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
            "Copy it again, or save the table as CSV."
        ) from error
