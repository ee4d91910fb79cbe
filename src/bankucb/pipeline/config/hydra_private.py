"""All that we take from Hydra's private modules: check these before allowing a newer Hydra."""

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
]
