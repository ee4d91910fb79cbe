"""All that bankucb uses from Hydra's private modules. Check these before allowing a newer Hydra."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from hydra._internal import utils
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.basic_launcher import BasicLauncherConf
from hydra._internal.core_plugins.basic_sweeper import BasicSweeperConf
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path

__all__ = [
    "BasicLauncherConf",
    "BasicSweeperConf",
    "Callbacks",
    "ConfigLoaderImpl",
    "Hydra",
    "SourcesRegistry",
    "create_config_search_path",
    "flags_parsed_by",
]


@contextmanager
def flags_parsed_by(parser: argparse.ArgumentParser) -> Iterator[None]:
    """Have Hydra use this parser within the block. Python 3.14 refuses to build Hydra's own."""
    usual, utils.get_args_parser = utils.get_args_parser, lambda: parser
    try:
        yield
    finally:
        utils.get_args_parser = usual
