"""The interface that every policy shares."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import bankucb
from bankucb._support.archive import DamagedArchiveError, read_archive, write_archive
from bankucb._support.arrays import Floats, Ints
from bankucb._support.rounds import History
from bankucb._support.signatures import keyword_parameters
from bankucb.errors import InputError, check_integer
from bankucb.policies.shared.inputs import (
    as_arms,
    as_contexts,
    as_rewards,
    check_same_rows,
    column_names,
)

FORMAT = "bankucb policy"
FORMAT_VERSION = 1


class Policy(ABC):
    """The base class of policies: `select` picks a batch's arms, and `update` learns from it.

    A subclass writes `_select` and `_update`, which get checked arrays, and keeps each constructor
    argument in an attribute of the same name. A saved policy is its settings, its history and its
    random state, and loading replays the history. So `_update` must depend on the settings and the
    history alone, and whatever `_select` changes besides `rng` belongs in `_batch_state`.

    Args:
        n_arms: How many actions there are. Arms are the numbers 0 to `n_arms` - 1.
        seed: Fixes all of the policy's randomness. None takes a fresh one, and keeps it in `seed`.

    Attributes:
        rng: The generator to draw from.
        history: The `contexts`, `arms` and `rewards` of every update so far, and its `batch_ends`.

    Example:
        A policy that plays the arm with the most reward so far, whoever comes:

        >>> import numpy as np
        >>> class Leader(Policy):
        ...     def _select(self, contexts):
        ...         past = self.history
        ...         totals = np.bincount(past.arms, past.rewards, self.n_arms)
        ...         return np.full(len(contexts), totals.argmax())
        >>> policy = Leader(n_arms=2)
        >>> policy.update([[0.1], [0.2]], arms=[0, 1], rewards=[0.0, 1.0])
        >>> policy.select([[0.3], [0.4]])
        array([1, 1])
    """

    def __init__(self, n_arms: int, seed: int | None = None) -> None:
        self.n_arms = check_integer("n_arms", n_arms, 1)
        if seed is None:
            seed = int(np.random.default_rng().integers(2**63))
        self.seed = check_integer("seed", seed, 0)
        self.rng = np.random.default_rng(self.seed)
        self.history = History()
        self._dim: int | None = None
        self._columns: list[str] | None = None

    def select(self, contexts: ArrayLike) -> Ints:
        """Pick an arm for each row.

        Args:
            contexts: The features, as an array or a data frame of shape (n, d).

        Returns:
            The arms, as integers of shape (n,).
        """
        checked = self._checked(contexts)
        if not len(checked):
            return np.empty(0, np.int64)
        arms = self._select(checked)
        self._remember_features(contexts, checked)
        return arms

    def update(self, contexts: ArrayLike, arms: ArrayLike, rewards: ArrayLike) -> None:
        """Learn from a finished batch. Bad input raises `InputError` and changes nothing.

        Args:
            contexts: The features, as an array or a data frame of shape (n, d).
            arms: The arm that each row was given, of shape (n,).
            rewards: The reward that each row earned, of shape (n,).
        """
        checked = self._checked(contexts)
        n_rows = len(checked)
        batch = checked, as_arms(arms, n_rows, self.n_arms), as_rewards(rewards, n_rows)
        check_same_rows(contexts=contexts, arms=arms, rewards=rewards)
        if n_rows:
            self._remember_features(contexts, checked)
            self.history.append(*batch)
            self._update(*batch)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings, the random state and every observed round to one file.

        Guard the file as you would the data. It replaces `path` only once it is whole.

        Example:
            >>> import tempfile
            >>> from bankucb import BaNkUCB
            >>> policy = BaNkUCB(n_arms=3, seed=0)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     policy.save(f"{folder}/policy.npz")
            ...     same = Policy.load(f"{folder}/policy.npz")
            >>> same.select([[0.5]] * 9).tolist() == policy.select([[0.5]] * 9).tolist()
            True
        """
        names = keyword_parameters(type(self))
        header = {
            "policy": type(self).__name__,
            "settings": {name: getattr(self, name) for name in names},
            "random_state": self.rng.bit_generator.state,
            "dim": self._dim,
            "columns": self._columns,
        }
        arrays = {
            "contexts": self.history.contexts,
            "arms": self.history.arms,
            "rewards": self.history.rewards,
            "batch_ends": np.array(self.history.batch_ends, np.int64),
            **{f"state_{name}": value for name, value in self._batch_state().items()},
        }
        write_archive(Path(path), FORMAT, FORMAT_VERSION, header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Return the policy that `save` wrote, which goes on exactly as the original would.

        Its class may be this one, a public one or an imported subclass: the file runs no code.
        """
        header, arrays = read_archive(Path(path), FORMAT, FORMAT_VERSION)
        name = header.get("policy")
        if name in bankucb.__all__:
            getattr(bankucb, name)  # public classes are imported at their first use
        saved_class = next(
            (known for known in _class_and_subclasses(cls) if known.__name__ == name), None
        )
        if saved_class is None:
            raise InputError(f"{path} holds a {name}, not a {cls.__name__}. Use {name}.load.")
        try:
            policy = saved_class(**header["settings"])
            for start, end in pairwise([0, *arrays["batch_ends"]]):
                policy.update(*(arrays[key][start:end] for key in ("contexts", "arms", "rewards")))
            policy._dim, policy._columns = header["dim"], header["columns"]
            policy._restore_batch_state(
                {key[6:]: value for key, value in arrays.items() if key.startswith("state_")}
            )
            policy.rng.bit_generator.state = header["random_state"]
        except (KeyError, TypeError) as error:
            raise DamagedArchiveError(f"{path} is not a whole saved {name}: {error}") from error
        return policy

    def precompile(self) -> None:  # noqa: B027
        """Compile or load machine code, leaving the policy as it is.

        A run calls this before it starts the clock, on any policy that has the method.
        """

    def replicate_measures(self) -> dict[str, float]:
        """Return figures about the play so far, which a run stores when the replicate ends."""
        return {}

    @abstractmethod
    def _select(self, contexts: Floats) -> Ints:
        """Return an arm for each row of a checked array, which has at least one row."""

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:  # noqa: B027
        """Learn from a batch that `history` already holds."""

    def _batch_state(self) -> dict[str, np.ndarray]:
        """Return the arrays that `save` needs to restore what `_select` changed, besides `rng`."""
        return {}

    def _restore_batch_state(self, state: dict[str, np.ndarray]) -> None:  # noqa: B027
        """Restore the state that `_batch_state` returned."""

    def _checked(self, contexts: ArrayLike) -> Floats:
        """Return the contexts as an array, checked against the features seen so far."""
        return as_contexts(contexts, self._dim, self._columns)

    def _remember_features(self, contexts: ArrayLike, checked: Floats) -> None:
        self._dim = checked.shape[1]
        self._columns = self._columns or column_names(contexts)


def _class_and_subclasses(cls: type[Policy]) -> Iterator[Any]:
    """Yield the class and all of its imported subclasses, at any depth."""
    yield cls
    for subclass in cls.__subclasses__():
        yield from _class_and_subclasses(subclass)
