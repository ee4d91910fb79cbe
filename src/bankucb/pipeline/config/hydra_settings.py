"""Hydra's own settings for a whole run, from every config file that the run uses."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from bankucb._support.settings import unknown_key
from bankucb.errors import InputError
from bankucb.pipeline.config.components import locate
from bankucb.pipeline.config.composition import Composer, dotted_keys
from bankucb.pipeline.config.hydra_private import BasicLauncherConf, ConfigLoaderImpl
from bankucb.pipeline.config.overrides import is_sweep, key_in, parse
from bankucb.pipeline.config.templates import Template
from bankucb.pipeline.config.text_keys import quote_if_needed

FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
_SETTINGS = (
    *("mode", "launcher", "sweeper", "callbacks", "run.dir", "sweep.dir", "sweep.subdir"),
    *("output_subdir", "job.name", "job.chdir", "job.env_set", "job.config"),
    *("job_logging", "hydra_logging", "verbose"),
)
_REFUSED = {
    "Hydra fills it in": (
        *("hydra.runtime.", "hydra.overrides.", "hydra.job.id.", "hydra.job.num."),
        *("hydra.job.config_name.", "hydra.job.override_dirname."),
    ),
    "--help has a text of its own": ("hydra.help.", "hydra/help."),
}


def check_hydra_overrides(lines: Sequence[str]) -> None:
    """Refuse overrides of Hydra's settings that cannot take effect."""
    for line in lines:
        key = key_in(line)
        for reason, starts in _REFUSED.items():
            if f"{key}.".startswith(starts):
                raise InputError(f"{key} cannot be set: {reason}.")
        if "/" in key and line.endswith("=null"):
            raise InputError(f"{key} cannot be null. Choose an option, or delete it with ~{key}.")
        if is_sweep(line):
            raise InputError(f"{key} holds for the whole run. Give it one value.")


def gather_settings(
    hydra: DictConfig, composer: Composer, head: Template, settled: Sequence[str]
) -> None:
    """Copy into `hydra` the run-wide settings that only an included or swept config file sets.

    `hydra` is a copy of Hydra's settings in `head`, the config that the command line alone
    composes. An included experiment or a swept option may choose a launcher too, for example. If
    two files disagree, that is an error, unless the key is among the `settled`.
    """
    templates = list(composer.templates.values())
    for key in _SETTINGS if len(templates) > 1 else ():
        versions = {_setting(template, key): template for template in templates}
        if len(versions) == 1 or f"hydra.{key}" in settled:
            continue
        usual = _setting(composer.template(()), key)
        versions.pop(usual, None)
        if _setting(head, key) != usual:
            continue
        if len(versions) > 1:
            raise InputError(
                f"hydra.{key} holds for the whole run, but its config files differ on it. "
                "Set it on the command line, or run them apart."
            )
        (template,) = versions.values()
        parent, _, name = key.rpartition(".")
        with open_dict(hydra):
            node = OmegaConf.select(template.hydra, parent)._get_node(name)
            OmegaConf.select(hydra, parent)[name] = node
        own = {g: option for g, option in template.choices.items() if f"hydra/{key}" in g}
        hydra.runtime.choices = {**hydra.runtime.choices, **own}


def apply_hydra_overrides(config: DictConfig, lines: Sequence[str]) -> list[str]:
    """Apply `hydra.KEY=VALUE` overrides to a whole config, and return them as applied."""
    applied = []
    for line in lines:
        key, known = key_in(line), dotted_keys(OmegaConf.to_container(config.hydra), "hydra.")
        if line[0] not in "+~" and key not in known and not key.endswith("._target_"):
            raise _no_such_key(key, known, config.hydra)
        override = parse(quote_if_needed(line, OmegaConf.create()))
        _check_declared(key, known, config)
        ConfigLoaderImpl._apply_overrides_to_config([override], config)
        applied.append(str(override.input_line))
    return applied


def uses_launcher(hydra: DictConfig) -> bool:
    """Return whether the cells run through a launcher such as Slurm, and not in this process."""
    target = OmegaConf.select(hydra, "launcher._target_")
    # Hydra's scan for plugins loads their modules afresh, so an imported class would not match.
    return target is not None and locate(target) is not locate(BasicLauncherConf._target_)


def _setting(template: Template, key: str) -> str:
    """Return one of Hydra's settings, unresolved, as text that can be compared.

    The sweeper's `params` are left out, since they belong to cells and not to the run.
    """
    parent, _, name = key.rpartition(".")
    node: Any = OmegaConf.select(template.hydra, parent)._get_node(name)
    if isinstance(node, DictConfig) and not node._is_none():
        return str({name: value for name, value in node.items_ex(False) if name != "params"})
    return str(node)


def _check_declared(key: str, known: list[str], config: DictConfig) -> None:
    """Raise InputError if `+` adds a key that Hydra's schema does not declare.

    Hydra would accept any key, though only a launcher plugin reads ones that are new to it.
    """
    parent, _, name = key.rpartition(".")
    if key in known or (parent == "hydra.launcher" and uses_launcher(config.hydra)):
        return
    while parent not in (*known, "hydra"):
        parent, _, name = parent.rpartition(".")
    node = OmegaConf.select(config, parent, throw_on_resolution_failure=False)
    kind = OmegaConf.get_type(node) if isinstance(node, DictConfig) else None
    if is_dataclass(kind) and name not in (field.name for field in fields(kind)):
        raise _no_such_key(key, known, config.hydra)


def _no_such_key(key: str, known: list[str], hydra: DictConfig) -> InputError:
    """Return the error for an unknown key under `hydra`, with the likeliest fix."""
    plugin = key.split(".")[1]
    fix = {"launcher": "slurm", "sweeper": "optuna"}.get(plugin)
    if fix and hydra.runtime.choices.get(f"hydra/{plugin}") == "basic":
        return InputError(
            f"The basic {plugin} has no key {key}. Choose another, as in hydra/{plugin}={fix}."
        )
    if plugin == "callbacks" or key.startswith("hydra.job.env_set."):
        return InputError(f"There is no key {key}. To add it, write +{key}=...")
    return unknown_key(key, known)
