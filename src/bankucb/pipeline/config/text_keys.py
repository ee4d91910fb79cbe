"""Finding the keys of a run that hold names or paths, which `typed_text` keeps as typed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import yaml
from omegaconf import DictConfig, OmegaConf

from bankucb._support.signatures import keyword_parameters
from bankucb.errors import InputError
from bankucb.pipeline.config.components import LABEL, locate
from bankucb.pipeline.config.overrides import key_in, try_parse
from bankucb.pipeline.config.typed_text import ValueShape, alternatives, as_typed, shape_of

RUN_TEXT_KEYS = (
    *("output_dir", "store_dir", "baseline"),
    *("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir", "hydra.output_subdir"),
    *("hydra.job.name", "hydra.sweeper.study_name", "hydra.sweeper.storage"),
)
_ONLY_HYDRA_ESCAPES = re.compile(r"(?:[^\\]*\\[ ,:=()\[\]{}])+[^\\]*")


@dataclass(frozen=True)
class TextKey:
    """The form of a config key whose value is text, such as a column's name or a path.

    It may hold one name, a list of names, or a value for each name.
    """

    shape: ValueShape
    takes_numbers: bool = False


def text_key(key: str, config: DictConfig) -> TextKey | None:
    """Return whether a key holds one name or path, a list or a mapping, or None if not text.

    This is read from the annotation of the parameter that the key sets.

    >>> config = OmegaConf.create({"dataset": {"_target_": "bankucb.datasets.file.load_file"}})
    >>> text_key("dataset.drop", config).shape.name, text_key("dataset.max_arms", config)
    ('LIST', None)
    """
    if key in (*RUN_TEXT_KEYS, "figure.style"):
        return TextKey(ValueShape.TEXT)
    parent, _, name = key.rpartition(".")
    if not re.fullmatch(r"[\w.]+", parent):
        return None
    target = OmegaConf.select(config, f"{parent}._target_", throw_on_resolution_failure=False)
    found = _text_parameter(target, name) if isinstance(target, str) else None
    # A column may be called 1e3, but for a setting such as `k: int | str` that is a number.
    is_setting = found and found.takes_numbers and found.shape is not ValueShape.NAMED
    return None if is_setting and parent != "dataset" else found


def quote_if_needed(line: str, config: DictConfig) -> str:
    """Return an override with its value in quotes if Hydra would misread it, or else unchanged.

    >>> names = "mine", "2024_01_05"
    >>> [quote_if_needed(f"output_dir={name}", OmegaConf.create()) for name in names]
    ['output_dir=mine', "output_dir='2024_01_05'"]
    """
    if line.startswith("~") or (key := text_key(key_in(line), config)) is None:
        return line
    safe, value = as_typed(line, key.shape), line.partition("=")[2]
    plain, kept = try_parse(line), try_parse(safe)
    if plain is None or kept is None or plain.is_sweep_override():
        return safe
    is_escaped = _ONLY_HYDRA_ESCAPES.fullmatch(value)  # data\(1\).csv, and not C:\data
    return line if is_escaped or _same(plain.value(), kept.value(), key.takes_numbers) else safe


def misread_names(file: Path, package: str, config: DictConfig) -> Iterator[tuple[str, Any]]:
    """Yield the key and original text of each name in a file that YAML read as a number or bool."""
    text = file.read_text(encoding="utf-8")
    as_read = OmegaConf.to_container(OmegaConf.create(text))
    for name, read, typed in _pairs(as_read, yaml.load(text, yaml.BaseLoader), package):
        key = text_key(name, config) if read != typed else None
        if key is None or key.shape is ValueShape.NAMED or _same(read, typed, key.takes_numbers):
            continue
        now = OmegaConf.select(config, name, throw_on_resolution_failure=False)
        if read is not None and now in (read, str(read)):  # else something has replaced it
            yield name, typed


def _pairs(read: Any, typed: Any, key: str) -> Iterator[tuple[str, Any, Any]]:
    """Yield (dotted key, value in `read`, value in `typed`) for each leaf of both nested dicts."""
    if not (isinstance(read, dict) and isinstance(typed, dict)):
        yield key, read, typed
        return
    for name in read.keys() & typed.keys():
        yield from _pairs(read[name], typed[name], f"{key}.{name}".lstrip("."))


def _text_parameter(target: str, name: str) -> TextKey | None:
    try:
        parameter = keyword_parameters(locate(target)).get(name)
    except (InputError, ValueError):  # checking the cell says what is wrong with the target
        return None
    if parameter is None and name == LABEL:
        return TextKey(ValueShape.TEXT)
    if parameter is None or (shape := shape_of(parameter.annotation)) is None:
        return None
    kinds = list(alternatives(parameter.annotation))
    kinds += [item for kind in kinds for inner in get_args(kind) for item in alternatives(inner)]
    return TextKey(shape, int in kinds or float in kinds)


def _same(read: Any, typed: Any, takes_numbers: bool) -> bool:
    """Return whether a parsed value still says exactly what was typed."""
    if isinstance(typed, list):
        items = read if isinstance(read, list) else [read]
        pairs = zip(items, typed, strict=False)
        return len(items) == len(typed) and all(_same(*pair, takes_numbers) for pair in pairs)
    is_number = takes_numbers and type(read) in (int, float)
    return (str(read) if is_number else read) == typed
