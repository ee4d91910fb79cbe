"""Override lines, such as `seed=1,2`: reading them, writing them and multiplying them out."""

import itertools
import math
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep
from hydra.errors import OverrideParseException

from bankucb.errors import InputError
from bankucb.pipeline.config.typed_text import IN_QUOTES, quoted

MAX_CELLS = 100_000
_SWEEP_CALL = re.compile(
    r"\s*(choice|range|glob|interval|tag|sort|shuffle|int|float|str|bool)\s*\(.*\)\s*"
)
# A quote opens a text only where a value starts, so that O'Brien stays a name.
_TOKEN = re.compile(rf"(?:^|(?<=[,:\[{{(]))\s*(?:{IN_QUOTES})|\\,|.", re.DOTALL)
_QUOTED_NAME = re.compile(rf"([^=.]+\.(?:{IN_QUOTES}))=(.*)", re.DOTALL)


def split_line(line: str) -> tuple[str, str, str]:
    """Split an override into its key, `=` and value.

    A name in quotes may hold a `=` too, as in capacity.'price=10'=5.
    """
    if named := _QUOTED_NAME.fullmatch(line):
        return named[1], "=", named[2]
    return line.partition("=")


def key_in(line: str) -> str:
    """Return the key that a line sets, adds or deletes.

    >>> key_in("+algorithm.depth=2"), key_in("~dataset")
    ('algorithm.depth', 'dataset')
    """
    return split_line(line)[0].lstrip("+~")


def check_once(keys: Sequence[str], fix: Callable[[str], str]) -> None:
    """Raise InputError if a key is there twice. `fix` says what to write for it instead."""
    for key in (key for key in keys if keys.count(key) > 1):
        raise InputError(f"{key} is set twice. {fix(key)}.")


def is_for_hydra(line: str) -> bool:
    """Return whether a line is about Hydra itself, such as its launcher, and not about a cell."""
    return key_in(line).startswith(("hydra.", "hydra/"))


def merged(weaker: Sequence[str], stronger: Sequence[str]) -> list[str]:
    """Merge two lists of overrides into one line for each key, where `stronger` wins.

    >>> merged(["seed=1", "horizon=9"], ["seed=2"])
    ['horizon=9', 'seed=2']
    """
    replaced = set(map(key_in, stronger))
    return [*(line for line in weaker if key_in(line) not in replaced), *stronger]


def parse(line: str) -> Override:
    """Parse an override as Hydra does. A plain value that its grammar refuses is read as text.

    >>> parse("seed=1_000").value(), parse("dataset.path=März (2).csv").value()
    (1000, 'März (2).csv')
    """
    if (override := try_parse(line)) is not None:
        return override
    key, _, value = line.partition("=")
    is_plain = re.match(r"(?!\w+\(.*\)$)[^\[{'\"][^,]*$", value)
    if is_plain and (override := try_parse(f"{key}={quoted(value)}")) is not None:
        return override
    raise InputError(
        f"Cannot read the override {line!r}. Write key=value, and quote a value with special "
        "characters twice, as in \"key='a, (b)'\"."
    )


def try_parse(line: str) -> Override | None:
    """Parse an override as Hydra does, or return None if its grammar refuses it."""
    if "glob(" in line:  # its meaning depends on the search path, so it is not cached
        state = GlobalHydra.instance()
        return _read.__wrapped__(line, state.config_loader() if state.is_initialized() else None)
    return _read(line, None)


@cache
def _read(line: str, loader: ConfigLoader | None) -> Override | None:
    try:
        return OverridesParser.create(loader).parse_overrides([line])[0]
    except OverrideParseException:
        return None


def format_value(value: Any) -> str:
    """Return a config value as an override must spell it.

    >>> format_value([None, True, 0.5, "007"])
    "[null,true,0.5,'007']"
    """
    if isinstance(value, list):
        return f"[{','.join(map(format_value, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{format_value(item)}' for key, item in value.items())}}}"
    if isinstance(value, str):
        return quoted(value)
    return "null" if value is None else str(value).lower()


def is_sweep(line: str) -> bool:
    """Return whether a line gives several values, by commas or by a function such as `range`."""
    return sweep_call(line) is not None or len(_listed(line.partition("=")[2])) > 1


def sweep_call(line: str) -> Override | None:
    """Return the parsed override if it sweeps by a function such as `range`, or else None."""
    value = line.partition("=")[2]
    if not _SWEEP_CALL.fullmatch(value):
        return None
    # A key may hold a policy's name, with spaces or signs that Hydra's grammar refuses.
    override = try_parse(line) or try_parse(f"key={value}")
    return override if override is not None and override.is_sweep_override() else None


def swept_lines(line: str) -> list[str]:
    """Return a line for each value of a sweep. Listed values keep their spelling.

    >>> swept_lines("dataset.path=007,data(1).csv"), swept_lines("seed=range(2)")
    (['dataset.path=007', 'dataset.path=data(1).csv'], ['seed=0', 'seed=1'])
    """
    key, _, value = line.partition("=")
    if (override := sweep_call(line)) is None:
        values = _listed(value)
        return [f"{key}={item}" for item in values] if len(values) > 1 else [line]
    if not override.is_discrete_sweep():
        raise InputError(
            f"{line} is not a finite sweep. List the values or use range(). "
            "tune.trials or hydra/sweeper=optuna searches an interval of a policy's setting."
        )
    if isinstance(sweep := override.value(), RangeSweep):
        _check_range(sweep, line)
    items: Iterator[str] = itertools.islice(override.sweep_string_iterator(), MAX_CELLS + 1)
    if isinstance(sweep, RangeSweep):  # its steps add up to 0.30000000000000004
        items = (
            item if item.lstrip("-").isdecimal() else _rounded(item, sweep.step) for item in items
        )
    return [f"{key}={item}" for item in items]


def product(lines: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Return every combination of the lines' values.

    >>> list(product(["seed=1,2", "horizon=9"]))
    [('seed=1', 'horizon=9'), ('seed=2', 'horizon=9')]
    """
    axes, size = [], 1
    for line in lines:
        axes.append(swept_lines(line))
        size *= len(axes[-1])
        check_size(size, line)
    return itertools.product(*axes)


def check_size(n_cells: float, line: str) -> None:
    """Refuse a sweep that `line` has made empty, or too large."""
    if not 0 < n_cells <= MAX_CELLS:
        raise InputError(f"A sweep must have 1 to {MAX_CELLS:,} cells. Change {line}.")


def _check_range(sweep: Any, line: str) -> None:
    numbers = (sweep.start, sweep.stop, sweep.step)
    if not sweep.step or not all(abs(number) <= sys.float_info.max for number in numbers):
        raise InputError(
            f"{line} is no range. Its start, stop and step must be finite numbers, and the step "
            "must not be 0."
        )
    check_size((float(sweep.stop) - float(sweep.start)) / sweep.step, line)


def _rounded(number: str, step: float) -> str:
    """Round a value of a range to ten digits beyond its step, to remove floating-point error."""
    return repr(round(float(number), 10 - math.floor(math.log10(abs(step)))) + 0.0)


def _listed(value: str) -> list[str]:
    """Split a value at the commas outside quotes and brackets, unless it is a file's name."""
    if "," not in value or os.path.isfile(value):
        return [value]
    items, depth = [""], 0
    for token in _TOKEN.findall(value):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    items = [item.strip() for item in items]
    return items if all(items) else [value]
