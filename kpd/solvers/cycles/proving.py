"""Prove a level that the search has solved: prices on every exchange, and a tree where they leave a gap."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.lp_columns import Columns, Gains
from kpd.solvers.cycles.master import Branch, Master, Relaxation
from kpd.solvers.cycles.pricing import Goal, NoProof
from kpd.solvers.cycles.tree import grow_tree
from kpd.solvers.cycles.valuation import MARGIN
from kpd.solvers.packing import Certificate, Node, Tally

_MOST_IN_CORE = 1_000_000  # of one family
_MOST_PATHS = 1_500_000  # the checker walks the same paths, and has a limit for all claims together
_MOST_EXPECTED = 600_000  # the checker works out the expectation of nearly every exchange
_CUT_ROUNDS = 30


def prove_level(
    incumbent: Incumbent,
    start: Candidates,
    seed: Columns,
    root: Relaxation | None,
    earlier: Sequence[Node],
    sums: bool,
    constraints: int,
) -> Certificate:
    """Raises NoProof or OutOfTime. `root` is the level's relaxation over all of `start`, if that is known.

    The checker knows nothing of the exchanges that earlier levels ruled out, so `start` was never narrowed.
    """
    network, level = start.network, incumbent.floors.size
    is_loose = any(valuation.expectation for valuation in start.valuations[: level + 1])
    if is_loose and (start.unlisted or len(start.listed) > _MOST_EXPECTED):
        raise NoProof
    totals = np.append(incumbent.floors, incumbent.value)
    goal = Goal.of(start.valuations[: level + 1], totals, network.width, constraints)
    master, everyone = Master(incumbent, start, incumbent.best + seed), Branch.root(network)
    relaxed = root or master.relax(start, everyone)
    for _ in range(_CUT_ROUNDS):
        node = _root_node(goal, start, relaxed)
        slack = goal.slack(node, {})
        if slack < 0 and not node.tally_prices:
            return Certificate((node,), plain=sums and slack < -node.scale * (int(goal.steps[-1]) - 1))
        if (core := _core(goal, node, slack, start, incumbent)) is not None:
            return Certificate(grow_tree(goal, node, earlier, core, relaxed.used, incumbent.deadline))
        # With this many ties the core cannot be listed, so only cuts at the root can help.
        relaxed = master.relax(start, everyone)  # `root` came from another program
        if slack < 0 or not master.cut(start, relaxed):
            break
        relaxed = master.relax(start, everyone)
    raise NoProof


def _root_node(goal: Goal, start: Candidates, relaxed: Relaxation) -> Node:
    """The relaxation's prices, raised by more than its noise and the rounding can add to any gain."""
    if np.isinf(relaxed.bound):
        raise NoProof
    gains, tallies = relaxed.gains, {}
    if gains.odd_sets and gains.set_prices is not None:
        for inside, price in zip(gains.odd_sets.inside.T, gains.set_prices.tolist(), strict=True):
            tallies[Tally(tuple(np.flatnonzero(inside).tolist()), 2)] = price
    width = start.network.width
    node = goal.rounded(gains.weights[:-1], relaxed.prices + 2 * relaxed.noise, tallies, width)
    exact = gains.weights[:-1] * node.scale * goal.steps[-1] / goal.steps[:-1]
    rounding = float(np.abs(node.multipliers - exact) @ goal.largest[:-1]) + len(tallies)
    return replace(node, prices=node.prices + int(np.ceil(rounding)))


def _core(goal: Goal, node: Node, slack: int, start: Candidates, incumbent: Incumbent) -> Columns | None:
    """What the checker will list: the exchanges that gain, or lose at most the slack, before tallies."""
    unit = node.scale * int(goal.steps[-1])
    gains = Gains(goal.weights(node) / unit, start.network.charges(node.prices / unit))
    floor = -slack / unit - MARGIN if slack >= 0 else 0
    near = start.narrowed(gains, floor, incumbent.deadline, _MOST_IN_CORE, _MOST_PATHS)
    return None if near.unlisted else near.listed
