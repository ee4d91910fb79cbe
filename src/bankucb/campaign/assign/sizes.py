"""How many people to put in each wave."""

import numpy as np

from bankucb.campaign.assign.request import Names, check_arms
from bankucb.errors import SettingError, check_integer
from bankucb.schedules import auto


def wave_sizes(
    people: int | None,
    waves: int | None,
    dim: int | None,
    arms: Names,
) -> list[int]:
    """The sizes of the auto schedule's batches, for people who are described by `dim` features."""
    if people is None or waves is None or dim is None:
        raise SettingError(
            "people, waves and dim (the number of features) are all needed for wave sizes, "
            "as in people=6000 waves=3 dim=4 'arms=[email,sms]'."
        )
    check_integer("people", people, 1)
    if check_integer("waves", waves, 1) > people:
        raise SettingError(f"waves must be at most people ({people}), not {waves}.")
    check_integer("dim", dim, 1)
    ends = auto(horizon=people, batches=waves, dim=dim, n_arms=len(check_arms(arms)))
    return np.diff(ends, prepend=0).tolist()
