"""The parts of AutoBandit that can be sized or switched off, to measure what each is worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BlendDesign:
    """The sizes and switches of AutoBandit's parts.

    They are not user settings: AutoBandit uses these defaults, except that `exploration` turns off
    `clips`.
    """

    # The estimators that may get weight.
    members: tuple[str, ...] = ("means", "local", "trees", "one_winner", "line")
    learns_weights: bool = True  # if not, the weights are equal
    modifiers: bool = True  # whether the arms' means may slope along a few features
    levels: bool = True  # whether waves' levels are taken out of the rewards
    drops_contradicted: bool = True  # whether contradicted waves are set aside
    clips: bool = True  # whether a few outliers, and long tails that balance, are clipped
    thompson: float = 0.65  # the width of the posterior that is sampled; 0 for none
    trials: float = 25.0  # as AutoKNN's; 0 explores no arm for the sake of particular people
    rechecks: float = 60.0  # rounds per period for an arm in doubt, after a fall of one deviation
