"""Solve the integer program on the exchanges that lose least at the relaxation's prices."""

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.highs import solve_integer
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.lp_columns import Columns
from kpd.solvers.cycles.master import Master, Program, Relaxation
from kpd.solvers.cycles.valuation import MARGIN
from kpd.solvers.digraph import Bools

_NODES, _LEAN_NODES = 200, 1500
_MOST_TIED = 3000  # a larger core that leaves out exchanges as good as its own is slow and proves nothing


def solve_core(
    master: Master,
    candidates: Candidates,
    served: Bools,
    relaxed: Relaxation,
    size: int,
    only_whole: bool = False,
    lean: bool = False,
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
    nodes = _LEAN_NODES if lean else _NODES
    inside = _solve_integer(incumbent, near, served, relaxed, columns, None if is_whole else nodes, lean)
    incumbent.limit(max(inside, relaxed.bound + left_out))


def _solve_integer(
    incumbent: Incumbent,
    candidates: Candidates,
    served: Bools,
    relaxed: Relaxation,
    columns: Columns,
    nodes: int | None,
    lean: bool,
) -> float:
    """Offer the best allocation of these columns, which start with the best so far. Returns their bound."""
    program = Program(candidates, incumbent.floors, lean)
    program.add(columns)
    program.serve(served)
    if relaxed.gains.odd_sets:
        program.add_sets(relaxed.gains.odd_sets, columns)
    start, bound = np.arange(len(columns)) < len(incumbent.best), incumbent.reachable(np.inf)
    inside, found = solve_integer(program.highs, start, program.scales[-1], bound, incumbent.deadline, nodes)
    for taken in found[-1:]:
        incumbent.offer(columns[taken])
    return inside
