"""Fingerprints of the code behind a result, so that edited code never gets old stored results."""

import re
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bankucb._support.imports import (
    OURS,
    imported_source,
    is_importable,
    is_installed,
    is_ours,
    may_have_changed,
    reloaded_since,
)
from bankucb._support.live_code import differences
from bankucb._support.sources import (
    digest_of,
    is_package,
    module_states,
    read_module,
    source_path,
    state_of,
)
from bankucb.errors import InputError
from bankucb.pipeline.config.components import locate

# Needed to unpack a job or to cache machine code, but without effect on a result.
_WITHOUT_EFFECT = {
    *("bankucb._support.compile_notice", "bankucb._support.console", "bankucb._support.imports"),
    *("bankucb._support.numba_cache", "bankucb._support.sources", "bankucb.analysis.results"),
    *("hydra", "pydantic", "psutil", "threadpoolctl", "tqdm"),
}
_READS_VARIABLES = re.compile(rb"\b(environ|getenv)\b")


@dataclass(frozen=True)
class Code:
    """The fingerprint of a result's code: each module's source hash or its library's version.

    It covers some modules and all that they import.
    """

    states: dict[str, str]
    own_packages: frozenset[str]
    has_own: bool  # whether any of it is a user's

    @cached_property
    def digest(self) -> str:
        return digest_of(self.states)

    @property
    def sources(self) -> set[str]:
        """The modules that are fingerprinted by their source, and not by a library's version."""
        return {name for name, state in self.states.items() if not state.startswith("version")}

    def differing(self, only_imported: bool) -> list[str]:
        """Return the modules whose source or version in this process is not the recorded one.

        With `only_imported`, look only at those that this process has imported.
        """
        names = [name for name in self.states if name in sys.modules or not only_imported]
        return sorted(n for n in names if state_of(n, self.own_packages)[0] != self.states[n])

    def check_imported(
        self, earlier: Collection[str] = (), has_variables: bool = False
    ) -> list[str]:
        """Raise InputError if an imported module differs from its file.

        Return the modules for which that cannot be ruled out. `earlier` are the modules that were
        imported before the run, and so before it set any environment variables.
        """
        stale: list[str] = []
        unverified: list[str] = []
        for name in sorted(self.states.keys() & sys.modules.keys()):
            if (path := source_path(name)) is None:
                continue
            module, (state, imports) = sys.modules[name], state_of(name, self.own_packages)
            if may_have_changed(name, path):
                (stale if differences(module, path.read_bytes()) else unverified).append(name)
                continue
            if state.startswith("version"):
                continue
            source, is_exposed = path.read_bytes(), name in earlier and not is_ours(name)
            is_exposed &= not is_installed(str(path))
            patched = differences(module, imported_source(name, path)) if is_exposed else []
            if read_module(name, source, is_package(path))[0] != state:
                (unverified if patched else stale).append(name)  # autoreload patches in place
            elif patched:
                raise InputError(
                    f"{', '.join(patched)} was changed in memory, which neither workers nor the "
                    "store would see. Make the change in a subclass, a functools.partial or the "
                    f"file, and undo this one with importlib.reload({name})."
                )
            elif _has_stale_imports(name, imports) or (
                is_exposed and has_variables and _READS_VARIABLES.search(source)
            ):
                unverified.append(name)
        if stale:
            raise InputError(
                f"{', '.join(stale)} changed on disk after this Python imported it, so the old "
                "code would run. Restart Python or the notebook's kernel, or use importlib.reload."
            )
        return unverified

    def without(self, modules: Collection[str]) -> "Code":
        return replace(self, states={n: s for n, s in self.states.items() if n not in modules})


def code_behind(targets: Iterable[Any], settings: Any = None) -> Code:
    """Return the code that some targets depend on.

    That is the module that names each target, those that define it, and all that they import.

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
    """Return one hash of all the code that the targets depend on."""
    return code_behind(targets).digest


def _has_stale_imports(module: str, imports: Iterable[str]) -> bool:
    """Return whether any of a module's `imports` was edited and reloaded after it was imported.

    Its own parent packages do not count, since those are rightly reloaded after it.
    """
    return any(not module.startswith(f"{other}.") for other in reloaded_since(module, imports))


def named_modules(value: Any) -> list[str]:
    """Return the modules of any dotted names among a config's values.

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
