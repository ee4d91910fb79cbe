"""Module paths that were released in a `_target_` or a command, and still import."""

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
    "bankucb.pipeline.cli": "bankucb.cli.run",
}


class MovedModules:
    """An import hook, so that the old paths work for `hydra.utils.instantiate` as well."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def keep_old_paths() -> None:
    # First, or the path finder would load a second copy of a moved package's modules.
    sys.meta_path.insert(0, MovedModules())
