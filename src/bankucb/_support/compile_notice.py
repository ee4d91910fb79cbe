"""A notice that explains the wait while Numba compiles. Importing this module loads Numba."""

import sys
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from numba.core import event


def announcing_compiles(notice: str) -> AbstractContextManager[None]:
    """Print `notice`, once in each process, if Numba has to compile within the block."""
    return event.install_listener("numba:compile", _listener(notice))


class _CompileNotice(event.Listener):
    """A listener that prints its notice at the first miss in Numba's disk cache.

    Uncached functions are ignored, since a few small ones compile in any process.
    """

    def __init__(self, notice: str) -> None:
        self._notice = notice
        self._has_printed = False

    def on_start(self, event: Any) -> None:
        stats = getattr(event.data["dispatcher"], "stats", None)
        if not self._has_printed and stats is not None and stats.cache_path is not None:
            self._has_printed = True
            print(self._notice, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


_listener = cache(_CompileNotice)
