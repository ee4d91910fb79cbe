"""Declaring a user's key once: its type, default and help, and what a campaign does with it.

A key is a field of a dataclass, made by `key`. The dataclass is a part of the settings, and the
first line of its docstring is the part's heading wherever keys are listed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

# A campaign's folder "remembers" a key, or also "fixes" it once a wave has been assigned with it.
InFolder = Literal["remembers", "fixes"] | None


@dataclass(frozen=True)
class Key:
    """A user's setting: its type, default and help, and the dataclass that declares it."""

    name: str
    annotation: Any
    default: Any  # on the command line
    help: str
    folder: InFolder
    part: type

    @property
    def heading(self) -> str:
        """The title that this key is listed under: the first docstring line of its dataclass."""
        return str(self.part.__doc__).splitlines()[0]


def key(help: str, default: Any = None, *, folder: InFolder = None, on_command: Any = None) -> Any:
    """Return the dataclass field that declares a key.

    `on_command` is the key's default on the command line, if that differs from `default`.

    >>> @dataclass(frozen=True)
    ... class Draw(Keys):
    ...     seed: int = key("fixes the draw", 0, folder="remembers")
    >>> Draw().seed, keys_of(Draw)["seed"].folder
    (0, 'remembers')
    """
    shown = default if on_command is None else on_command
    return field(default=default, metadata={"default": shown, "help": help, "folder": folder})


def keys_of(settings: type) -> dict[str, Key]:
    """Return the settings that a dataclass declares or inherits, with their help, by name."""
    found = {}
    for each in (each for each in fields(settings) if each.metadata):
        part = next(part for part in settings.__mro__ if each.name in vars(part))
        found[each.name] = Key(each.name, each.type, part=part, **each.metadata)
    return found


def set_values(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a public function's arguments that are set. None leaves a key's default."""
    return {name: value for name, value in arguments.items() if value is not None}


@dataclass(frozen=True)
class Keys:
    """The base class of the dataclasses that declare a user's settings.

    A subclass checks its own settings in `__post_init__`, after calling that of its bases.
    """

    @classmethod
    def of(cls, keys: Mapping[str, Any], **more: Any) -> Self:
        """Build this dataclass from a mapping, ignoring entries that are not among its fields."""
        return cls(**{f.name: keys[f.name] for f in fields(cls) if f.name in keys} | more)

    def __post_init__(self) -> None:
        pass
