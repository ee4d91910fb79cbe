"""Getting a file's bytes: unpacked if it is compressed, and within the limits."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bankucb._support.text import listed
from bankucb.errors import InputError
from bankucb.tables import limits
from bankucb.tables.spelling import suggestion

ZIP_MAGIC = b"PK\x03\x04"
# zipfile raises RuntimeError for a password, and its subclass for an unknown compression.
UNPACKING_ERRORS = (
    ValueError,
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
CHUNK = 2**24
NUMPY_ADVICE = (
    "Open it with numpy.load, and save the features X and the label y as one CSV file: "
    "pandas.DataFrame(X).add_prefix('x').assign(label=y).to_csv('table.csv', index=False)."
)

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def read_content(path: Path) -> tuple[bytes, str]:
    """Return the unpacked content, and the SHA-256 of the file as it is on disk."""
    stored = _read(path)
    try:
        content = _unpacked(stored, str(path))
    except InputError:
        raise
    except UNPACKING_ERRORS as error:
        raise InputError(
            f"{path} cannot be unpacked: it is cut short, damaged or locked ({error}). "
            "Copy or export it again."
        ) from error
    return content, hashlib.sha256(stored).hexdigest()


def _read(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        size = path.stat().st_size
        limits.check_bytes(str(path), size)
        with path.open("rb") as file:
            # A pipe has no size until it has been read.
            content = file.read() if size else file.read(limits.MAX_BYTES + 1)
    except FileNotFoundError:
        siblings = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        raise InputError(f"{path} does not exist.{suggestion(path.name, siblings)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    limits.check_bytes(str(path), len(content))
    return content


def _unpacked(stored: bytes, source: str) -> bytes:
    """Return what a compressed file or a zip of one file holds, and any other file as it is."""
    for magic, open_stream in _STREAMS.items():
        if re.match(magic, stored):
            # Measure first and keep nothing, so that refusing a huge file takes no memory.
            size = 0
            with open_stream(io.BytesIO(stored)) as stream:
                while chunk := stream.read(CHUNK):
                    size += len(chunk)
                    limits.check_bytes(source, size, unpacked=True)
                stream.seek(0)
                return stream.read()
    if not stored.startswith(ZIP_MAGIC):
        return stored
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return stored
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.", name)]
        if names and all(name.endswith(".npy") for name in names):
            arrays = listed([name.removesuffix(".npy") for name in names], 5)
            raise InputError(
                f"{source} is a NumPy .npz file, which holds arrays ({arrays}) and not one table. "
                f"{NUMPY_ADVICE}"
            )
        if len(names) != 1:
            raise InputError(
                f"{source} is a zip of {len(names)} files ({listed(names, 5)}). "
                "Unpack it and name the table."
            )
        size = archive.getinfo(names[0]).file_size
        limits.check_bytes(source, size, unpacked=True)
        with archive.open(names[0]) as member:
            return member.read(size)
