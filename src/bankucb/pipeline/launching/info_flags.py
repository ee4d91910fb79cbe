"""Hydra's flags that print something and run nothing: --cfg, --info, --hydra-help and -sc."""

import argparse
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from bankucb._support.console import say
from bankucb._support.settings import unknown_key
from bankucb.errors import InputError
from bankucb.pipeline.config.composition import dotted_keys
from bankucb.pipeline.config.folders import literal
from bankucb.pipeline.config.hydra_private import flags_parsed_by
from bankucb.pipeline.config.overrides import key_in, try_parse
from bankucb.pipeline.config.request import RunRequest, read_request
from bankucb.pipeline.config.session import Sources, hydra_session, make_current
from bankucb.pipeline.config.sweeping.sweeps import (
    SweepPoint,
    check_complete,
    compose_points,
    distinct,
    key_notices,
)
from bankucb.pipeline.launching.callbacks import logging_restored
from bankucb.pipeline.launching.jobs import Jobs

SHELLS = ("bash", "zsh", "fish")


def show_config(
    words: Sequence[str],
    multirun: bool,
    sources: Sources,
    kind: str = "job",
    package: str | None = None,
    resolve: bool = False,
) -> None:
    """Print each cell's config (`job`), the run's `hydra` node, or `all`, as YAML documents.

    A cell's config is always resolved. Hydra's node is resolved only with `resolve`.

    >>> show_config(["index=exact"], False, Sources(), package="index")
    # @package index
    name: exact
    """
    with hydra_session(sources):
        request = read_request(words, multirun, sources)
        jobs = Jobs.of(request, request.folder.path)
        cells = [point.composed for point in _points(request)]
        if kind == "hydra":
            configs = [_hydra_node(jobs.config, resolve)]
        else:
            configs = [literal(cell.config) for cell in cells]
        if kind == "all":
            nodes = (_hydra_node(jobs.config_of(cell), resolve) for cell in cells)
            configs = [node | config for node, config in zip(nodes, configs, strict=True)]
    print("---\n".join(_documents(configs, package)), end="")


def show_info(words: Sequence[str], multirun: bool, sources: Sources, topic: str) -> None:
    """Print Hydra's own `--info`. For a sweep, it describes the first cell."""
    with hydra_session(sources) as hydra, logging_restored():
        request = read_request(words, multirun, sources)
        Jobs.of(request, request.folder.path)
        first, *others = _points(request)
        if others:
            say(f"note: this is the first of {len(others) + 1} cells: {' '.join(first.overrides)}")
        # A key such as dataset.cost.NAME is new to Hydra, whose grammar may also refuse the name.
        lines = [
            f"++{line}" if line[0] not in "+~" and key_in(line).count(".") > 1 else line
            for line in first.composed.lines
        ]
        readable = [line for line in lines if try_parse(line)]
        hydra.show_info(topic, sources.config_name, [*request.hydra_overrides, *readable])


def show_hydra_help(
    words: Sequence[str], sources: Sources, parser: argparse.ArgumentParser
) -> None:
    """Print Hydra's own help, with the flags of `parser`. Hydra's parser fails on Python 3.14."""
    with hydra_session(sources) as hydra, logging_restored():
        hydra.hydra_help(None, parser, argparse.Namespace(overrides=list(words)))


def complete(words: Sequence[str], sources: Sources, parser: argparse.ArgumentParser) -> None:
    """Run Hydra's shell completion: `install=bash` prints a script, which calls `query=bash`."""
    action, _, shell = " ".join(words).partition("=")
    if action not in ("install", "uninstall", "query") or shell not in SHELLS:
        raise InputError(
            f"--shell-completion takes install=SHELL or uninstall=SHELL: {', '.join(SHELLS)}."
        )
    if action == "query" and "COMP_LINE" not in os.environ:
        raise InputError(
            f'query is for the shell to call. Run: eval "$(bankucb -sc install={shell})"'
        )
    # A half-typed line is no error: it just has nothing to offer.
    with (
        suppress(InputError),
        hydra_session(sources) as hydra,
        flags_parsed_by(parser),
        suppress(HydraException, ValueError),
    ):
        hydra.shell_completion(sources.config_name, list(words))


def _points(request: RunRequest) -> list[SweepPoint]:
    """Compose and check a command line's configs, print any notices, and return each one once."""
    points = compose_points(request.composer, request.cells, require_values=False)
    notices = [*request.notices, *key_notices(points, request.composer, request.overrides)]
    check_complete(points, request.composer.config_name)
    for notice in notices:
        say(f"note: {notice}")
    return distinct(points)


def _hydra_node(config: DictConfig, resolve: bool) -> dict[str, Any]:
    make_current(config)
    node: Any = OmegaConf.to_container(config.hydra, enum_to_str=True)
    del node["help"], node["hydra_help"]
    return {"hydra": _resolved(node, config, "hydra") if resolve else node}


def _resolved(value: Any, config: DictConfig, key: str) -> Any:
    """Resolve the interpolations that can be resolved, and leave the rest as written.

    For example, a whole sweep has no job number for its `subdir`.
    """
    if isinstance(value, dict):
        return {name: _resolved(item, config, f"{key}.{name}") for name, item in value.items()}
    if not OmegaConf.is_interpolation(OmegaConf.create([value]), 0):
        return value
    found = OmegaConf.select(config, key, throw_on_resolution_failure=False)
    return value if found is None or OmegaConf.is_config(found) else literal(found)


def _documents(configs: list[dict[str, Any]], package: str | None) -> list[str]:
    """Return each config as YAML, or only its part at the dotted key `package`."""
    if package in (None, "_global_"):
        return list(map(OmegaConf.to_yaml, configs))
    documents = []
    for value in configs:
        try:
            for name in str(package).split("."):
                value = value[name]
        except (KeyError, TypeError):
            continue
        if isinstance(value, dict | list):
            documents.append(f"# @package {package}\n{OmegaConf.to_yaml(value)}")
        else:
            documents.append(f"{'null' if value is None else value}\n")
    if not documents:
        raise unknown_key(str(package), {key for each in configs for key in dotted_keys(each)})
    return documents
