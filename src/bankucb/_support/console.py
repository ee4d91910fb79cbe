"""What the commands print, and how they end."""

import io
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache

from bankucb.errors import InputError

_SECONDS_BEFORE_NOTE = 20.0


def say(message: str | Warning) -> None:
    """Print progress, a notice or a warning to stderr, which leaves stdout to the results."""
    print(
        f"Warning: {message}" if isinstance(message, Warning) else message,
        file=sys.stderr,
        flush=True,
    )


@cache
def note_once(note: str) -> None:
    """Print a note about the installation, once. A run's workers leave that to the run."""
    if not multiprocessing.current_process().name.startswith("LokyProcess"):
        say(f"note: {note}")


@contextmanager
def note_if_slow(what: str) -> Iterator[None]:
    """Print a note if the block, which runs a user's code, takes so long that it may hang."""
    wait = _SECONDS_BEFORE_NOTE
    note = f"note: {what} is still running after {wait:.0f} s. If it hangs, press Ctrl-C."
    timer = threading.Timer(wait, say, [note])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def tell(remarks: Iterable[str | Warning], verbose: bool) -> None:
    """Issue the warnings among `remarks`, and print the other lines if `verbose`.

    Call this directly from a public function, so that each warning points at that function's
    caller.
    """
    for remark in remarks:
        if isinstance(remark, Warning):
            warnings.warn(remark, stacklevel=3)
        elif verbose:
            say(remark)


@contextmanager
def command_errors(if_interrupted: str = "Interrupted.") -> Iterator[None]:
    """End with a message and a non-zero status, not a traceback, on errors that a user can fix."""
    out = sys.stdout
    if isinstance(out, io.TextIOWrapper) and (out.errors == "strict" or out.encoding == "ascii"):
        out.reconfigure(errors="backslashreplace")  # "±" must not fail a finished run
    try:
        yield
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except (InputError, OSError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        say(f"error: {error if isinstance(error, InputError) else _describe(error)}")
        sys.exit(1)
    except KeyboardInterrupt:
        say(f"\n{if_interrupted}")
        sys.exit(130)


def _describe(error: OSError) -> str:
    where = f" ({error.filename})" if error.filename else ""
    return f"{error.strerror or error}{where}. Check the path, its permissions and the free space."
