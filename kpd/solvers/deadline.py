"""The time limit: the only way in which the wall clock affects the search."""

import math
from dataclasses import dataclass
from time import monotonic


class OutOfTime(Exception):
    """Unwinds the search of one level, whose best allocation and bound are kept as it goes."""


@dataclass(frozen=True)
class Deadline:
    at: float

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls(math.inf if seconds is None else monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.at - monotonic())

    def check(self) -> None:
        if not self.seconds_left:
            raise OutOfTime
