"""Solve the objectives one after another."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.clock import Deadline, OutOfTime
from kpd.solvers.cycles.closing import close_gap
from kpd.solvers.cycles.columns import Gains
from kpd.solvers.cycles.graph import Digraph
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.master import Branch, Master, Relaxation
from kpd.solvers.cycles.network import build_network
from kpd.solvers.cycles.objectives import ArcSum, Objective, Value
from kpd.solvers.cycles.packing import Level, Packing, Prices
from kpd.solvers.cycles.prices import find_prices
from kpd.solvers.cycles.valuation import Valuation, build_valuation

# A level that cannot be proven leaves some of the time to those after it.
_SHARE_OF_TIME = 0.9


def solve(
    graph: Digraph,
    objectives: Sequence[Objective],
    max_cycle: int,
    max_chain: int,
    time_limit: float | None = None,
) -> Packing:
    """The exchanges that are best on the first objective, among those best on the second, and so on.

    `max_cycle` counts pairs and `max_chain` pool recipients; either may be 0. After `time_limit` seconds
    the best allocation so far is returned with true bounds. Otherwise equal arrays give equal results.
    """
    if min(max_cycle, max_chain) < 0:
        raise ValueError("a cap cannot be negative")
    deadline = Deadline.after(time_limit)
    network = build_network(graph, objectives, max_cycle, max_chain)
    valuations = [build_valuation(objective, network) for objective in objectives]
    start = Candidates.everything(network, valuations)
    with suppress(OutOfTime):
        start = start.narrowed(Gains(np.zeros(0), np.zeros(network.arc.size)), -1, deadline)
    candidates, branch = start, Branch.root(network)
    best = seed = start.listed[np.arange(0)]
    outcomes: list[tuple[Value, Prices | None]] = []
    all_proven = True
    for level, valuation in enumerate(valuations):
        is_last = level == len(valuations) - 1
        share = deadline if is_last else Deadline.after(deadline.seconds_left * _SHARE_OF_TIME)
        incumbent, prices = Incumbent(best.values[:level].sum(axis=1), best, share), None
        with suppress(OutOfTime):
            master = Master(incumbent, candidates, best + seed)
            root = master.relax(candidates, branch)
            incumbent.limit(root.bound)
            tightest = close_gap(master, candidates, branch, root)
            incumbent.deadline, seed = deadline, tightest.used
            sums = [each for each in objectives[: level + 1] if isinstance(each, ArcSum)]
            if len(sums) > level and all_proven and valuation.exact:
                prices = find_prices(incumbent, start, root, sums)
            for relaxed in () if is_last else dict.fromkeys((tightest, root)):
                candidates, branch = _as_good(incumbent, candidates, branch, relaxed)
                seed = seed[seed.gain(relaxed.gains, -math.inf) > -incumbent.slack(relaxed.bound)]
        # Of parallel arcs only the best on the levels in order is tried, which needs those proven.
        is_bounded = all_proven or network.best.all()
        outcomes.append((_bound(incumbent, valuation) if is_bounded else valuation.ceiling, prices))
        all_proven = all_proven and valuation.exact and not incumbent.is_open
        best = incumbent.best
    exchanges = sorted(map(network.exchange, best.table), key=lambda exchange: graph.source[exchange.arcs[0]])
    values = [sum(objective.value(graph, exchange) for exchange in exchanges) for objective in objectives]
    levels = (Level(value, *outcome) for value, outcome in zip(values, outcomes, strict=True))
    return Packing(tuple(exchanges), tuple(levels))


def _as_good(
    incumbent: Incumbent, candidates: Candidates, branch: Branch, relaxed: Relaxation
) -> tuple[Candidates, Branch]:
    """The exchanges that an allocation as good as the best may use, and the vertices that it must serve."""
    slack = incumbent.slack(relaxed.bound)
    served = branch.served | (relaxed.prices > slack)
    return candidates.narrowed(relaxed.gains, -slack, incumbent.deadline), replace(branch, served=served)


def _bound(incumbent: Incumbent, valuation: Valuation) -> Value:
    if math.isinf(incumbent.bound):
        return valuation.ceiling
    # Where totals fall between the steps, the search is blind to an improvement of less than one.
    steps = (
        round(incumbent.reachable(math.inf))
        if valuation.exact
        else math.ceil(incumbent.reachable(math.inf)) + 1
    )
    bound = min(steps * valuation.step, Fraction(valuation.ceiling))
    return int(bound) if bound.denominator == 1 else bound
