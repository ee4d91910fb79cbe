"""Templates: configs that Hydra composes from the chosen options, before plain values are set."""

import copy
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.errors import MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from bankucb.errors import InputError
from bankucb.pipeline.config.defaults import changed_by_files, is_users, source_folder
from bankucb.pipeline.config.hydra_private import SourcesRegistry
from bankucb.pipeline.config.schema import GROUPS
from bankucb.pipeline.config.session import HOW_TO_START, no_such_config, summarize_error
from bankucb.pipeline.config.text_keys import misread_names

_ONE_OPTION = (*GROUPS, "backend", "experiment")
_MISSING_FOLDER = "provider=hydra.searchpath"  # how Hydra's warning starts


@dataclass(frozen=True)
class Template:
    """A config as Hydra composed it from the chosen options, before plain values are set.

    Hydra's own settings are kept apart. Cells share a template, so copy a field before changing it.
    """

    config: DictConfig
    hydra: DictConfig
    choices: dict[str, Any]  # the option chosen in each group
    from_files: tuple[str, ...] = ()  # the options' keys that other files have changed
    own_files: dict[str, Path] = field(default_factory=dict)  # a user's, by their names in Hydra


def load_template(config_name: str, lines: Sequence[str]) -> Template:
    """Have Hydra compose a config from these overrides, and return it with the options chosen.

    That takes about a tenth of a second.
    """
    loader = GlobalHydra.instance().config_loader()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", _MISSING_FOLDER)
            config = loader.load_configuration(config_name, list(lines), RunMode.MULTIRUN)
    except MissingConfigException as error:
        texts = (str(warning.message) for warning in caught)
        gone = {text.partition(", path=")[2] for text in texts if text.startswith(_MISSING_FOLDER)}
        causes = "".join(f"\nIn hydra.searchpath, {text}" for text in sorted(gone))
        raise InputError(no_such_config(error) + causes) from None
    except RecursionError:
        raise InputError(f"A config lists itself in its defaults. {HOW_TO_START}") from None
    except KeyError as error:
        raise InputError(f"hydra.job.env_copy names {error}, which is not set.") from None
    except ValueError as error:
        raise InputError(f"Cannot compose {config_name}: {summarize_error(error)}") from None
    for warning in caught:  # a missing folder gets a notice: see `missing_folders`
        if not str(warning.message).startswith(_MISSING_FOLDER):
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    choices: Any = OmegaConf.to_container(config.hydra.runtime.choices)
    saved_choices = _saved_choices(_own_file(config, f"{config_name}.yaml"))
    for group in _ONE_OPTION:
        if isinstance(choices.get(group), list):
            raise several_options(group, choices[group])
        if not choices.get(group) and (name := _closest_option(group, config)):
            choices[group] = saved_choices.get(group) or name
    from_files = changed_by_files(config, choices)
    used = _files_used(config, config_name, lines)
    _restore_names(config, used)
    own_files = {name: file for name, file, _ in used}
    with open_dict(config):
        hydra = config.pop("hydra")
    return Template(config, hydra, choices, from_files, own_files)


def list_options(group: str, config_name: str, hydra_overrides: list[str]) -> list[str]:
    """Return a group's options, with those that a `hydra.searchpath` adds."""
    loader: Any = GlobalHydra.instance().config_loader()
    with warnings.catch_warnings(action="ignore"):  # see `missing_folders`
        return list(
            loader.get_group_options(group, ObjectType.CONFIG, config_name, hydra_overrides)
        )


def list_groups(config_name: str, hydra_overrides: list[str]) -> set[str]:
    """Return the top-level config groups, with those that a `hydra.searchpath` adds."""
    loader: Any = GlobalHydra.instance().config_loader()
    providers = {source.provider for source in loader.get_sources()}
    if not (hydra_overrides or providers & {"main", "command-line"}):  # no file need be read
        return set(loader.repository.get_group_options("", ObjectType.GROUP))
    try:
        with warnings.catch_warnings(action="ignore"):  # see `missing_folders`
            return set(loader.get_group_options("", ObjectType.GROUP, config_name, hydra_overrides))
    except ValueError as error:
        raise InputError(f"Cannot compose {config_name}: {summarize_error(error)}") from None


def missing_folders(hydra: DictConfig) -> list[str]:
    """Return the entries of `hydra.searchpath` that do not exist. As in Hydra, a run skips them."""
    missing = []
    for address in hydra.searchpath:
        source = SourcesRegistry.instance().resolve(address.rpartition("://")[0] or "file")
        if not source("hydra.searchpath", address).available():
            missing.append(address)
    return missing


def several_options(group: str, options: Sequence[Any]) -> InputError:
    """Return the error for a list of options, which Hydra would merge into one."""
    listed = ",".join(map(str, options))
    return InputError(
        f"{group}=[{listed}] would merge the options into one. To compare them: -m {group}={listed}"
    )


def joined(config: Any, hydra: DictConfig) -> DictConfig:
    """Return a copy of a config with Hydra's node, as Hydra's plugins and resolvers expect."""
    whole = copy.deepcopy(config) if isinstance(config, DictConfig) else OmegaConf.create(config)
    with open_dict(whole):
        whole.hydra = hydra
    OmegaConf.set_readonly(whole.hydra, False)
    OmegaConf.set_struct(whole, True)
    return whole


def _files_used(
    config: DictConfig, config_name: str, lines: Sequence[str]
) -> list[tuple[str, Path, str]]:
    """Return the name, path and package of each file of the user's that went into a config."""
    if not any(map(is_users, config.hydra.runtime.config_sources)):
        return []
    loader = GlobalHydra.instance().config_loader()
    with warnings.catch_warnings(action="ignore"):  # composing has already shown them
        used = loader.compute_defaults_list(config_name, list(lines), RunMode.MULTIRUN).defaults
    names = [f"{str(default.config_path).removesuffix('.yaml')}.yaml" for default in used]
    return [
        (name, file, default.package or "")
        for name, default in zip(names, used, strict=True)
        if (file := _own_file(config, name))
    ]


def _own_file(config: DictConfig, name: str) -> Path | None:
    """Return the file that Hydra finds under a name, if that is one of the user's."""
    for source in config.hydra.runtime.config_sources:
        if source.schema in ("file", "pkg"):
            file = source_folder(source.schema, source.path) / name
            if file.is_file():
                return file if is_users(source) else None
    return None


def _restore_names(config: DictConfig, used: list[tuple[str, Path, str]]) -> None:
    """Restore the spelling of names in a user's files that YAML read as numbers or booleans.

    For example, YAML reads `output_dir: 2024_01_05` as a number.
    """
    for _, file, package in reversed(used):  # the last file to set a key wins
        for key, value in misread_names(file, package, config):
            OmegaConf.update(config, key, value, merge=False)


def is_saved_config(file: Path) -> bool:
    """Return whether a config file is one that a run has saved."""
    return file.name == "config.yaml" and file.with_name("hydra.yaml").is_file()


def _saved_choices(primary: Path | None) -> dict[str, Any]:
    """Return the options that a run chose, if the primary config is the one that it saved."""
    with suppress(OSError, yaml.YAMLError, KeyError, TypeError):
        if primary and is_saved_config(primary):
            saved = yaml.safe_load(primary.with_name("hydra.yaml").read_bytes())
            return dict(saved["hydra"]["runtime"]["choices"])
    return {}


def _closest_option(group: str, config: DictConfig) -> str | None:
    """Return the option closest to a group's settings, when no defaults list chose one.

    That is the case in a run's saved `.hydra/config.yaml`. If no option has the same target, return
    the target's name.
    """
    given = None if group == "experiment" else OmegaConf.select(config, group)
    kind = "name" if group == "index" else "_target_"
    if not isinstance(given, DictConfig) or kind not in given:
        return None
    loader: Any = GlobalHydra.instance().config_loader()
    settings, shared = dict(given.items_ex(resolve=False)), {}
    for option in loader.get_group_options(group):
        own = dict(loader.repository.load_config(f"{group}/{option}").config.items_ex(False))
        if own.get(kind) == settings[kind]:
            shared[option] = sum(1 if own[key] == settings.get(key) else -1 for key in own)
    return max(shared, key=shared.__getitem__, default=str(settings[kind]).rpartition(".")[2])
