"""The result store: one file for each replicate, under a key that covers all that affects it."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from bankucb._support.archive import DamagedArchiveError, read_archive, write_archive
from bankucb.analysis.results import Replicate
from bankucb.errors import InputError

FORMAT = "bankucb replicate"
FORMAT_VERSION = 1


def key_of(description: dict[str, Any]) -> str:
    """Return a description's hash, for use as a folder's name. The order of keys does not count.

    >>> key_of({"seed": 0, "grid": [9]}) == key_of({"grid": [9], "seed": 0}) != key_of({"seed": 1})
    True
    """
    text = json.dumps(description, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def hash_arrays(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def replicate_path(store: Path, key: str, number: int) -> Path:
    return store / key / f"{number}.npz"


def count_stored(store: Path, key: str, replicates: int) -> int:
    """Return how many of a cell's replicates have a file, without opening any."""
    names = {path.name for path in (store / key).glob("*.npz")}
    return sum(replicate_path(store, key, number).name in names for number in range(replicates))


def save_replicate(store: Path, key: str, number: int, replicate: Replicate) -> None:
    path = replicate_path(store, key, number)
    header = {
        "key": key,
        "replicate": number,
        "seconds": replicate.seconds,
        "measures": replicate.measures,
    }
    arrays = {"rounds": replicate.rounds, "regret": replicate.regret, **replicate.trace}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_archive(path, FORMAT, FORMAT_VERSION, header, arrays)
    except OSError as error:
        raise InputError(
            f"Cannot write to the store {store}: {error.strerror}. Stored replicates are kept. "
            "Make room or set store_dir, then run the same command."
        ) from error


def load_replicate(store: Path, key: str, number: int) -> Replicate | None:
    """Return the stored replicate, or None if it is absent or damaged and must be run again."""
    try:
        header, arrays = read_archive(replicate_path(store, key, number), FORMAT, FORMAT_VERSION)
        if (header["key"], header["replicate"]) != (key, number):
            return None
        rounds, regret = arrays.pop("rounds"), arrays.pop("regret")
        return Replicate(rounds, regret, header["seconds"], header["measures"], arrays)
    except (FileNotFoundError, DamagedArchiveError, KeyError):
        return None
