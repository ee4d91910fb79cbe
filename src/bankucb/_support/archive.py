"""The file format of stored results and saved policies: arrays and a JSON header, no pickle."""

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

_NPY_1_0_MAGIC = npy.magic(1, 0)
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


class DamagedArchiveError(InputError):
    """The error for a file that is cut short, altered, or of another kind."""


def write_archive(
    path: Path, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Write the arrays and a header to a compressed file, marked with its `kind` and `version`."""
    text = json.dumps({"format": kind, "version": version, **header}, default=_to_plain)
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(path: Path, kind: str, max_version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header and the arrays. The zip's checksums expose any damage."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                names = archive.namelist()
                arrays = {name.removesuffix(".npy"): _array(archive.read(name)) for name in names}
            header = json.loads(arrays.pop("header").tobytes())
            found, version = header["format"], int(header["version"])
        except _DAMAGE_ERRORS as error:
            raise DamagedArchiveError(f"{path} is damaged, or is not a {kind} file.") from error
    if found != kind:
        raise DamagedArchiveError(f"{path} is a {found} file, not a {kind} file.")
    if version > max_version:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {max_version}. "
            "Upgrade bankucb."
        )
    return header, arrays


def _array(content: bytes) -> np.ndarray:
    """Parse the bytes of a .npy file as `np.load` does, without pickles.

    Headers are cached, since parsing the same few again would take half of the time.
    """
    if not content.startswith(_NPY_1_0_MAGIC):
        return npy.read_array(io.BytesIO(content), allow_pickle=False)
    end = 10 + int.from_bytes(content[8:10], "little")
    shape, is_fortran, dtype = _array_header(content[8:end])
    flat = np.frombuffer(content, dtype, math.prod(shape), end)
    return flat.reshape(shape, order="F" if is_fortran else "C").copy("K")


@lru_cache(256)
def _array_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    return npy.read_array_header_1_0(io.BytesIO(header))


def _to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")
