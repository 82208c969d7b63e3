"""One measured comparison, and the clock that measures it."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from time import perf_counter
from typing import TypeVar

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Result:
    work: str
    seconds: float
    target: str
    met: bool | None
    """None where the peer is not installed."""
    peer: str = ""
    peer_seconds: float | None = None
    note: str = ""


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The median wall time, and the last answer."""
    seconds = []
    for _ in range(repeats):
        start = perf_counter()
        answer = work()
        seconds.append(perf_counter() - start)
    return median(seconds), answer
