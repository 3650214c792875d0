"""What a computation says besides its result: warnings, and how far it has come."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning: a stable snake_case code, and a sentence for a planner."""

    code: str
    message: str


# Takes the share of the work done, from 0 to 1, and the name of the stage under way.
Progress = Callable[[float, str], None]


def ignore_progress(share: float, stage: str) -> None:
    """For callers that show no progress."""


def progress_between(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a step that takes up `start` to `end` of the whole."""
    return lambda share, stage: progress(start + share * (end - start), stage)
