"""Tables as LaTeX that fits a page. The only package needed is booktabs, and that on request.

Lengths are in ems of Computer Modern, so a table that fits at 10 points does at 12.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

ARTICLE_EMS = 32.4  # the text of an article is 34.5 ems wide at 10 points, and 32.5 at 12
EMS_AN_INCH = 7.2  # at 10 points
_PAGE_LINES = 38
_SMALLER = 0.85  # \footnotesize
_GAP = 0.9  # between columns, at that size; LaTeX's own is 1.2
_MIN_TEXT = 9.0  # a narrower column of words is hard to read
_GREEK = {
    letter: f"$\\{name.capitalize() if letter.isupper() else name}$"
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
_SPELLINGS = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **_GREEK,
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "*": "{*}",
        "×": r"$\times$",
        "−": "$-$",
        "±": r"$\pm$",
        "ℓ": r"$\ell$",  # noqa: RUF001
        **{digit: f"$_{number}$" for number, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
        "≤": r"$\le$",
        "≥": r"$\ge$",
    }
)
_WIDTHS = {
    **dict.fromkeys("ilj.,:;!'[]|", 0.3),
    **dict.fromkeys(" -fIrst()", 0.39),
    **dict.fromkeys("0123456789acegovxyz/$*_{}", 0.52),
    **dict.fromkeys("bdhknpqu", 0.56),
    **dict.fromkeys("mMW%", 1.0),
}


class Best(str):
    """A table's cell that is set in bold."""


def escaped(text: str) -> str:
    return text.translate(_SPELLINGS)


@dataclass(frozen=True)
class _Column:
    texts: list[str]  # the heading, then the cells
    is_words: bool  # words may be wrapped, but numbers may not

    @property
    def full_width(self) -> float:
        """The width in ems that the column takes with no line broken."""
        return max(map(_ems, self.texts))

    def width(self, max_ems: float) -> float:
        """Return the column's width in ems if its text wraps at `max_ems`. Numbers never wrap.

        The heading is taken to be wrapped as narrowly as it can be.
        """
        heading = min(max(map(_ems, self.texts[0].split() or [""])), max_ems)
        cells = max(map(_ems, self.texts[1:]), default=0)
        if self.is_words:
            return max(heading, min(cells, max_ems))
        return max(heading, cells, min(_ems(self.texts[0]) / 2.5, max_ems))


def tabular(
    rows: Sequence[Sequence[str]],
    sides: Sequence[str],
    booktabs: bool = False,
    ems: float = ARTICLE_EMS,
) -> str:
    r"""Return the rows as a LaTeX tabular no wider than `ems`. The first row is the headings.

    To make it fit, the text is made smaller, then wrapped, and then split into several tables.

    >>> print(tabular([["policy", "cones"], ["a_b", Best("1 ± 2")]], ["left", "right"], True))
    \noindent\begin{tabular}{@{}lr@{}}
    \toprule
    policy & cones \\
    \midrule
    a\_b & \textbf{1 $\pm$ 2} \\
    \bottomrule
    \end{tabular}
    <BLANKLINE>
    """
    columns = [
        _Column([type(text)(" ".join(text.split())) for text in texts], side == "left")
        for texts, side in zip(zip(*rows, strict=True), sides, strict=True)
    ]
    is_small = sum(column.full_width + 1.2 for column in columns) - 1.2 > ems
    room = ems / _SMALLER + _GAP  # the last column has no gap after it
    if is_small:
        parts = [(block, _widths(block, room)) for block in _blocks(columns, room)]
    else:
        parts = [(columns, [column.full_width for column in columns])]
    pieces = [piece for block, widths in parts for piece in _page_tabulars(block, widths, booktabs)]
    text = "\\par\\bigskip\n".join(pieces)
    smaller = f"\\footnotesize\\setlength{{\\tabcolsep}}{{{_GAP / 2 / 1.06:.2f}em}}"
    return f"\\begingroup{smaller}%\n{text}\\endgroup\n" if is_small else text


def _ems(text: str) -> float:
    """Return the approximate width of a text in ems."""
    return sum(_WIDTHS.get(letter, 0.78) for letter in text) * (1.16 if type(text) is Best else 1)


def _fits(columns: Sequence[_Column], max_ems: float, room: float) -> bool:
    return sum(column.width(max_ems) + _GAP for column in columns) <= room


def _blocks(columns: list[_Column], room: float) -> list[list[_Column]]:
    """Split the columns into the fewest blocks that fit, repeating those that name a row."""
    count = 2 if len(columns) > 3 and columns[0].is_words and columns[1].is_words else 1
    names, rest = columns[:count], columns[count:]
    if not rest or _fits(columns, _MIN_TEXT, room):
        return [columns]
    for size in (math.ceil(len(rest) / parts) for parts in range(1, len(rest) + 1)):
        blocks = [names + rest[start : start + size] for start in range(0, len(rest), size)]
        widths = (
            sum(_preferred_width(c, room / 2.5 / count) + _GAP for c in block) for block in blocks
        )
        if all(width <= room for width in widths) and all(
            _fits(b, _MIN_TEXT, room) for b in blocks
        ):
            break
    return blocks


def _preferred_width(column: _Column, max_ems: float) -> float:
    """Return the width that a column should have in a block. A heading over numbers may wrap."""
    return min(column.full_width, max_ems) if column.is_words else column.width(_MIN_TEXT)


def _widths(columns: list[_Column], room: float) -> list[float]:
    """Return the columns' widths: as wide as fits, and unwrapped where there is room to spare."""
    max_ems = next((n / 2 for n in range(int(2 * room), 5, -1) if _fits(columns, n / 2, room)), 3)
    widths = [column.width(max_ems) for column in columns]
    for place in sorted(range(len(columns)), key=lambda at: columns[at].full_width - widths[at]):
        if sum(widths) + _GAP * len(widths) + columns[place].full_width - widths[place] <= room:
            widths[place] = columns[place].full_width
    return widths


def _page_tabulars(columns: list[_Column], widths: list[float], booktabs: bool) -> Iterator[str]:
    """Yield a tabular for each page of rows, since LaTeX cannot break one across pages."""
    top, middle, bottom = ("toprule", "midrule", "bottomrule") if booktabs else ("hline",) * 3
    pages: list[list[str]] = [[]]
    lines, heading = 0, ""
    for number, texts in enumerate(zip(*(column.texts for column in columns), strict=True)):
        places = list(zip(texts, columns, widths, strict=True))
        row = " & ".join(_cell(*place, is_heading=not number) for place in places) + " \\\\"
        height = max(1 if _ems(t) <= w else math.ceil(1.25 * _ems(t) / w) for t, _, w in places)
        if not number:
            heading = row
            continue
        if lines and lines + height > _PAGE_LINES:
            pages, lines = [*pages, []], 0
        pages[-1].append(row)
        lines += height
    sides = "".join("l" if column.is_words else "r" for column in columns)
    for page in pages:
        body = [f"\\{top}", heading, f"\\{middle}", *page, f"\\{bottom}"]
        yield "\n".join(
            [f"\\noindent\\begin{{tabular}}{{@{{}}{sides}@{{}}}}", *body, "\\end{tabular}\n"]
        )


def _cell(text: str, column: _Column, width: float, is_heading: bool) -> str:
    if _ems(text) <= width:
        return f"\\textbf{{{escaped(text)}}}" if isinstance(text, Best) else escaped(text)
    words = (
        escaped(word)
        if _ems(word) <= width
        else "\\allowbreak{}".join(map(escaped, _split_word(word)))
        for word in text.split()
    )
    side = "raggedright" if column.is_words else "raggedleft"
    box = f"\\parbox[{'b' if is_heading else 't'}]{{{width + 0.05:.2f}em}}"
    return f"{box}{{\\{side}\\strut {' '.join(words)}\\strut}}"


def _split_word(word: str) -> list[str]:
    """Split a long word into short pieces, between which a line may break."""
    return re.findall(r"[^_=/,.]{0,3}[_=/,.]|[^_=/,.]{1,3}", word)
