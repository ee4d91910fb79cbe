"""One progress bar over the steps of a large wave."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

LEAST_ROWS = 50_000  # fewer take a few seconds
# Each step's rough part of the time, in percent.
_STEPS = {"checking": 12, "learning": 3, "scoring": 40, "drawing": 20, "writing": 25}


class Progress:
    def __init__(self, bar: tqdm) -> None:
        self._bar = bar
        self._start, self._length = 0, 0

    def begin(self, step: str) -> None:
        self._start, self._length = self._start + self._length, _STEPS[step]
        self._bar.n = self._start
        self._bar.set_description_str(step)

    def advance(self, part_of_step: float) -> None:
        self._bar.update(self._start + part_of_step * self._length - self._bar.n)


@contextmanager
def progress_bar(is_shown: bool) -> Iterator[Progress]:
    with tqdm(
        desc="checking",
        total=100,
        disable=not is_shown,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 15.0,  # a log should not fill up with bars
        bar_format="{desc:8} {percentage:3.0f}%|{bar}| {elapsed}",
    ) as bar:
        yield Progress(bar)
