"""The settings under the `figure` key, which change how results are drawn but no result."""

import os
from dataclasses import dataclass
from typing import Any

from bankucb.errors import InputError, SettingError, check_choice, check_number

DEFAULT_FONT_SIZE = 9.0
MIN_WIDTH = 17  # in font sizes: one panel, with its labels


@dataclass(frozen=True)
class FigureSettings:
    """A figure's size, style and scales. None leaves a choice to the style, or to each figure.

    >>> FigureSettings(width=1, font_size=12)
    Traceback (most recent call last):
    bankucb.errors.SettingError: figure.width=1 has no room for a panel at 12 points. ...
    """

    width: float | None = None  # inches
    font_size: float | None = None  # points
    style: str | None = None  # a Matplotlib style's name, or a .mplstyle file
    xscale: str | None = None
    yscale: str | None = None

    def __post_init__(self) -> None:
        if self.font_size is not None:
            check_number("figure.font_size", self.font_size, 2, 26 if self.width is None else 100)
        if self.width is not None:
            check_number("figure.width", self.width, 0, 50, above=True)
            points = self.font_size or DEFAULT_FONT_SIZE
            if self.width < (min_width := MIN_WIDTH * points / 72):
                raise SettingError(
                    f"figure.width={self.width:g} has no room for a panel at {points:g} points. "
                    f"Give at least {min_width + 0.005:.2f} inches, or lower figure.font_size."
                )
        for name in ("xscale", "yscale"):
            if getattr(self, name) is not None:
                check_choice(f"figure.{name}", getattr(self, name), ("linear", "log"))
        if self.style is not None and os.path.isfile(path := os.path.expanduser(self.style)):
            object.__setattr__(self, "style", os.path.abspath(path))  # a run may change folder

    def style_params(self) -> dict[str, Any]:
        """Return the rcParams that the style sets, or raise InputError if it cannot be used."""
        if self.style is None:
            return {}
        import matplotlib.style

        if not os.path.isfile(self.style):
            if self.style != "default" and self.style not in matplotlib.style.library:
                raise InputError(
                    f"figure.style={self.style} is neither a file nor one of Matplotlib's styles, "
                    "such as ggplot or grayscale. Check its path, or set figure.style=null."
                )
            named: Any = matplotlib.style.library.get(self.style, {})
            return dict(named)
        try:
            params = matplotlib.rc_params_from_file(self.style, True, use_default_template=False)
        except (ValueError, KeyError) as error:
            raise InputError(f"figure.style={self.style} cannot be used: {error}") from None
        if not params:
            raise InputError(
                f"figure.style={self.style} sets nothing. A line looks like `font.family: serif`."
            )
        return {key: value for key, value in dict.items(params) if not key.startswith("backend")}
