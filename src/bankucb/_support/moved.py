"""Keeping the module paths importable that earlier releases named in a `_target_` or a command."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bankucb.auto_schedule": "bankucb.schedules",
    "bankucb.data": "bankucb.datasets",
    "bankucb.data.file": "bankucb.datasets.file",
    "bankucb.data.named": "bankucb.datasets.named",
    "bankucb.pipeline.assign_cli": "bankucb.cli.assign",
    "bankucb.pipeline.backends": "bankucb.pipeline.execution.backends",
    "bankucb.pipeline.cli": "bankucb.cli.run",
}


class MovedModules:
    """An import hook that maps old module paths to new, for `hydra.utils.instantiate` as well."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        is_package = any(other.startswith(f"{name}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An old package stays empty, or Python would load second copies of the new one's files.
        if not hasattr(module, "__path__"):
            sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def keep_old_paths() -> None:
    """Make the module paths of earlier releases importable, through an import hook.

    The hook goes last, so that it sees only the imports that would otherwise fail.
    """
    sys.meta_path.append(MovedModules())
