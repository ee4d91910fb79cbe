"""`--config-path RUN/.hydra`: running again what a folder holds."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from bankucb._support.console import say
from bankucb.pipeline.config.hydra_settings import FOLDERS
from bankucb.pipeline.config.session import Sources
from bankucb.pipeline.config.syntax.overrides import key_in, merged, parse, swept_lines, written
from bankucb.pipeline.config.syntax.typed import quoted


def as_first_asked(
    overrides: Sequence[str], multirun: bool, sources: Sources
) -> tuple[list[str], bool, Sources]:
    """A command's overrides, `-m` and sources, with what a saved config cannot hold by itself.

    That is a job's environment variables or, for a whole sweep, the words that asked for it.
    """
    hydra = _saved_hydra(sources)
    if hydra is None:
        return list(overrides), multirun, sources
    if hydra["mode"] != "MULTIRUN" or hydra["job"]["num"] != "???":
        variables = hydra["job"]["env_set"].items()
        lines = [f"++hydra.job.env_set.{name}={written(value)}" for name, value in variables]
        return merged(lines, overrides), multirun, sources
    searched = hydra["runtime"]["config_sources"]
    main, folders = (
        [_address(source) for source in searched if source["provider"] == provider]
        for provider in ("main", "command-line")
    )
    # A folder that has moved can be named again with --config-dir.
    kept = [folder for folder in folders if folder.startswith("pkg://") or Path(folder).is_dir()]
    config_dirs = (*sources.config_dirs, *kept)
    first = Sources(hydra["job"]["config_name"], next(iter(main), None), config_dirs)
    words = [*hydra["overrides"]["task"], *hydra["overrides"]["hydra"]]
    if (began_in := Path(hydra["runtime"]["cwd"])).is_dir() and not began_in.samefile("."):
        saved = Path(str(sources.config_path)).expanduser().resolve()
        folder = saved.parent if sources.config_name == "config" else saved
        words = _from_here(words, began_in, folder)
    words = merged(words, overrides)
    command = shlex.join(["bankucb", *first.flags(), "-m", *words])
    say(f"note: that is a sweep, so its command runs again, on today's config files: {command}")
    return words, True, first


def _from_here(words: list[str], began_in: Path, folder: Path) -> list[str]:
    """The sweep's data, store and folder by absolute paths, since it was begun somewhere else."""
    lines = []
    for word in words:
        key = key_in(word)
        if key in ("output_dir", *FOLDERS):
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
        return merged(lines, [f"store_dir={quoted(str(store))}"] * store.is_dir())
    return lines


def _saved_hydra(sources: Sources) -> Any:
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
