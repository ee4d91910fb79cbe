"""The container behind stored results and saved policies: arrays and a JSON header, no pickle."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from bankucb._support.files import atomic_write
from bankucb.errors import InputError


class DamagedArchiveError(InputError):
    """The file is cut short, altered, or of another kind."""


def write_archive(
    path: Path, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    text = json.dumps({"format": kind, "version": version, **header}, default=_to_plain)
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(path: Path, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header and the arrays. The zip's checksums expose any damage."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                names = archive.namelist()
                arrays = {name.removesuffix(".npy"): _array(archive.read(name)) for name in names}
            header = json.loads(arrays.pop("header").tobytes())
            found, version = header["format"], int(header["version"])
        except _DAMAGE as error:
            raise DamagedArchiveError(f"{path} is damaged, or is not a {kind} file.") from error
    if found != kind:
        raise DamagedArchiveError(f"{path} is a {found} file, not a {kind} file.")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade bankucb."
        )
    return header, arrays


def _array(content: bytes) -> np.ndarray:
    """As `np.load`, without pickles. Parsing the same few headers would be half of its time."""
    if not content.startswith(_USUAL_START):
        return npy.read_array(io.BytesIO(content), allow_pickle=False)
    end = 10 + int.from_bytes(content[8:10], "little")
    shape, is_fortran, dtype = _array_header(content[8:end])
    flat = np.frombuffer(content, dtype, math.prod(shape), end)
    return flat.reshape(shape, order="F" if is_fortran else "C").copy("K")


@lru_cache(256)
def _array_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    return npy.read_array_header_1_0(io.BytesIO(header))


_USUAL_START = npy.magic(1, 0)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def _to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")
