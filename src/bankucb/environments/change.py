"""How mean rewards change over the horizon. With s = (t − ½) / T, time runs from 0 to 1."""

import numpy as np

from bankucb._support.arrays import Floats


def season_wave(horizon: int, cycles: float) -> Floats:
    """cos(2π·cycles·s): a level that all arms share, and that starts at its height."""
    return np.cos(2 * np.pi * cycles * _elapsed(horizon))


def drifted(means: Floats, drift: float) -> Floats:
    """(1 − drift·s)·f_a + drift·s·f_{a+1}, where the first arm follows the last.

    At a drift of 1, two arms tie at half time and have swapped by the end:

    >>> drifted(np.array([[1.0, 0.0]] * 5), drift=1)[:, 0]
    array([0.9, 0.7, 0.5, 0.3, 0.1])
    """
    share = drift * _elapsed(len(means))[:, None]
    return (1 - share) * means + share * np.roll(means, -1, axis=1)


def _elapsed(horizon: int) -> Floats:
    return (np.arange(horizon) + 0.5) / horizon
