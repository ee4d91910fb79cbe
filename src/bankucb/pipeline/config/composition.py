"""Composing one config with Hydra, and putting Hydra's errors in a line."""

import copy
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from hydra import compose, initialize_config_module
from hydra.core.config_loader import ConfigLoader
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, OverrideType
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import YAMLError

from bankucb.errors import InputError
from bankucb.pipeline.config.typed import quoted

CONFIG_MODULE = "bankucb.conf"


@dataclass(frozen=True)
class Composed:
    config: dict[str, Any]  # resolved, without Hydra's own node
    choices: dict[str, str | None]  # the option chosen in each group
    applied: tuple[str, ...]  # keys that overrides set
    unknown: tuple[str, ...]  # keys that overrides name and these options lack


class Composer:
    """Composes once for each choice of options, since that is slow, then sets plain values."""

    def __init__(self, config_name: str, hydra_overrides: Sequence[str] = ()) -> None:
        self._config_name = config_name
        self._hydra_overrides = list(hydra_overrides)
        self._cache: dict[tuple[str, ...], tuple[DictConfig, DictConfig]] = {}
        self._groups = set(GlobalHydra.instance().config_loader().list_groups(""))

    def compose(self, overrides: Sequence[str]) -> Composed:
        parsed = [parse(line) for line in overrides]
        values = [override for override in parsed if self._sets_value(override)]
        template, hydra_config = self._template([o for o in parsed if not self._sets_value(o)])
        config = copy.deepcopy(template)
        known, unknown = dotted_keys(OmegaConf.to_container(config)), []
        for override in values:
            key = override.key_or_group
            if key in known:
                OmegaConf.update(config, key, override.value(), merge=False, force_add=True)
            else:
                unknown.append(key)
        keys = [o.key_or_group for o in parsed if o.key_or_group not in (*self._groups, *unknown)]
        resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=not unknown)
        return Composed(resolved, dict(hydra_config.runtime.choices), tuple(keys), tuple(unknown))

    def unresolved(self, overrides: Sequence[str]) -> tuple[DictConfig, DictConfig]:
        """The config and Hydra's own, from the choices of options alone."""
        return self._template([o for o in map(parse, overrides) if not self._sets_value(o)])

    def _sets_value(self, override: Override) -> bool:
        return override.type is OverrideType.CHANGE and override.key_or_group not in self._groups

    def _template(self, overrides: list[Override]) -> tuple[DictConfig, DictConfig]:
        lines = tuple(str(override.input_line) for override in overrides)
        if lines not in self._cache:
            config = compose(self._config_name, [*self._hydra_overrides, *lines], True)
            with open_dict(config):
                hydra_config = config.pop("hydra")
            self._cache[lines] = config, hydra_config
        return self._cache[lines]


@contextmanager
def hydra_session() -> Iterator[None]:
    try:
        with initialize_config_module(CONFIG_MODULE, job_name="bankucb", version_base="1.3"):
            yield
    except MissingConfigException as error:
        group, _, option = str(error.missing_cfg_file).rpartition("/")
        options = f" Choose from: {', '.join(error.options)}." if error.options else ""
        if option in ("submitit_slurm", "submitit_local"):
            options = " In the checkout, run: pip install '.[slurm]'"
        raise InputError(f"{group or 'The config'} has no option {option}.{options}") from None
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is required. Set {error.full_key}=...") from None
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(_first_lines(error)) from None


def parse(line: str) -> Override:
    if "glob(" in line:  # its meaning depends on the search path, so it is not cached
        return _parse.__wrapped__(line, GlobalHydra.instance().config_loader())
    return _parse(line, None)


@cache
def _parse(line: str, loader: ConfigLoader | None) -> Override:
    try:
        return OverridesParser.create(loader).parse_overrides([line])[0]
    except OverrideParseException:
        pass
    # Hydra's grammar refuses much that paths and column names hold: read such a value as text.
    key, _, value = line.partition("=")
    if re.fullmatch(r"\+{0,2}[\w.]+", key) and re.match(r"(?!\w+\()[^\[{'\"][^,]*$", value):
        return parse(f"{key}={quoted(value)}")
    raise InputError(
        f"Cannot read the override {line!r}. Write key=value, and quote a value with special "
        "characters twice, as in \"key='a, (b)'\"."
    )


def dotted_keys(config: Any, prefix: str = "") -> list[str]:
    if not isinstance(config, dict):
        return []
    names = {f"{prefix}{key}": value for key, value in config.items() if key != "_target_"}
    return [key for name, value in names.items() for key in (name, *dotted_keys(value, f"{name}."))]


def leaves(config: Any, prefix: str = "") -> dict[str, Any]:
    """Every plain value, by its dotted key."""
    if not isinstance(config, dict):
        return {prefix[:-1]: config}
    nested = (leaves(value, f"{prefix}{key}.") for key, value in config.items())
    return {key: value for found in nested for key, value in found.items()}


def _first_lines(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    if not lines and error.__context__ is not None:
        return _first_lines(error.__context__)
    return " ".join(line for line in lines[:2] if not line.startswith("See http"))
