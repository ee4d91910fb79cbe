"""The data frames in R's .rda, .RData and .rds files. Nothing in a file is ever run."""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import RawTable
from bankucb.tables.formats import r_objects
from bankucb.tables.formats.frames import read_frame
from bankucb.tables.formats.labels import Labels, with_labels
from bankucb.tables.formats.statistical import extra, reading
from bankucb.tables.options import ReadOptions
from bankucb.tables.spelling import listed, name_key, shown

Attributes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class _DataFrame:
    columns: Any
    attributes: Attributes


@dataclass(frozen=True, eq=False)
class _Labelled:
    values: Any
    labels: Labels


def is_r_data(content: bytes) -> bool:
    """A workspace's mark if it is one, then the kind of serialisation and its version."""
    start = (
        rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\s)"
    )
    return bool(re.match(start, content))


def read_r_data(
    content: bytes, source: str, options: ReadOptions, expected: Collection[str]
) -> RawTable:
    """Of several data frames, `options.sheet` or else the `expected` columns choose one."""
    rdata = extra("rdata", "r", f"{source} is an R file")
    with reading("R", source):
        warnings.filterwarnings("error", "Exception while decoding")
        parsed = r_objects.parse(rdata, content)
        encoding = options.encoding or parsed.extra.encoding or "utf-8"
        try:
            objects = r_objects.convert(parsed, _CLASSES, encoding)
        except UserWarning:
            raise InputError(
                f"{source} holds text that is not {encoding}, and does not say what it is. "
                f"Name its code page, as in {options.prefix}encoding=cp1252."
            ) from None
        frames = _data_frames(objects, "")
        name = _choose(frames, source, options, expected)
        frame, labels = _as_pandas(frames[name], source)
    return with_labels(read_frame(frame, source, options, first_row=1), labels)


def _data_frames(value: Any, name: str) -> dict[str, _DataFrame]:
    if isinstance(value, _DataFrame):
        return {name: value}
    members = enumerate(value, 1) if type(value) is list else {}.items()
    return {
        path: frame
        for key, member in (value.items() if type(value) is dict else members)
        for path, frame in _data_frames(member, f"{name}${key}" if name else str(key)).items()
    }


def _choose(
    frames: dict[str, _DataFrame], source: str, options: ReadOptions, expected: Collection[str]
) -> str:
    names = list(frames)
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
    fits = {n: len(wanted & set(map(name_key, _names(frame)))) for n, frame in frames.items()}
    best = [name for name in names if fits[name] == max(fits.values())]
    if len(best) > 1:
        raise InputError(
            f"{source} holds several data frames ({listed(best)}). "
            f"Choose one, as in '{options.prefix}sheet={best[0]}'."
        )
    return best[0]


def _names(frame: _DataFrame) -> list[str]:
    return [str(name) for name in frame.attributes.get("names", ())]


def _as_pandas(frame: _DataFrame, source: str) -> tuple[pd.DataFrame, dict[str, Labels]]:
    names = _names(frame)
    if twice := [name for name in names if names.count(name) > 1]:  # the library keeps only one
        raise InputError(f"{source} has several columns named {shown(twice[0])}. Rename them in R.")
    columns, labels = {}, {}
    for name in names:
        values = frame.columns[name]
        if isinstance(values, _Labelled):
            values, labels[name] = values.values, values.labels
        columns[name] = _series(values)
    rows = max((len(values) for values in columns.values() if values is not None), default=0)
    nested = pd.Series([[row] for row in range(rows)], dtype=object)  # left out, as in Parquet
    return pd.DataFrame({n: nested if v is None else v for n, v in columns.items()}), labels


def _series(values: Any) -> pd.Series | None:
    """None for a column that holds lists, a matrix or a table."""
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


def _moments(seconds: np.ndarray) -> pd.Index:
    return pd.to_datetime(np.where(np.abs(seconds) < 9e9, seconds, np.nan), unit="s")


def _integer64(values: Any, _: Attributes) -> pd.Index:
    """bit64 keeps whole numbers in the bits of a double, and NA as the lowest of them."""
    numbers = np.asarray(values, np.float64).view(np.int64)
    return pd.Index(pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min))


def _labelled(values: Any, attributes: Attributes) -> Any:
    """haven's columns, which keep the value labels and missing codes of Stata and SPSS."""
    if np.asarray(values).dtype.kind not in "if":
        return values
    numbers = _floats(values)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    gaps = np.isin(numbers, attributes.get("na_values", ())) | (low <= numbers) & (numbers <= high)
    codes: Any = attributes.get("labels")
    texts: Any = np.asarray(codes[codes.dims[0]]) if hasattr(codes, "dims") else []
    labels = dict(zip(_floats(codes).tolist(), map(str, texts), strict=True)) if len(texts) else {}
    return _Labelled(np.where(gaps, np.nan, numbers), labels)


_CLASSES = {
    "data.frame": _DataFrame,
    "factor": _factor,
    "Date": lambda days, _: _moments(_floats(days) * 86_400),
    "POSIXct": lambda seconds, _: _moments(_floats(seconds)),
    "integer64": _integer64,
    "haven_labelled": _labelled,
    "labelled": _labelled,
}
