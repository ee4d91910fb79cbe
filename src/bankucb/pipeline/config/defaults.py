"""An option's default settings, read from its own file so that any change to them can be seen."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path, PurePosixPath
from typing import Any

from omegaconf import DictConfig, OmegaConf

from bankucb._support.moved import MOVED
from bankucb.pipeline.config.schema import GROUPS
from bankucb.pipeline.config.session import built_in


def option_defaults(group: str, option: Any, folders: Sequence[Path] = ()) -> dict[str, Any] | None:
    """Return an option's settings as its own file gives them, or None if they are unknown.

    The file is the built-in one, or else that in the first of `folders` to have one.

    >>> greedy = option_defaults("algorithm", "greedy_knn")
    >>> greedy["bonus"], greedy["lipschitz"]
    (0.0, 1.0)
    """
    files = (folder / group / f"{option}.yaml" for folder in (built_in(""), *folders))
    if (file := next(filter(Path.is_file, files), None)) is None:
        return None
    own: Any = OmegaConf.to_container(OmegaConf.load(file))
    settings: dict[str, Any] = {}
    for entry in own.pop("defaults", None) or ():
        if isinstance(entry, dict) and all(key.startswith("override ") for key in entry):
            continue
        if entry == "_self_":
            settings, own = _merged(settings, own), {}
            continue
        name = PurePosixPath(str(option)).parent / str(entry)
        if (inherited := option_defaults(group, name, folders)) is None:
            return None
        settings = _merged(settings, inherited)
    return _merged(settings, own)


def changed_by_files(config: DictConfig, choices: dict[str, Any]) -> tuple[str, ...]:
    """Return the keys that a user's config files changed from the options' own defaults."""
    sources = config.hydra.runtime.config_sources
    folders = [source_folder(source.schema, source.path) for source in filter(is_users, sources)]
    if not folders:
        return ()
    values: Any = OmegaConf.to_container(
        OmegaConf.masked_copy(config, [*GROUPS, "horizon", "seed"])
    )
    changed = [key for key, usual in (("horizon", None), ("seed", 0)) if values.get(key) != usual]
    for group in GROUPS:
        if (defaults := option_defaults(group, choices.get(group), folders)) is not None:
            usual = leaves({group: defaults})
            changed += [
                key
                for key, value in leaves({group: values.get(group) or {}}).items()
                if not is_same_setting(value, usual.get(key, ...)) or "${" in str(value)
            ]
    return tuple(changed)


def is_same_setting(value: Any, usual: Any) -> bool:
    """Return whether two values are equal, counting an old `_target_` path as its new one."""
    if isinstance(value, str) and (module := value.rpartition(".")[0]) in MOVED:
        value = value.replace(module, MOVED[module], 1)
    return bool(value == usual)


def leaves(config: Any, prefix: str = "") -> dict[str, Any]:
    """Return every plain value, by its dotted key.

    >>> leaves({"index": {"name": "exact"}, "seed": 0})
    {'index.name': 'exact', 'seed': 0}
    """
    if not isinstance(config, dict):
        return {prefix[:-1]: config}
    nested = (leaves(value, f"{prefix}{key}.") for key, value in config.items())
    return {key: value for found in nested for key, value in found.items()}


def _merged(weaker: dict[str, Any], stronger: dict[str, Any]) -> Any:
    return OmegaConf.to_container(OmegaConf.merge(weaker, stronger))


def is_users(source: Any) -> bool:
    """Return whether an entry of Hydra's search path is one that the user added."""
    return source.provider not in ("hydra", "bankucb", "schema")


def source_folder(schema: str, path: str) -> Path:
    """Return the folder of an entry of Hydra's search path."""
    try:
        return Path(str(resources.files(path.replace("/", ".")) if schema == "pkg" else path))
    except (ImportError, TypeError, ValueError):  # Hydra passes over a missing one too
        return Path(path)
