"""Tables as console text, Markdown and LaTeX, with users' names escaped in each."""

import math
import re
import textwrap
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import pandas as pd
from tabulate import tabulate

from bankucb.analysis.document.latex import ARTICLE_EMS, Best, tabular

CONSOLE_WIDTH = 100
CONSOLE_COLUMN_WIDTH = 64
_NUMBERS = re.compile(r"(-?\d[\d.e+-]*( (±|to|/) -?\d[\d.e+-]*)?( \(\?\))?)?")


def format_value(value: Any) -> str:
    """Return a table cell as text: a float to about three digits, and a missing value as blank."""
    if isinstance(value, Best):
        return value
    if pd.isna(value):
        return ""
    if isinstance(value, bool | Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if number == 0 or math.isinf(number) or abs(number) < 1e-4:
        return f"{number:.2g}"
    return f"{number:.{max(0, 2 - math.floor(math.log10(abs(number))))}f}"


def formatted_rows(frame: pd.DataFrame) -> list[list[str]]:
    return [[format_value(value) for value in row] for row in frame.itertuples(index=False)]


def alignments(frame: pd.DataFrame) -> list[str]:
    """Return each column's alignment: "right" for numbers, estimates and intervals, else "left"."""
    return [
        "right"
        if pd.api.types.is_numeric_dtype(column) or all(map(_NUMBERS.fullmatch, map(str, column)))
        else "left"
        for _, column in frame.items()
    ]


def as_text(frame: pd.DataFrame) -> str:
    def printable(text: str) -> str:
        lines = ("".join(filter(str.isprintable, line)) for line in text.splitlines())
        width = CONSOLE_COLUMN_WIDTH if "\n" in text else beside_paragraphs
        return "\n".join(textwrap.fill(line, width) for line in lines)

    has_paragraphs = any("\n" in str(value) for value in frame.to_numpy().flat)
    beside_paragraphs = CONSOLE_COLUMN_WIDTH // 3 if has_paragraphs else CONSOLE_COLUMN_WIDTH
    return _render(frame, "simple", printable)


def as_paragraph(text: str) -> str:
    return textwrap.fill("".join(filter(str.isprintable, text)), CONSOLE_WIDTH)


def as_markdown(frame: pd.DataFrame) -> str:
    special = re.compile(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])")

    def escape(text: str) -> str:
        inert = special.sub(r"\\\g<0>", _one_line(text))
        return f"**{inert}**" if isinstance(text, Best) else inert

    return _render(frame, "pipe", escape) + "\n"


def as_latex(frame: pd.DataFrame, booktabs: bool = False, ems: float = ARTICLE_EMS) -> str:
    rows = [list(map(str, frame.columns)), *formatted_rows(frame)]
    return tabular(rows, alignments(frame), booktabs, ems)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _render(frame: pd.DataFrame, style: str, escape: Callable[[str], str]) -> str:
    rows = [[escape(text) for text in row] for row in formatted_rows(frame)]
    headers = [escape(str(name)) for name in frame.columns]
    return tabulate(rows, headers, style, disable_numparse=True, colalign=alignments(frame))
