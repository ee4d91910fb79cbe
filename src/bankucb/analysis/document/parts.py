"""The parts of a report, before any of them is written."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import pandas as pd
from matplotlib.figure import Figure

from bankucb.analysis.document.readable import readable
from bankucb.analysis.figure_settings import FigureSettings


@dataclass(frozen=True)
class Table:
    """A table of a report, with its numbers and how to show them."""

    name: str  # of its files
    caption: str
    frame: pd.DataFrame
    folded: bool = False  # closed on the page until the reader opens it
    printed: bool = False  # also shown on the console
    view: Callable[[pd.DataFrame], pd.DataFrame] = readable  # for all but the CSV file
    booktabs: bool = False
    printed_rows: pd.DataFrame | None = None  # the console's part of the frame, if not all of it
    console_note: str = ""  # says what the console leaves out

    @property
    def shown(self) -> pd.DataFrame:
        return self.view(self.frame)


@dataclass(frozen=True)
class Plot:
    """A figure of a report, with its numbers and the function that draws them."""

    name: str  # of its files
    caption: str
    frame: pd.DataFrame  # the numbers behind it
    draw: Callable[..., Figure]  # of the frame; line figures take a user's own `axes` too
    settings: FigureSettings = field(default_factory=FigureSettings)
    pages: tuple[pd.DataFrame, ...] = ()  # the frame in parts, if it fills several CSV files

    @property
    def csv_files(self) -> dict[str, pd.DataFrame]:
        """The contents of each CSV file, by its name without the suffix."""
        pages = enumerate(self.pages or [self.frame], 1)
        return {self.name + page_suffix(number): page for number, page in pages}


Part = str | Table | Plot


class Method(str):
    """A finding's paragraph on how it was worked out. The page has it, and the console does not."""


@dataclass(frozen=True)
class Section:
    """A titled list of paragraphs, tables and figures, with the findings that it contributes."""

    title: str
    parts: list[Part] = field(default_factory=list)
    # Paragraphs that open the whole report. The first may be its headline, so it is one sentence.
    findings: list[str] = field(default_factory=list)


def page_suffix(number: int) -> str:
    """Return what follows the name of a figure's file on this page. The first page is 1."""
    return f"_{number}" if number > 1 else ""


def prefixed(prefix: str, parts: Iterable[Part]) -> list[Part]:
    """Return a section's paragraphs, tables and figures, with `prefix` before each file name.

    That keeps the files of different sections apart. Tables and figures with no rows are dropped.
    """
    kept = [part for part in parts if isinstance(part, str) or len(part.frame)]
    return [p if isinstance(p, str) else replace(p, name=prefix + p.name) for p in kept]
