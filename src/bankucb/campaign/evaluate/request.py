"""What an analyst asks about a campaign, and how to read its files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

from bankucb.errors import SettingError, check_integer, check_number
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.sources import Sources
from bankucb.tables.options import Names


@dataclass(frozen=True)
class EvaluationRequest(LogOptions):
    weighs_rows = True
    keeps_retired = True  # without their rows, the other arms' weights would not add up

    history: Sources = None
    output_dir: str | os.PathLike[str] | None = None
    overwrite: bool = False
    randomized: bool = False
    control: str | None = None
    by: Names = None
    rule: str | None = None
    looks: int | None = None
    planned: int | None = None
    worth: float | None = None
    cost: Mapping[str, str | float | None] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.history is None or (isinstance(self.history, list | tuple) and not self.history):
            raise SettingError("history is not set. Name the files: 'history=wave*.csv'.")
        for name in ("randomized", "overwrite"):
            if (value := getattr(self, name)) not in (True, False):
                raise SettingError(f"{name} must be true or false, not {value!r}.")
        if self.looks is not None:
            check_integer("looks", self.looks, 1)
        if self.planned is not None:
            check_integer("planned", self.planned, 1)
            if self.looks is not None:
                raise SettingError("planned and looks both say when you will stop. Keep one.")
        if self.worth is not None:
            check_number("worth", self.worth, above=True)
        elif self.cost:
            raise SettingError(
                "cost is set, but worth is not. Set it to the money that a reward of 1 is worth: "
                "worth=1 if the rewards are money."
            )

    @property
    def mentioned_arms(self) -> list[object]:
        return [*super().mentioned_arms, self.control]
