"""The parts of a report, before any of them is written."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    caption: str
    frame: pd.DataFrame
    folded: bool = False  # closed on the page until the reader opens it
    printed: bool = False  # also shown on the console


@dataclass(frozen=True)
class Plot:
    name: str  # of its files
    caption: str
    frame: pd.DataFrame  # the numbers behind it
    draw: Callable[[pd.DataFrame], Figure]


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[str | Table | Plot] = field(default_factory=list)
