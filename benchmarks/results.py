"""One measured comparison, and the clock that measures it."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from time import perf_counter
from typing import TypeVar

Answer = TypeVar("Answer")
HEADER = "| Work | kpd | Peer | Peer / kpd | Target | | Note |\n|---|--:|---|--:|---|---|---|"
VERDICTS = {True: "met", False: "**missed**", None: "no peer"}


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


def row(result: Result) -> str:
    peer, ratio = "", ""
    if result.peer_seconds is not None:
        peer = f"{result.peer}, {result.peer_seconds:.3g} s"
        ratio = f"{result.peer_seconds / result.seconds:,.2f}"
    cells = (
        result.work,
        f"{result.seconds:.3g} s",
        peer,
        ratio,
        result.target,
        VERDICTS[result.met],
        result.note,
    )
    return f"| {' | '.join(cells)} |"


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The median wall time, and the last answer."""
    seconds = []
    for _ in range(repeats):
        start = perf_counter()
        answer = work()
        seconds.append(perf_counter() - start)
    return median(seconds), answer
