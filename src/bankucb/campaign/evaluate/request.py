"""What an analyst asks about a campaign, and how to read its files."""

import os
from dataclasses import dataclass

from bankucb._support.keys import key
from bankucb.campaign.spec import MoneyKeys, QuestionKeys, SupplyKeys, check_flags
from bankucb.errors import SettingError
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.sources import Sources


@dataclass(frozen=True)
class EvaluationRequest(LogOptions, SupplyKeys, MoneyKeys, QuestionKeys):
    """What to evaluate."""

    weighs_rows = True
    keeps_retired = True  # without their rows, the other arms' weights would not add up

    campaign: str | os.PathLike[str] | None = key(
        "a folder from bankucb-plan: evaluate its waves, with its keys"
    )
    history: Sources = key("rows with their rewards: a file, [a.csv,b.csv] or wave*.csv")
    output_dir: str | os.PathLike[str] | None = key(
        "for report.html and the tables; in a campaign, within its folder", on_command="evaluation"
    )
    overwrite: bool = key("replace files there that are not an earlier evaluation's", False)
    randomized: bool = key("rows without a probability were drawn by lot, as in an A/B test", False)
    rule: str | None = key("a column of arms: what would it have earned?")

    def __post_init__(self) -> None:
        super().__post_init__()
        is_empty = isinstance(self.history, list | tuple) and not self.history
        if is_empty or (self.history is None and self.campaign is None):
            raise SettingError("history is not set. Name the files: 'history=wave*.csv'.")
        check_flags(self, "randomized", "overwrite")
        if self.cost and self.worth is None and self.budget is None:
            raise SettingError(
                "cost is set, but worth is not. Set it to the money that a reward of 1 is worth: "
                "worth=1 if the rewards are money."
            )

    @property
    def mentioned_arms(self) -> list[object]:
        return [*super().mentioned_arms, self.control]
