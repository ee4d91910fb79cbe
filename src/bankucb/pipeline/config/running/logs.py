"""Hydra's logging configs, applied for a while."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from hydra.core.utils import configure_log
from omegaconf import DictConfig, OmegaConf

from bankucb.errors import InputError

# At Hydra's usual level, fontTools alone writes hundreds of lines for each figure.
_TALKATIVE = ("fontTools", "matplotlib", "PIL", "numba", "distributed", "bokeh", "alembic")


@contextmanager
def logging_restored() -> Iterator[None]:
    """Undo what Hydra does to the root logger."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        for handler in set(root.handlers) - set(handlers):
            handler.close()
        root.handlers[:] = handlers
        root.setLevel(level)


@contextmanager
def logging_by(hydra: DictConfig, key: str) -> Iterator[None]:
    """Log as `hydra.job_logging` or `hydra.hydra_logging` says, and as `hydra.verbose` does."""
    if not (isinstance(hydra.verbose, bool | str) or OmegaConf.is_list(hydra.verbose)):
        raise InputError("hydra.verbose must be true, false, or the names of loggers.")
    with logging_restored():
        quieten_libraries()  # first, so that a config or hydra.verbose can name one of them
        try:
            configure_log(hydra[key], hydra.verbose)
        except (KeyError, TypeError, ValueError) as error:
            cause = error.__cause__ or error
            raise InputError(f"Cannot log as hydra.{key} says: {cause}") from None
        yield


def quieten_libraries() -> None:
    """Only warnings from libraries whose lines would bury ours."""
    for logger in map(logging.getLogger, _TALKATIVE):
        logger.setLevel(logger.level or logging.WARNING)
