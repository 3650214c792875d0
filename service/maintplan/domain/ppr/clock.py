"""The time limit of a search."""

import math
import time


class OutOfTime(Exception):
    """The time limit has passed. The search that catches this keeps the best that it has found."""


class Clock:
    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds
        self._start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def left(self) -> float:
        return self.seconds - self.elapsed

    def check(self) -> None:
        if self.left <= 0:
            raise OutOfTime
