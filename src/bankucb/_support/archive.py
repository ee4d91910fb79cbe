"""The container behind stored results and saved policies: arrays and a JSON header, no pickle."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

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
            with np.load(file, allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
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
