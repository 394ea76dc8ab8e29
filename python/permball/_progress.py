"""A progress bar that needs only a carriage return, which terminals and notebooks both obey."""

import sys
import time
import warnings
from collections.abc import Iterator, Sequence

from ._wording import in_keywords

WIDTH = 30
REDRAW_SECONDS = 0.2


class Listener:
    """Hears a running call's share done, and its notices."""

    def __init__(self, shows_bar: bool) -> None:
        self.shows_bar = shows_bar
        self.start = self.drawn = time.monotonic()
        self.line = ""
        self.parts_done = 0
        self.part_count = 1

    def parts(self, items: Sequence[int]) -> Iterator[int]:
        """The items, where the work on each is an equal part of one bar."""
        self.part_count = len(items)
        for index, item in enumerate(items):
            self.parts_done = index
            self(0.0)
            yield item

    def __call__(self, event: float | str) -> None:
        now = time.monotonic()
        if isinstance(event, str):
            warnings.warn(in_keywords(event), stacklevel=3)
        elif self.shows_bar and now - self.drawn >= REDRAW_SECONDS:
            done = (self.parts_done + event) / self.part_count
            bar = "#" * int(WIDTH * done)
            elapsed = now - self.start
            left = f", about {elapsed * (1 - done) / done:.0f} s to go" if done > 0 else ""
            # The padding covers the end of a longer line.
            line = f"[{bar:-<{WIDTH}}] {done:4.0%}  {elapsed:.0f} s{left}".ljust(len(self.line))
            self.drawn = now
            self.line = line
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.line:
            print(f"\r{' ' * len(self.line)}\r", end="", file=sys.stderr, flush=True)
