"""How kpd sets HiGHS up and runs it."""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np

from kpd.solvers.cycles.clock import Deadline
from kpd.solvers.cycles.graph import Floats, Ints

Status = highspy.HighsModelStatus
DUAL_TOLERANCE = 1e-8
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "dual_feasibility_tolerance": DUAL_TOLERANCE,
}


def new_model(**options: str | int | float) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, setting in (_OPTIONS | options).items():
        highs.setOptionValue(option, setting)
    return highs


def run(highs: highspy.Highs, deadline: Deadline) -> Status:
    deadline.check()
    # HiGHS holds its limit against the time of all runs of one model together.
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.seconds_left)
    highs.run()
    return highs.getModelStatus()


@contextmanager
def own_scheduler() -> Iterator[None]:
    """HiGHS refuses to run with another number of threads than its last user's, until that is forgotten."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def sparse(entries: Floats | Ints, places: Ints) -> tuple[int, Ints, Ints, Floats]:
    """Each row of `entries` without its zeros, as HiGHS takes them."""
    present = entries != 0
    sizes = present.sum(axis=1)
    indices = np.broadcast_to(places, entries.shape)[present]
    return indices.size, sizes.cumsum() - sizes, indices, entries[present].astype(np.float64)
