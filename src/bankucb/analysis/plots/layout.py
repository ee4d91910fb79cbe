"""Panels, titles and a legend within a figure's exact width. The height follows from them.

Lengths are worked out in ems, the font's size, so that any width and font size fit alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from bankucb.analysis.plots.style import ThemedFigure, chosen, literal

PAGE_INCHES, LONE_PANEL_INCHES = 6.5, 5.0
LINE = 1.25  # ems from one line of text to the next
_MIN_PANEL = 12.5
_BESIDE_AXES, _BELOW_AXES = 5.6, 3.6  # for ticks, their labels and the axis's own
_HANDLE, _BETWEEN_ENTRIES = 3.2, 1.2


@dataclass(frozen=True)
class Panels:
    """A figure with its panels' axes and their size."""

    figure: Figure
    axes: list[Axes]
    width: float  # of each one's axes, in ems
    height: float
    is_ours: bool = True  # and not a figure of the user's


def em() -> float:
    """Return the current font size in inches."""
    return float(matplotlib.rcParams["font.size"]) / 72


def figure_ems(default_inches: float = PAGE_INCHES) -> float:
    """Return the figure's width in ems: the user's `figure.width`, or else the default."""
    return (chosen().width or default_inches) / em()


def text_ems(text: str, size: Any = "font.size") -> float:
    """Return the width in ems of the text's longest line, at the size in the rcParam `size`."""
    font = FontProperties(size=matplotlib.rcParams[size])
    measure = text_to_path.get_text_width_height_descent
    points = max((measure(line, font, False)[0] for line in text.splitlines() if line), default=0)
    return 1.04 * float(points) / 72 / em()  # hinting widens it a little


def wrapped(text: Any, ems: float, size: Any = "font.size") -> str:
    """Wrap a text into lines no wider than `ems`. A word is cut only if it is wider by itself."""
    whole = " ".join(str(text).split())
    if text_ems(whole, size) <= ems:
        return whole
    lines: list[str] = []
    for word in whole.split():
        if lines and text_ems(f"{lines[-1]} {word}", size) <= ems:
            lines[-1] += f" {word}"
            continue
        while len(word) > 1 and (width := text_ems(word, size)) > ems:
            end = max(1, int(0.9 * len(word) * ems / width))
            end = max(word.rfind(mark, end // 2, end) + 1 for mark in "_=/.-") or end
            lines.append(word[:end])
            word = word[end:]
        lines.append(word)
    return "\n".join(lines)


def lines_in(texts: Sequence[str]) -> int:
    """Return the number of lines in the tallest of the texts."""
    return max((text.count("\n") + 1 for text in texts), default=1)


def panels(
    titles: Sequence[str],
    xlabel: str,
    ylabel: str,
    own_axes: Sequence[Axes] | None = None,
    *,
    left: float = 0,
    height: float | None = None,
    above: float = 0,
) -> Panels:
    """Return a new figure with a panel for each title, or label the user's `own_axes` instead.

    The other lengths are in ems. `left` is extra room before the first column, `height` is the
    axes' height, and `above` is the height of an empty subfigure over the panels.
    """
    if own_axes is not None:
        return _label_own_axes(own_axes, titles, xlabel, ylabel)
    total = figure_ems(LONE_PANEL_INCHES if len(titles) == 1 and not above else PAGE_INCHES)
    usual = {4: 2}.get(len(titles), min(len(titles), 3 if len(titles) <= 9 else 4))
    columns = max(1, min(usual, int((total - left) / _MIN_PANEL)))
    rows = math.ceil(len(titles) / columns)
    width = (total - left) / columns - _BESIDE_AXES
    height = height or max(8.5, min(0.8 * width, 0.55 * width + 4))
    shown = [wrapped(title, width + 0.5, "axes.titlesize") for title in titles]
    below = wrapped(xlabel, width + 0.5, "axes.labelsize")
    beside = wrapped(ylabel, height + 1, "axes.labelsize")
    row_height = height + _BELOW_AXES + LINE * (lines_in(shown) + lines_in([below]) - 1) + 0.6
    size = total * em(), (above + rows * row_height) * em()
    figure = ThemedFigure(
        figsize=(chosen().width or round(size[0], 6), size[1]), layout="constrained"
    )
    home: Any = figure
    if above:
        figure.subfigures(2, height_ratios=[above, rows * row_height])
        home = figure.subfigs[1]
    grid = home.add_gridspec(rows, columns)
    axes = [home.add_subplot(grid[place]) for place in range(len(titles))]
    for place, (ax, title) in enumerate(zip(axes, shown, strict=True)):
        ax.set_title(literal(title))
        ax.set_xlabel(literal(below) if place + columns >= len(axes) else "")
        ax.set_ylabel(literal(beside) if place % columns == 0 else "")
    return Panels(figure, axes, width - LINE * (lines_in([beside]) - 1) / columns, height)


def add_legend(
    made: Panels, styles: dict[str, dict[str, Any]], extra: Sequence[Line2D] = ()
) -> None:
    """Put the legend under our panels, and make room for it."""
    handles = [*(Line2D([], [], **style) for style in styles.values()), *extra]
    names = [*styles, *(str(line.get_label()) for line in extra)]
    shape: dict[str, Any] = {"handlelength": _HANDLE - 0.6, "handletextpad": 0.3, "frameon": False}
    total = made.figure.get_figwidth() / em() - 1.5 if made.is_ours else made.width
    texts = [wrapped(name, total - _HANDLE - 0.5, "legend.fontsize") for name in names]
    # The space keeps a name that starts with an underscore from being hidden.
    labels = [f" {literal(text)}".replace("\n", "\n ") for text in texts]
    if not made.is_ours:
        made.axes[0].legend(handles, labels, **shape)
        return
    widths = np.array([_HANDLE + 0.4 + text_ems(text, "legend.fontsize") for text in texts])

    def fits(columns: int) -> bool:
        needed = sum(column.max() for column in np.array_split(widths, columns))
        return bool(needed + _BETWEEN_ENTRIES * (columns - 1) <= total)

    max_columns = next(filter(fits, range(min(len(texts), 8), 0, -1)), 1)
    columns = min(
        filter(
            fits, range(math.ceil(len(texts) / math.ceil(len(texts) / max_columns)), max_columns)
        ),
        default=max_columns,
    )
    scale = text_ems("0", "legend.fontsize") / text_ems("0")
    heights = np.array([scale * (LINE * lines_in([text]) + 0.25) for text in texts])
    more = max(column.sum() for column in np.array_split(heights, columns)) + 1
    made.figure.set_figheight(made.figure.get_figheight() + more * em())
    spacing = {"columnspacing": _BETWEEN_ENTRIES, "labelspacing": 0.35, "borderpad": 0.1}
    made.figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, **shape, **spacing
    )


def add_note(figure: Figure, text: str, own_axes: Sequence[Axes] | None = None) -> None:
    """Put a note above our figure and make room for it, or head the legend on a user's axes."""
    if own_axes is None:
        lines = wrapped(text, figure.get_figwidth() / em() - 1.5, "figure.titlesize")
        figure.set_figheight(figure.get_figheight() + (LINE * lines_in([lines]) + 0.7) * em())
        figure.suptitle(literal(lines), color="0.3")
    elif legend := own_axes[0].get_legend():
        width = own_axes[0].get_window_extent().width / figure.dpi / em()
        legend.set_title(literal(wrapped(text, 0.8 * width)))


def _label_own_axes(
    axes: Sequence[Axes], titles: Sequence[str], xlabel: str, ylabel: str
) -> Panels:
    """Give the user's own axes our titles and labels, and return them as Panels."""
    figure: Any = axes[0].figure.figure  # past any subfigure
    width, height = axes[0].get_window_extent().size / figure.dpi / em()
    for ax, title in zip(axes, titles, strict=True):
        ax.set(title=literal(wrapped(title, width)), xlabel=literal(xlabel), ylabel=literal(ylabel))
        if chosen().font_size:
            ax.tick_params(labelsize=chosen().font_size)
            for text in (ax.xaxis.label, ax.yaxis.label):
                text.set_fontsize(matplotlib.rcParams["font.size"])
    return Panels(figure, list(axes), 0.9 * width, 0.9 * height, is_ours=False)
