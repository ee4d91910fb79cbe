"""`--config-path RUN/.hydra`: running again what a folder holds, here or on another machine."""

import json
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from bankucb._support.console import say
from bankucb._support.files import sha256_of
from bankucb._support.processes import variables_set
from bankucb._support.sources import source_path
from bankucb.pipeline.config.defaults import source_folder
from bankucb.pipeline.config.hydra_settings import FOLDER_KEYS
from bankucb.pipeline.config.overrides import format_value, key_in, merged, parse, swept_lines
from bankucb.pipeline.config.session import Sources
from bankucb.pipeline.config.typed_text import quoted
from bankucb.pipeline.store.provenance import FILE_NAME
from bankucb.pipeline.store.user_files import CONF, PYTHON, STYLE

_USUAL_STORE = "outputs/store"


def restore_request(
    overrides: Sequence[str], multirun: bool, sources: Sources
) -> tuple[list[str], bool, Sources]:
    """Return a command's overrides, `-m` flag and sources, completed for a rerun of a saved config.

    A saved config cannot hold a job's environment variables or, for a whole sweep, the words that
    asked for it, so those are added. Where the run's config folders are gone, the copies in its own
    folder stand in. A command that is not a rerun is returned unchanged.
    """
    hydra = _saved_hydra(sources)
    if hydra is None:
        return list(overrides), multirun, sources
    folder, began_in = _run_folder(sources), Path(hydra["runtime"]["cwd"])
    copies = [str(folder / CONF)] if (folder / CONF).is_dir() else []
    if hydra["mode"] != "MULTIRUN" or hydra["job"]["num"] != "???":
        variables = hydra["job"]["env_set"].items()
        lines = [f"++hydra.job.env_set.{name}={format_value(value)}" for name, value in variables]
        words = merged([*lines, *_moved_path_overrides(sources, hydra)], overrides)
        _check_data(folder, words, Path())
        return words, multirun, replace(sources, config_dirs=(*sources.config_dirs, *copies))
    searched = hydra["runtime"]["config_sources"]
    main, folders = (
        [_address(source) for source in searched if source["provider"] == provider]
        for provider in ("main", "command-line")
    )
    # A folder that has moved can be named again with --config-dir.
    config_dirs = (*sources.config_dirs, *filter(_is_there, folders), *copies)
    config_path = next(iter([*filter(_is_there, main), *copies, *main]), None) if main else None
    first = Sources(hydra["job"]["config_name"], config_path, tuple(dict.fromkeys(config_dirs)))
    words = [*hydra["overrides"]["task"], *hydra["overrides"]["hydra"]]
    if began_in.is_dir() and not began_in.samefile("."):
        words = _with_absolute_paths(words, began_in, folder)
    words = merged(merged(words, _moved_path_overrides(sources, hydra)), overrides)
    _check_data(folder, overrides, began_in)
    command = shlex.join(["bankucb", *first.flags(), "-m", *words])
    say(f"note: that is a sweep, so its command runs again, on today's config files: {command}")
    return words, True, first


@contextmanager
def saved_modules(sources: Sources) -> Iterator[None]:
    """Let a rerun import, during the block, its folder's copy of any module found nowhere else."""
    if _saved_hydra(sources) is None or not (copies := _run_folder(sources) / PYTHON).is_dir():
        yield
        return
    for copy in sorted(copies.rglob("*.py")):
        module = ".".join(copy.relative_to(copies).with_suffix("").parts).removesuffix(".__init__")
        if (found := source_path(module)) and found.read_bytes() != copy.read_bytes():
            say(f"note: {found} is used, and differs from the run's own copy, {copy}.")
    sys.path.append(str(copies))
    # A launcher's jobs get no `sys.path` from us.
    inherited = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(copies)]))
    try:
        with variables_set({"PYTHONPATH": inherited}):
            yield
    finally:
        sys.path.remove(str(copies))


def saved_options(config: Path) -> dict[str, Path]:
    """Return the copies of option files that go with a run's saved config, by their names."""
    copies = _run_folder(Sources(config_path=str(config.parent))) / CONF
    return {file.relative_to(copies).as_posix(): file for file in copies.rglob("*.yaml")}


def _run_folder(sources: Sources) -> Path:
    """Return the output folder of the earlier run whose saved config `--config-path` names.

    That config lies within the folder, either at its top or in the subfolder of one of its cells.
    """
    saved = Path(str(sources.config_path)).expanduser().resolve()
    start = saved.parent if sources.config_name == "config" else saved
    return next((f for f in (start, *start.parents[:2]) if (f / FILE_NAME).is_file()), start)


def _is_there(address: str) -> bool:
    if address.startswith("pkg://"):
        return source_folder("pkg", address.removeprefix("pkg://")).is_dir()
    return Path(address).is_dir()


def _moved_path_overrides(sources: Sources, hydra: Any) -> list[str]:
    """Return overrides for the paths of a moved run that still point to its old location."""
    folder = _run_folder(sources)
    file = Path(str(sources.config_path), f"{sources.config_name}.yaml")
    saved = {}
    with suppress(OSError, yaml.YAMLError):
        saved = yaml.safe_load(file.expanduser().read_bytes())
    lines = []
    if not Path(hydra["runtime"]["output_dir"]).resolve().is_relative_to(folder):
        places = [saved.get("output_dir"), *(_typed(hydra, key) for key in FOLDER_KEYS)]
        if any(os.path.isabs(str(place)) for place in places):
            lines.append(f"output_dir={quoted(str(folder))}")
        if (store := Path(str(saved.get("store_dir")))).is_absolute() and not store.is_dir():
            lines.append(f"store_dir={_USUAL_STORE}")
    style = (saved.get("figure") or {}).get("style")
    if style and (folder / STYLE).is_file() and not Path(style).expanduser().is_file():
        lines.append(f"figure.style={quoted(str(folder / STYLE))}")
    return lines


def _typed(hydra: Any, key: str) -> Any:
    """Return the value that the saved run's command line gave one of Hydra's keys, or None."""
    lines = (line for line in hydra["overrides"]["hydra"] if key_in(line) == key)
    return next((parse(line).value() for line in lines), None)


def _check_data(folder: Path, overrides: Sequence[str], began_in: Path) -> None:
    """Say which of the run's data files are missing, or are no longer what it read."""
    data = []
    with suppress(OSError, ValueError, KeyError):
        data = json.loads((folder / FILE_NAME).read_bytes())["data"]
    given = [line for line in overrides if key_in(line) == "dataset.path"]
    named = [str(parse(each).value()) for line in given for each in swept_lines(line)]
    recorded = {file["path"]: file["sha256"] for file in data if isinstance(file["path"], str)}
    for name in (named or recorded) if recorded else ():
        places = (place / Path(name).expanduser() for place in (began_in, Path()))
        if (path := next(filter(Path.is_file, places), None)) is None:
            if not named:
                say(
                    f"note: the run read {name}, whose SHA-256 is {recorded[name]}. Its folder has "
                    "no data, so get that file, and name it with dataset.path."
                )
        elif sha256_of(path) not in recorded.values():
            say(f"warning: {name} is not the file that the run read: its SHA-256 differs.")


def _with_absolute_paths(words: list[str], began_in: Path, folder: Path) -> list[str]:
    """Return a sweep's overrides with absolute paths, for a rerun from another working folder."""
    lines = []
    for word in words:
        key = key_in(word)
        if key in ("output_dir", *FOLDER_KEYS):
            word = f"{key}={quoted(str(folder))}"
        elif (key.startswith("dataset.") and key.endswith(".path")) or key == "figure.style":
            paths = [str(parse(each).value()) for each in swept_lines(word)]
            found = [
                str(began_in / path) if (began_in / path).is_file() else path for path in paths
            ]
            word = f"{word.partition('=')[0]}={','.join(map(quoted, found))}"
        lines.append(word)
    with suppress(OSError, yaml.YAMLError, KeyError, TypeError):
        store = began_in / yaml.safe_load((folder / "multirun.yaml").read_bytes())["store_dir"]
        if store.is_dir():
            return merged(lines, [f"store_dir={quoted(str(store))}"])
    return lines


def _saved_hydra(sources: Sources) -> Any:
    """Return Hydra's saved node if the sources name a run's saved config, or else None."""
    files = {"config": "hydra.yaml", "multirun": "multirun.yaml"}
    if sources.config_path is None or sources.config_name not in files:
        return None
    try:
        file = Path(sources.config_path, files[sources.config_name]).expanduser()
        hydra = yaml.safe_load(file.read_bytes())["hydra"]
        return hydra if hydra["runtime"]["config_sources"] else None
    except (OSError, yaml.YAMLError, KeyError, TypeError):  # then no run has saved it
        return None


def _address(source: dict[str, str]) -> str:
    return f"pkg://{source['path']}" if source["schema"] == "pkg" else source["path"]
