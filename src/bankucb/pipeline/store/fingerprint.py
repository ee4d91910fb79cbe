"""The code behind a result, so that edited code never returns stored results."""

import re
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bankucb._support.imports import OURS, is_importable, is_ours, may_have_changed, reloaded_since
from bankucb._support.live_code import differs_from_source
from bankucb._support.sources import (
    digest_of,
    is_package,
    module_states,
    read_module,
    source_path,
    state_of,
)
from bankucb.errors import InputError
from bankucb.pipeline.components import locate

# Needed to unpack a job or to cache machine code, but without effect on a result.
_WITHOUT_EFFECT = {
    *("bankucb._support.compile_notice", "bankucb._support.console", "bankucb._support.imports"),
    *("bankucb._support.numba_cache", "bankucb._support.sources", "bankucb.analysis.results"),
    *("hydra", "pydantic", "psutil", "threadpoolctl", "tqdm"),
}
_READS_VARIABLES = re.compile(rb"\b(environ|getenv)\b")


@dataclass(frozen=True)
class Code:
    """Some modules and all that they import, each with its hash or its library's version."""

    states: dict[str, str]
    own_packages: frozenset[str]
    has_own: bool  # whether any of it is a user's

    @cached_property
    def digest(self) -> str:
        return digest_of(self.states)

    def differing(self, only_imported: bool) -> list[str]:
        """The modules that are, or would be, something else in this process."""
        names = [name for name in self.states if name in sys.modules or not only_imported]
        return sorted(n for n in names if state_of(n, self.own_packages)[0] != self.states[n])

    def check_imported(self, before_variables: Collection[str] = ()) -> list[str]:
        """Refuse modules in memory that their files have left behind. Returns those in doubt.

        `before_variables` are the modules imported before the run changed the environment.
        """
        stale: list[str] = []
        doubted: list[str] = []
        for module in sorted(self.states.keys() & sys.modules.keys()):
            if (path := source_path(module)) is None:
                continue
            state, imports = state_of(module, self.own_packages)
            if may_have_changed(module, path):
                is_stale = differs_from_source(sys.modules[module], path.read_bytes())
                (stale if is_stale else doubted).append(module)
            elif state.startswith("version"):
                continue
            elif read_module(module, source := path.read_bytes(), is_package(path))[0] != state:
                stale.append(module)
            elif _outlived(module, imports) or (
                module in before_variables
                and not is_ours(module)
                and _READS_VARIABLES.search(source)
            ):
                doubted.append(module)
        if stale:
            raise InputError(
                f"{', '.join(stale)} changed on disk after this Python imported it, so the old "
                "code would run. Restart Python or the notebook's kernel, or use importlib.reload."
            )
        return doubted


def code_behind(targets: Iterable[Any], settings: Any = None) -> Code:
    """Covers the module that names each target, those that define it, and all that they import.

    A target is a dotted name, a class or a function. Text in `settings` that names something in a
    module counts too, since a policy may load it.
    """
    modules, own_packages = set(named_modules(settings)), {OURS}
    has_own = not all(map(is_ours, modules))
    for target in targets:
        function = locate(target) if isinstance(target, str) else target
        has_own |= not is_ours(getattr(function, "__module__", None))
        classes = function.__mro__ if isinstance(function, type) else (function,)
        modules |= {getattr(each, "__module__", None) or "builtins" for each in classes}
        if isinstance(target, str):
            modules.add(re.split(r":|\.(?=\w+$)", target)[0])
            own_packages.add(re.split(r"[.:]", target)[0])
    states = module_states(filter(is_importable, modules), own_packages, _WITHOUT_EFFECT)
    return Code(states, frozenset(own_packages), has_own)


def code_fingerprint(targets: tuple[str, ...]) -> str:
    return code_behind(targets).digest


def _outlived(module: str, imports: Iterable[str]) -> bool:
    """A package around a module is rightly reloaded after it."""
    return any(not module.startswith(f"{other}.") for other in reloaded_since(module, imports))


def named_modules(value: Any) -> list[str]:
    """The modules of any dotted names among a config's values.

    >>> named_modules({"kernel": "scipy.special.erf", "path": "no_such.csv", "k": 3})
    ['scipy.special']
    """
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return [module for item in items for module in named_modules(item)]
    if not (isinstance(value, str) and re.fullmatch(r"[^\W\d]\w*([.:][^\W\d]\w*)+", value)):
        return []
    parts = re.split(r"[.:]", value)
    names = (".".join(parts[:end]) for end in range(len(parts), 0, -1))
    return list(filter(source_path, names))[:1]
