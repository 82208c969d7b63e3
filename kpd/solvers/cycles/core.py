"""Solve the integer program on the exchanges that lose least at the relaxation's prices."""

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.columns import Columns
from kpd.solvers.cycles.graph import Bools
from kpd.solvers.cycles.highs import Status, run
from kpd.solvers.cycles.incumbent import MARGIN, Incumbent
from kpd.solvers.cycles.master import Master, Relaxation
from kpd.solvers.cycles.program import Program

_NODES = 200
_CUT_SHORT = (Status.kTimeLimit, Status.kSolutionLimit)
_MOST_TIED = 3000  # a larger core that leaves out exchanges as good as its own is slow and proves nothing


def solve_core(
    master: Master,
    candidates: Candidates,
    served: Bools,
    relaxed: Relaxation,
    size: int,
    only_whole: bool = False,
) -> None:
    """Search a core of `size` exchanges; with `only_whole`, only if it holds all that could still help.

    The optimum on a core proves nothing alone: the bound also allows for the best exchange left out.
    """
    incumbent = master.incumbent
    if not incumbent.is_open:
        return
    useless = incumbent.to_beat - MARGIN - relaxed.bound
    near, floor = candidates.near(relaxed.gains, -useless, incumbent.deadline)
    # Among equal gains, the columns that the relaxation has asked for come first.
    shuffled = near.listed[np.random.default_rng(size).permutation(len(near.listed))]
    ranked = master.columns + shuffled
    gain = ranked.gain(relaxed.gains, useless)
    order = np.argsort(-np.round(gain / MARGIN), kind="stable")[: (gain > useless).sum()]
    left_out = 0 if near.unlisted else gain[order[size:]].max(initial=max(floor, useless))
    is_whole = relaxed.bound + left_out < incumbent.to_beat
    if not is_whole and (only_whole or (size > _MOST_TIED and left_out > -MARGIN)):
        return
    columns = (incumbent.best + relaxed.used + ranked[order[:size]]).distinct()
    inside = _solve_integer(incumbent, near, served, relaxed, columns, None if is_whole else _NODES)
    incumbent.limit(max(inside, relaxed.bound + left_out))


def _solve_integer(
    incumbent: Incumbent,
    candidates: Candidates,
    served: Bools,
    relaxed: Relaxation,
    columns: Columns,
    nodes: int | None,
) -> float:
    """Offer the best allocation of these columns, which start with the best so far. Returns their bound."""
    program = Program(candidates, incumbent.floors)
    program.add(columns)
    program.serve(served)
    if relaxed.gains.odd_sets:
        program.add_sets(relaxed.gains.odd_sets, columns)
    highs, count, scale = program.highs, len(columns), program.scales[-1]
    every = np.arange(count, dtype=np.int32)
    highs.changeColsIntegrality(count, every, np.ones(count, dtype=np.uint8))
    highs.setSolution(count, every, (every < len(incumbent.best)).astype(np.float64))
    highs.setOptionValue("mip_abs_gap", 0.5 / scale)
    highs.setOptionValue("objective_target", -(incumbent.reachable(np.inf) - 0.5) / scale)
    if nodes is not None:
        highs.setOptionValue("mip_max_nodes", nodes)
    status = run(highs, incumbent.deadline)
    if highs.getSolution().value_valid:
        incumbent.offer(columns[np.array(highs.getSolution().col_value) > 0.5])
    info = highs.getInfo()
    # Stopped before its first node, HiGHS may have no bound to report yet.
    has_bound = status == Status.kOptimal or (status in _CUT_SHORT and info.mip_node_count > 0)
    return float(-info.mip_dual_bound * scale) if has_bound else np.inf
