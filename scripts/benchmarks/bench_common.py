"""Timing and reporting that the benchmarks share."""

import platform
import re
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import joblib
import pandas as pd

from bankucb._support.files import write_text

OUTPUT_DIR = Path("outputs/bench")

T = TypeVar("T")


def cpu_timed(work: Callable[[], T]) -> tuple[T, float]:
    """Return the work's result and its CPU time, which other programs hardly disturb."""
    started = time.process_time()
    result = work()
    return result, time.process_time() - started


def machine() -> str:
    """Return a line that names the processor, the system and the main libraries' versions."""
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "scipy", "pynndescent"))
    return (
        f"{processor}, {joblib.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {packages}"
    )


def report(rows: list[dict[str, Any]], path: Path, notes: list[str]) -> None:
    """Print a table with its notes, and write it to `path` as Markdown and as CSV."""
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame(rows)
    text = "\n".join([table.to_markdown(index=False, floatfmt=".3g"), "", *notes, machine(), ""])
    write_text(path.with_suffix(".md"), text)
    write_text(path.with_suffix(".csv"), table.to_csv(index=False))
    print(f"\n{text}Written to {path.with_suffix('.md')} and .csv.")
