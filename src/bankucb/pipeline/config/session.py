"""Starting Hydra on bankucb's search path, and turning its errors into short messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from importlib import resources
from pathlib import Path
from typing import Any

from hydra import version
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import YAMLError

from bankucb.errors import InputError, install_hint
from bankucb.pipeline.config.components import locate
from bankucb.pipeline.config.hydra_private import Hydra, create_config_search_path

CONFIG_MODULE = "bankucb.conf"
OUR_DEFAULTS = "bankucb_defaults"  # our config.yaml, for a user's file that has the same name
HOW_TO_START = (
    f"Start the file with `defaults: [config, _self_]`, or `defaults: [{OUR_DEFAULTS}, _self_]` "
    "if it is itself named config.yaml."
)


@dataclass(frozen=True)
class Sources:
    """Where configs come from: `--config-name`, `--config-path` and each `--config-dir`.

    A file in `config_path` hides the built-in one of its name. Those in `config_dirs` only add.

    >>> with hydra_session(Sources()) as hydra:
    ...     hydra.config_loader.get_group_options("index")
    ['auto', 'exact', 'nndescent']
    """

    config_name: str = "config"
    config_path: str | None = None
    config_dirs: tuple[str, ...] = ()

    def flags(self) -> list[str]:
        """Return the --config-name, --config-path and --config-dir flags for these configs."""
        words = [] if self.config_name == "config" else ["--config-name", self.config_name]
        words += [] if self.config_path is None else ["--config-path", self.config_path]
        return words + [word for folder in self.config_dirs for word in ("--config-dir", folder)]

    def hidden(self, names: Iterable[str]) -> list[Path]:
        """Return the files in `config_dirs` that a different built-in file of that name hides."""
        files = [(f"{name}.yaml", folder) for name in names for folder in self.config_dirs]
        return [
            Path(folder, file)
            for file, folder in files
            if Path(folder, file).is_file()
            and built_in(file).is_file()
            and Path(folder, file).read_bytes() != built_in(file).read_bytes()
        ]


def built_in(file: str) -> Path:
    """Return the path of one of bankucb's own config files."""
    return Path(str(resources.files(CONFIG_MODULE))) / file


@contextmanager
def hydra_session(sources: Sources | None = None) -> Iterator[Hydra]:
    """Start Hydra for the block, and yield it ready to compose.

    Its errors become `InputError`s, and `${now:}` gives the same time throughout.

    A Hydra application that calls this gets its own state back afterwards.
    """
    search_path = _search_path(sources or Sources())
    locate.cache_clear()  # a module may have been reloaded since the last session
    state, hydra_config = GlobalHydra.instance(), HydraConfig.instance()
    before = state.hydra, hydra_config.cfg
    state.hydra = hydra_config.cfg = None
    base, resolvers = version.getbase(), dict(BaseContainer._resolvers)
    version.setbase("1.3")
    try:
        hydra = Hydra.create_main_hydra2("bankucb", search_path)
        moment = datetime.now()
        OmegaConf.register_new_resolver("now", lambda form: moment.strftime(form), replace=True)
        OmegaConf.register_new_resolver("hydra", _hydra_value, replace=True)
        yield hydra
    except MissingConfigException as error:
        raise InputError(no_such_config(error)) from None
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is required. Set {error.full_key}=...") from None
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(summarize_error(error)) from None
    finally:
        state.hydra, hydra_config.cfg = before
        version.VersionBase.instance().version_base = base
        setup_globals()
        BaseContainer._resolvers.update(resolvers)


def make_current(config: DictConfig) -> None:
    """Let `${hydra:...}` and `HydraConfig.get()` see this config's Hydra node, without a copy."""
    HydraConfig.instance().cfg = config  # type: ignore[assignment]


def summarize_error(error: BaseException) -> str:
    """Return a one-line summary of a long error, such as one of Hydra's."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    cause = error.__cause__ or error.__context__
    if not lines and cause is not None:
        return summarize_error(cause)
    if isinstance(error, OmegaConfBaseException) and error.full_key and lines:
        return f"{error.full_key}: {lines[0]}"
    if len(lines) == 1 and lines[0].startswith("Error merging") and cause is not None:
        return f"{lines[0]}: {str(cause).splitlines()[0]}"
    return " ".join(line for line in lines[:2] if not line.startswith("See http"))


def _hydra_value(key: str) -> Any:
    """Resolve `${hydra:KEY}`, and raise ValueError if there is no such key.

    Hydra's own resolver gives null for a misspelt key, which would select a default.
    """
    hydra: Any = HydraConfig.get()
    if (value := OmegaConf.select(hydra, key, default=...)) is ...:
        raise ValueError(f"hydra.{key} does not exist, or has no value in this run.")
    return value


def _search_path(sources: Sources) -> ConfigSearchPath:
    path = create_config_search_path(None)
    # Before Hydra's own files, so that our folders and logging hold under any primary config.
    path.prepend("bankucb", f"pkg://{CONFIG_MODULE}")
    if sources.config_path is not None:
        path.prepend("main", _address("--config-path", sources.config_path))
    for folder in sources.config_dirs:
        path.prepend("command-line", _address("--config-dir", folder), SearchPathQuery("schema"))
    if sources != Sources():
        ours = OmegaConf.load(built_in("config.yaml"))
        ConfigStore.instance().store(OUR_DEFAULTS, ours, provider="bankucb")
    return path


def _address(flag: str, folder: str) -> str:
    """Return a config folder as an entry of Hydra's search path, or raise InputError."""
    if folder.startswith("pkg://"):
        return folder
    if not folder or not Path(folder).expanduser().is_dir():
        raise InputError(f"{flag} {folder} is not a folder.")
    return f"file://{Path(folder).expanduser().absolute()}"


def no_such_config(error: MissingConfigException) -> str:
    """Return the message for a config file that Hydra lacks, with what to choose in its place."""
    if error.missing_cfg_file is None:
        return summarize_error(error)
    group, _, option = error.missing_cfg_file.rpartition("/")
    if not group or "primary config" in str(error):
        return (
            f"There is no config {error.missing_cfg_file}. Name its folder with --config-path, "
            "and the file alone with --config-name."
        )
    options = f" Choose from: {', '.join(error.options)}." if error.options else ""
    if option in ("submitit_slurm", "submitit_local"):
        options = f" {install_hint('slurm')}"
    return f"{group} has no option {option}.{options}"
