"""The warnings that give a reason to doubt a result, with a class for each kind."""

import re


class BankucbWarning(UserWarning):
    """The base class of bankucb's warnings. `bankucb.warnings` has a subclass for each kind.

    Attributes:
        kind: The subclass's name in short, such as "sample_ratio".
        doubt: A few words on what may overturn an evaluation's finding, or an empty string. A
            warning with a doubt keeps the evaluation from advising "stop".

    Example:
        Stop at any warning, except those about mistyped rewards:

        >>> import warnings
        >>> from bankucb.warnings import RewardWarning
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", BankucbWarning)
        ...     warnings.simplefilter("ignore", RewardWarning)
        ...     warnings.warn(RewardWarning("Row 7 holds 99."))
        >>> RewardWarning.kind
        'reward'
    """

    kind = "general"

    def __init__(self, message: str, doubt: str = "") -> None:
        super().__init__(message)
        self.doubt = doubt

    def __init_subclass__(cls) -> None:
        cls.kind = re.sub(r"\B(?=[A-Z])", "_", cls.__name__.removesuffix("Warning")).lower()


Remark = str | BankucbWarning  # a line on what was read or done, or a reason to doubt it


class RepeatsWarning(BankucbWarning):
    """Some sends may have been given twice."""


class RewardWarning(BankucbWarning):
    """A reward may be mistyped, or may not mean what it is taken to."""


class MissingRewardWarning(BankucbWarning):
    """Rewards are blank or lost, in a way that may bias the comparison."""


class ArmWarning(BankucbWarning):
    """A row's arm is blank, stray, or not the one that was drawn."""


class IdWarning(BankucbWarning):
    """The ids may not tell people apart correctly."""


class WaveOrderWarning(BankucbWarning):
    """The names of the waves, or of their files, leave their order in doubt."""


class SeasonWarning(BankucbWarning):
    """The rewards, or the gaps between arms, change over time."""


class OverlapWarning(BankucbWarning):
    """Some people had little or no chance of an arm, or a few rows carry its estimate."""


class ImbalanceWarning(BankucbWarning):
    """The arms' shares differ by a column, which may be a block of the design or an outcome."""


class ClusterWarning(BankucbWarning):
    """Arms seem to have been assigned to whole groups, in a way that `cluster` does not declare."""


class TwoArmsWarning(BankucbWarning):
    """Some people appear under two arms of one trial."""


class TotalsWarning(BankucbWarning):
    """A row seems to be a total over people, and not one person."""


class DirectionWarning(BankucbWarning):
    """The reward sounds like something to have less of, and `direction` is not set."""


class LeakageWarning(BankucbWarning):
    """A column seems to have been measured after the send."""


class PropensityWarning(BankucbWarning):
    """The probabilities are unusable, or not the ones that were used."""


class SampleRatioWarning(BankucbWarning):
    """The arms' counts do not fit their planned or logged probabilities."""


class CodingWarning(BankucbWarning):
    """A covariate cannot be read, or differs from one file to another."""


class LimitWarning(BankucbWarning):
    """A wave's consent or costs may be reversed, forgotten or in the wrong unit."""


class RuleWarning(BankucbWarning):
    """A rule for who gets which arm is in use, but is unproven, outdated or misses some people."""


class PlanWarning(BankucbWarning):
    """A plan's forecast rests on something doubtful."""


class FolderWarning(BankucbWarning):
    """A file in a campaign's folder is missing or cut short, or its edits are replaced."""


class RunWarning(BankucbWarning):
    """A run of policies is not quite the one that was asked for."""
