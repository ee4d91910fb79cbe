"""A run's folder: which one it is, and making it."""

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
from bankucb.pipeline.config.hydra_settings import FOLDERS
from bankucb.pipeline.config.session import built_in, make_current


@dataclass(frozen=True)
class Folder:
    """Where a run's report goes."""

    path: Path
    key: str | None  # the key that named it; with none, it must be a new folder


def choose_folder(
    config: DictConfig, is_sweep: bool, typed: Collection[str], swept: Collection[str]
) -> Folder:
    """`output_dir`, or else Hydra's folder: a `typed` key before a file's, then this kind of run's.

    `output_dir` may build on Hydra's folder, as in `${hydra:runtime.output_dir}/report`.
    """
    usual = written_as(OmegaConf.load(built_in("hydra/output/default.yaml")), "run.dir")
    keys = [key for key in FOLDERS[:: -1 if is_sweep else 1] if written_as(config, key) != usual]
    key = min(keys, key=lambda key: key not in typed, default=None)
    output_dir = written_as(config, "output_dir")
    make_current(config)
    if output_dir is not None and not re.search(r"\$\{hydra[:.](run|sweep)", str(output_dir)):
        return Folder(_path(config, "output_dir", swept), "output_dir")
    folder = Folder(_path(config, key or FOLDERS[0], swept), key)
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
def made(folder: Folder) -> Iterator[Path]:
    """Make the folder before the work, and take it away again if the request is refused."""
    new = [path for path in folder.path.absolute().parents if not os.path.lexists(path)]
    try:
        try:
            path, is_new = _make(folder)
            new[:0] = [path.absolute()] * is_new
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


def written_as(config: Any, key: str) -> Any:
    """A key's value before `${...}` is resolved, or None if there is no such key."""
    parent, _, name = key.rpartition(".")
    node = OmegaConf.select(config, parent)._get_node(name, validate_access=False)
    return None if node is None else node._value()


def literal(value: Any) -> Any:
    """A resolved value, safe to put in a config again: a `${` in it stays text.

    >>> OmegaConf.create(literal({"name": "a${b}"})).name
    'a${b}'
    """
    if isinstance(value, dict):
        return {key: literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [literal(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _path(config: DictConfig, key: str, swept: Collection[str]) -> Path:
    names = re.findall(
        r"\$\{(?:hydra[:.]runtime\.choices\.)?([\w.]+)", str(written_as(config, key))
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
