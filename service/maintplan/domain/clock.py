"""The time limit of a search."""

import math
import time
from collections.abc import Callable


class OutOfTime(Exception):
    """The time limit has passed. The search that catches this keeps the best that it has found."""


class Clock:
    """`grace` is time past the limit that a search may use while it has nothing to return."""

    def __init__(
        self, seconds: float = math.inf, grace: float = 0.0, now: Callable[[], float] = time.monotonic
    ) -> None:
        self.seconds, self.grace, self._now = seconds, grace, now
        self._start = now()

    @property
    def elapsed(self) -> float:
        return self._now() - self._start

    @property
    def left(self) -> float:
        return self.seconds + self.grace - self.elapsed

    def check(self) -> None:
        if self.left <= 0:
            raise OutOfTime

    def share(self, share: float) -> "Clock":
        """A clock for this share of the time that is left."""
        return Clock(self.left * share, now=self._now)
