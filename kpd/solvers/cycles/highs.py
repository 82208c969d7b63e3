"""How kpd sets HiGHS up and runs it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import highspy
import numpy as np

from kpd.solvers.deadline import Deadline
from kpd.solvers.digraph import Bools, Floats, Ints

Status = highspy.HighsModelStatus
DUAL_TOLERANCE = 1e-8
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
_LARGEST_COEFFICIENT = 2**16
_CUT_SHORT = (Status.kTimeLimit, Status.kSolutionLimit)
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "dual_feasibility_tolerance": DUAL_TOLERANCE,
}
LEAN: dict[str, bool | int] = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
"""Little but plain branching. With long chains and a good start, that is several times as fast."""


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


def solve_integer(
    highs: highspy.Highs,
    start: Bools,
    scale: float,
    bound: float,
    deadline: Deadline,
    nodes: int | None = None,
) -> tuple[float, list[Bools]]:
    """Take each column whole or not at all, until a value is within a step of `bound` or `nodes` are used.

    Returns a bound on the model in steps, of which `scale` make one of its units, and the solutions found.
    """
    every = np.arange(start.size, dtype=np.int32)
    highs.changeColsIntegrality(every.size, every, np.ones(every.size, dtype=np.uint8))
    highs.setSolution(every.size, every, start.astype(np.float64))
    highs.setOptionValue("mip_abs_gap", 0.5 / scale)
    highs.setOptionValue("objective_target", -(np.floor(bound + 1e-3) - 0.5) / scale)
    highs.setOptionValue("mip_improving_solution_save", True)
    if nodes is not None:
        highs.setOptionValue("mip_max_nodes", nodes)
    status = run(highs, deadline)
    solutions = [each.col_value for each in highs.getSavedMipSolutions()]
    if highs.getSolution().value_valid:
        solutions.append(highs.getSolution().col_value)
    info = highs.getInfo()
    # Stopped before its first node, HiGHS may have no bound to report yet.
    has_bound = status == Status.kOptimal or (status in _CUT_SHORT and info.mip_node_count > 0)
    inside = float(-info.mip_dual_bound * scale) if has_bound else np.inf
    return inside, [np.array(solution) > 0.5 for solution in solutions]


def level_scales(largest: Sequence[float] | Floats) -> Floats:
    """What to divide each level's values by, to suit HiGHS's tolerances."""
    scales: Floats = 2.0 ** np.ceil(np.log2(np.maximum(1, np.array(largest) / _LARGEST_COEFFICIENT)))
    return scales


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
