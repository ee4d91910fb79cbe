"""`--config-path RUN/.hydra`: running again what a folder holds."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from bankucb._support.console import say
from bankucb.pipeline.config.session import Sources
from bankucb.pipeline.config.syntax.overrides import merged, written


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
    words = merged([*hydra["overrides"]["task"], *hydra["overrides"]["hydra"]], overrides)
    command = shlex.join(["bankucb", *first.flags(), "-m", *words])
    say(f"note: that is a sweep, so its command runs again, on today's config files: {command}")
    return words, True, first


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
