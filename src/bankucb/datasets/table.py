"""A table in the form that a bandit needs."""

from dataclasses import dataclass

from bankucb._support.arrays import Floats
from bankucb.errors import InputError


@dataclass(frozen=True, eq=False)
class BanditTable:
    features: Floats  # (rows, d): finite, categories encoded, not yet scaled
    rewards: Floats  # (rows, n_arms): what each arm would earn; one-hot for a class label
    feature_names: tuple[str, ...]
    arm_names: tuple[str, ...]
    sha256: str  # of the source file, or of the arrays where there is none
    notes: tuple[str, ...] = ()  # lines that tell the user what was read and what was left out


class DataUnavailableError(InputError):
    """A named data set is on no disk and cannot be downloaded. Says which file to put where."""
