"""The copies of a user's own files that a run's folder keeps, so that it can be handed over.

They are under `source/`: option files in `conf/`, modules in `python/`, and a figure style. Data
files are only named, with their hashes. Nothing here imports or runs a copy.
"""

import sys
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path, PurePosixPath

from bankucb._support.imports import imported_source, is_installed, is_ours
from bankucb._support.sources import distributions, is_package, source_path

SOURCE = "source"
CONF, PYTHON, STYLE = f"{SOURCE}/conf", f"{SOURCE}/python", f"{SOURCE}/figure.mplstyle"

Files = dict[str, bytes]  # contents, by their paths within a run's folder


def module_files(modules: Iterable[str]) -> Files:
    """Return the source of those modules that are the user's own, as it was imported."""
    files = {}
    for module in sorted(modules):
        if path := _own_source(module):
            name = PurePosixPath(*module.split("."), *([path.stem] if is_package(path) else []))
            name = PurePosixPath(path.stem) if module == "__main__" else name
            files[f"{PYTHON}/{name}.py"] = imported_source(module, path)
    return files


def config_files(files: Mapping[str, Path]) -> Files:
    """Return config files, which are given by their names on Hydra's search path."""
    inside = {name: path for name, path in files.items() if ".." not in PurePosixPath(name).parts}
    return {f"{CONF}/{name}": path.read_bytes() for name, path in inside.items()}


def style_file(style: str | None) -> Files:
    """Return the figure style, if it is a file and not a name."""
    path = Path(style or "").expanduser()
    return {STYLE: path.read_bytes()} if path.is_file() else {}


def _own_source(module: str) -> Path | None:
    """Return a module's Python file, unless it is ours or a library that pip could install."""
    if is_ours(module):
        return None
    file = source_path(module) or getattr(sys.modules.get(module), "__file__", None)
    if file is None or (path := Path(file)).suffix != ".py" or not path.is_file():
        return None
    is_library = is_installed(str(path)) and not _is_own_install(module.partition(".")[0])
    return None if is_library else path


def _is_own_install(package: str) -> bool:
    """Return whether a package was installed from a folder or a repository, not from an index."""
    return any(
        found.read_text("direct_url.json") and "conda" not in (found.read_text("INSTALLER") or "")
        for found in map(metadata.distribution, distributions().get(package, ()))
    )
