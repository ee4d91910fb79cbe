"""Telling the user what a long first wait is. Importing this loads Numba."""

import sys
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from numba.core import event


def announcing_compiles(notice: str) -> AbstractContextManager[None]:
    """Print `notice`, once a process, if Numba has to compile within the block."""
    return event.install_listener("numba:compile", _listener(notice))


class _CompileNotice(event.Listener):
    """Speaks at the first miss in the disk cache. A few small functions compile in any process."""

    def __init__(self, notice: str) -> None:
        self._notice = notice
        self._has_spoken = False

    def on_start(self, event: Any) -> None:
        stats = getattr(event.data["dispatcher"], "stats", None)
        if not self._has_spoken and stats is not None and stats.cache_path is not None:
            self._has_spoken = True
            print(self._notice, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


_listener = cache(_CompileNotice)
