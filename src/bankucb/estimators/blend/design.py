"""The parts of AutoBandit that can be sized or switched off, to measure what each is worth."""

from dataclasses import dataclass, field

from bankucb.estimators.local.design import Design


@dataclass(frozen=True)
class BlendDesign:
    """Not settings: AutoBandit uses these defaults on every task."""

    local: Design = field(default_factory=Design)
    members: tuple[str, ...] = ("means", "local", "forest", "boosted", "one_winner")
    learns_weights: bool = True
    levels: bool = True
    fades: bool = True
    trials: float = 25.0
    thompson: float = 1.0
    x: dict = field(default_factory=dict)
