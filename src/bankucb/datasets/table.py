"""The two forms of a loaded data set: with every arm's reward, or with only the given arm's."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import InputError
from bankucb.warnings import BankucbWarning


@dataclass(frozen=True, eq=False)
class BanditTable:
    """A data set that has every arm's reward in every row."""

    features: Floats  # (rows, d): finite, categories encoded, not yet scaled
    rewards: Floats  # (rows, n_arms): what each arm would earn; one-hot for a class label
    feature_names: tuple[str, ...]
    arm_names: tuple[str, ...]
    sha256: str  # of the source file, or of the arrays where there is none
    notes: tuple[str, ...] = ()  # lines that tell the user what was read and what was left out
    warnings: tuple[str, ...] = ()  # doubts about the results, which the report repeats

    @property
    def arrays(self) -> tuple[Floats, ...]:
        """The features and rewards, which are hashed to tell whether the data has changed."""
        return self.features, self.rewards


@dataclass(frozen=True, eq=False)
class LogTable:
    """An experiment or a campaign's log: each row got one arm, and shows only that arm's reward."""

    features: Floats  # (rows, d): finite, categories encoded, not yet scaled
    arms: Ints  # (rows,): the arm given, or -1 for one that is not among `arm_names`
    rewards: Floats  # (rows,): less the arm's cost
    probabilities: Floats  # (rows,): the chance that the row had of getting its arm
    arm_names: tuple[str, ...]
    sha256: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    diagnostics: tuple[BankucbWarning, ...] = ()  # `warnings` as objects, each with its class
    # Columns of many categories, as codes from 0. A replay learns their effects as it goes.
    categories: tuple[Ints, ...] = ()

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The arrays that a replay depends on, hashed to tell whether the data has changed."""
        names = np.frombuffer(repr(self.arm_names).encode(), np.uint8)
        return self.features, self.arms, self.rewards, self.probabilities, names, *self.categories


class DataUnavailableError(InputError):
    """A named data set is on no disk and cannot be downloaded. Says which file to put where."""
