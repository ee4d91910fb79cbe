"""Choosing and creating a run's output folder."""

import os
import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from bankucb.errors import InputError
from bankucb.pipeline.config.hydra_settings import FOLDER_KEYS
from bankucb.pipeline.config.session import built_in, make_current


@dataclass(frozen=True)
class Folder:
    """Where a run's report goes."""

    path: Path
    key: str | None  # the key that named it; with none, it must be a new folder


def choose_folder(
    config: DictConfig, is_sweep: bool, typed: Collection[str], swept: Collection[str]
) -> Folder:
    """Return the run's folder: `output_dir` if it is set, or else the one that Hydra's keys name.

    Of Hydra's two keys, one that is `typed` on the command line wins over one from a file, and
    otherwise the one for this kind of run wins. `output_dir` may build on Hydra's folder, as in
    `${hydra:runtime.output_dir}/report`.
    """
    usual = unresolved_value(OmegaConf.load(built_in("hydra/output/default.yaml")), "run.dir")
    keys = [
        key
        for key in FOLDER_KEYS[:: -1 if is_sweep else 1]
        if unresolved_value(config, key) != usual
    ]
    key = min(keys, key=lambda key: key not in typed, default=None)
    output_dir = unresolved_value(config, "output_dir")
    make_current(config)
    if output_dir is not None and not re.search(r"\$\{hydra[:.](run|sweep)", str(output_dir)):
        return Folder(_path(config, "output_dir", swept), "output_dir")
    folder = Folder(_path(config, key or FOLDER_KEYS[0], swept), key)
    if output_dir is not None:
        point_hydra_at(folder.path, config)
        if (path := _path(config, "output_dir", swept)).absolute() != folder.path.absolute():
            return Folder(path, "output_dir")
    return folder


def point_hydra_at(path: Path, config: DictConfig) -> None:
    """Make all of Hydra's names for the run's folder say `path`."""
    config.hydra.run.dir = config.hydra.sweep.dir = literal(str(path))
    config.hydra.runtime.output_dir = literal(os.path.abspath(path))


@contextmanager
def create_folder(folder: Folder) -> Iterator[Path]:
    """Create the folder and yield its path.

    If the block fails, remove what is new and still empty.
    """
    new = [path for path in folder.path.absolute().parents if not os.path.lexists(path)]
    try:
        try:
            path, is_new = _make(folder)
            if is_new:
                new.insert(0, path.absolute())
            tempfile.TemporaryFile(dir=path).close()
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder.path}: {error.strerror}. "
                f"Set another {folder.key or 'output_dir'}."
            ) from None
        yield path
    except BaseException:
        with suppress(OSError):
            for path in new:
                path.rmdir()  # only if it is empty
        raise


def unresolved_value(config: Any, key: str) -> Any:
    """Return a key's value before `${...}` is resolved, or None if there is no such key."""
    parent, _, name = key.rpartition(".")
    node = OmegaConf.select(config, parent)._get_node(name, validate_access=False)
    return None if node is None else node._value()


def literal(value: Any) -> Any:
    """Return a resolved value with each `${` escaped, so that it stays text in another config.

    >>> OmegaConf.create(literal({"name": "a${b}"})).name
    'a${b}'
    """
    if isinstance(value, dict):
        return {key: literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [literal(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _path(config: DictConfig, key: str, swept: Collection[str]) -> Path:
    """Return the path that `key` holds.

    Raise InputError if it is empty or depends on a swept key.
    """
    names = re.findall(
        r"\$\{(?:hydra[:.]runtime\.choices\.)?([\w.]+)", str(unresolved_value(config, key))
    )
    for name in names:
        if any(f"{name}.".startswith(f"{other}.") for other in swept):
            raise InputError(
                f"{key} holds for the whole run, so it cannot depend on {name}, which is swept. "
                "hydra.sweep.subdir can."
            )
    value = OmegaConf.select(config, key, throw_on_missing=True)
    if not value and value != 0:
        raise InputError(f"{key} has no value. Give it one, or leave the key out.")
    return Path(os.path.expanduser(str(value)))


def _make(folder: Folder) -> tuple[Path, bool]:
    """Create the folder, and return its path and whether it is new.

    If no key named the folder and its name is taken, a number is added to the name.
    """
    folder.path.parent.mkdir(parents=True, exist_ok=True)
    for attempt in count(1):
        path = folder.path if attempt == 1 else Path(f"{folder.path}_{attempt}")
        try:
            path.mkdir()
            break
        except FileExistsError:
            if folder.key is not None:
                return path, False
    return path, True
