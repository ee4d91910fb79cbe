"""Reading the data frames in R's .rda, .RData and .rds files. Nothing in a file is ever run."""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from zoneinfo import ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from bankucb._support.text import listed
from bankucb.errors import InputError, SettingError
from bankucb.tables.cell_text import clock_text, number_text
from bankucb.tables.columns import RawTable
from bankucb.tables.formats import r_objects, stored_times
from bankucb.tables.formats.frames import read_frame
from bankucb.tables.formats.labels import Labels, with_labels
from bankucb.tables.formats.statistical import import_extra, library_errors
from bankucb.tables.options import ReadOptions
from bankucb.tables.spelling import name_key, shown

Attributes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class _DataFrame:
    columns: Any
    attributes: Attributes


@dataclass(frozen=True, eq=False)
class _Annotated:
    """A column's values, with the value labels and other facts that pandas cannot hold."""

    values: Any
    labels: Labels = field(default_factory=dict)
    column_fields: Attributes = field(default_factory=dict)


def is_r_data(content: bytes) -> bool:
    """Return whether the content starts as R's files do.

    That is with a workspace's mark if it is one, and then the kind of serialisation and its
    version.
    """
    start = (
        rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\s)"
    )
    return bool(re.match(start, content))


def read_r_data(
    content: bytes, source: str, options: ReadOptions, expected: Collection[str]
) -> RawTable:
    """Read a data frame. Of several, `options.sheet` or else the `expected` columns choose one."""
    rdata = import_extra("rdata", "r", f"{source} is an R file")
    with library_errors("R", source, "alone, with saveRDS or as CSV"):
        warnings.filterwarnings("error", "Exception while decoding")
        parsed = r_objects.parse(rdata, content)
        encoding = options.encoding or parsed.extra.encoding or "utf-8"
        convert = r_objects.converter(_CLASSES, encoding)
        try:
            found = list(r_objects.data_frames(parsed.object, convert))
            columns = {name: r_objects.column_names(frame, convert) for name, frame, _ in found}
            parts = [name for name, _, is_part in found if is_part]
            chosen = _choose_frame(columns, parts, source, options, expected)
            frame = convert({name: frame for name, frame, _ in found}[chosen])
        except ZoneInfoNotFoundError as error:
            raise InputError(
                f"{source} has times in a zone that is not known here ({error.args[0]}). "
                'Set the tzone of that column in R to a name such as "Europe/Berlin".'
            ) from None
        except UserWarning:
            raise InputError(
                f"{source} holds text that is not {encoding}, and does not say what it is. "
                f"Name its code page, as in {options.prefix}encoding=cp1252."
            ) from None
        cells, annotated = _as_pandas(frame, columns[chosen], source)
    table = read_frame(cells, source, options, first_row=1)
    own = tuple(
        replace(c, **annotated.get(c.heading, _Annotated(None)).column_fields)
        for c in table.columns
    )
    labels = {name: column.labels for name, column in annotated.items()}
    return with_labels(replace(table, columns=own), labels)


def _choose_frame(
    columns: dict[str, list[str]],
    parts: list[str],
    source: str,
    options: ReadOptions,
    expected: Collection[str],
) -> str:
    """Return the name of the data frame to read, or raise if none is the clear choice.

    A frame that stands alone wins over the copy that a model keeps, which is among `parts`.
    """
    names = list(columns)
    if not names:
        raise InputError(f"{source} holds no data frame. Save the table with as.data.frame.")
    if options.sheet is not None and names != [""]:
        by_position = {str(position): name for position, name in enumerate(names, 1)}
        if (name := (by_position | {name: name for name in names}).get(str(options.sheet))) is None:
            raise SettingError(
                f"sheet={options.sheet}: {source} has no such data frame. It has: {listed(names)}."
            )
        return name
    wanted = set(map(name_key, expected))
    fits = {n: (len(wanted & set(map(name_key, columns[n]))), n not in parts) for n in names}
    best = [name for name in names if fits[name] == max(fits.values())]
    if len(best) > 1:
        raise InputError(
            f"{source} holds several data frames ({listed(best)}). "
            f"Choose one, as in '{options.prefix}sheet={best[0]}'."
        )
    return best[0]


def _as_pandas(
    frame: _DataFrame, names: list[str], source: str
) -> tuple[pd.DataFrame, dict[str, _Annotated]]:
    if twice := [name for name in names if names.count(name) > 1]:  # the library keeps only one
        raise InputError(f"{source} has several columns named {shown(twice[0])}. Rename them in R.")
    columns, annotated = {}, {}
    for name in names:
        values = frame.columns[name]
        if isinstance(values, _Annotated):
            annotated[name], values = values, values.values
        if (series := _series(values)) is None:
            series = pd.Series([_nested_text(row) for row in _rows(values)], dtype=object)
            annotated[name] = _Annotated(
                series, column_fields={"declared": "nested"}
            )  # left out, as in Parquet
        columns[name] = series
    return _with_row_names(pd.DataFrame(columns), frame.attributes.get("row.names", ())), annotated


def _with_row_names(frame: pd.DataFrame, names: Any) -> pd.DataFrame:
    """Return the frame with R's row names as its index, unless they are the automatic 1 to n.

    R saves those as a missing value and a count.
    """
    if np.ma.is_masked(names) or len(names) != len(frame):
        return frame
    if all(str(name) == str(number) for number, name in enumerate(names, 1)):
        return frame
    heading = "row_id"  # which is still taken for an id when the assigned file comes back
    while name_key(heading) in map(name_key, frame.columns):
        heading = f"r_{heading}"
    return frame.set_axis(pd.Index(np.asarray(names), name=heading))


def _rows(values: Any) -> list[Any]:
    """Return the members of a list, or the rows of a vector, a matrix or a table."""
    if isinstance(values, _Annotated):
        return _rows(values.values)
    if isinstance(values, _DataFrame):
        return list(zip(*map(_rows, _rows(values.columns)), strict=True))
    return list(values.values() if isinstance(values, dict) else getattr(values, "values", values))


def _nested_text(value: Any) -> str:
    if isinstance(value, list | tuple | dict | _Annotated | _DataFrame) or np.ndim(value):
        return ", ".join(map(_nested_text, _rows(value)))
    value = value.item() if hasattr(value, "dims") else value  # one of a vector with names
    if value is np.ma.masked or pd.isna(value):
        return ""
    return number_text(value) if isinstance(value, float) else str(value)


def _series(values: Any) -> pd.Series | None:
    """Return a column as a Series, or None if it holds lists, a matrix or a table."""
    if isinstance(values, pd.Categorical | pd.Index):
        return pd.Series(values)
    if not hasattr(values, "shape") or any(size != 1 for size in values.shape[1:]):
        return None
    gaps = np.ma.getmaskarray(values).ravel()
    series = pd.Series(np.asarray(values).ravel())  # scale() leaves a matrix of one column
    return series.convert_dtypes().mask(gaps) if gaps.any() else series


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _factor(values: Any, attributes: Attributes) -> pd.Categorical:
    # addNA() makes NA a level, and a level may be there twice.
    numbers, levels = pd.factorize(np.asarray(attributes["levels"], object))
    codes = np.nan_to_num(_floats(values)).astype(np.int64)
    return pd.Categorical.from_codes(np.append(-1, numbers)[codes], levels)


def _posixct(seconds: Any, attributes: Attributes) -> pd.Index:
    return stored_times.in_local_time(_floats(seconds), next(iter(attributes.get("tzone", ())), ""))


def _posixlt(fields: Any, _: Attributes) -> pd.Index:
    return stored_times.from_fields(
        {name: _floats(fields[name]) for name in fields if name != "zone"}
    )


def _clock(seconds: Any, _: Attributes) -> _Annotated:
    texts = [clock_text(each) for each in _floats(seconds).tolist()]
    return _Annotated(pd.Index(texts), column_fields={"declared": "date"})


def _integer64(values: Any, _: Attributes) -> pd.Index:
    """Read bit64's integers, which it keeps in the bits of a double, with the lowest as NA."""
    numbers = np.asarray(values, np.float64).view(np.int64)
    return pd.Index(pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min))


def _labelled(values: Any, attributes: Attributes) -> Any:
    """Read a column from haven, which keeps Stata's and SPSS's value labels and missing codes."""
    if np.asarray(values).dtype.kind in "UO":
        texts = pd.Series(values, dtype="string")
        unknown = texts.isin(list(attributes.get("na_values", ())))
        if "na_range" in attributes:
            unknown |= texts.between(*attributes["na_range"]).fillna(False)
        return pd.Index(texts.mask(unknown))
    if np.asarray(values).dtype.kind not in "if":
        return values
    numbers = _floats(values)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    gaps = np.isin(numbers, attributes.get("na_values", ())) | (low <= numbers) & (numbers <= high)
    codes: Any = attributes.get("labels")
    names: Any = np.asarray(codes[codes.dims[0]]) if hasattr(codes, "dims") else []
    labels = dict(zip(_floats(codes).tolist(), map(str, names), strict=True)) if len(names) else {}
    return _Annotated(np.where(gaps, np.nan, numbers), labels)


_CLASSES = {
    "data.frame": _DataFrame,
    "factor": _factor,
    "Date": lambda days, _: stored_times.from_seconds(np.floor(_floats(days)) * stored_times.DAY),
    "POSIXct": _posixct,
    "POSIXlt": _posixlt,
    "hms": _clock,
    "ITime": _clock,
    "difftime": lambda values, about: _Annotated(
        values, column_fields={"unit": str(about["units"][0])}
    ),
    "integer64": _integer64,
    "haven_labelled": _labelled,
    "labelled": _labelled,
}
