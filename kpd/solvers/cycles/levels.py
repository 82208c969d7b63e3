"""Solve the objectives one after another."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np

from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.closing import close_gap
from kpd.solvers.cycles.highs import own_scheduler
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.lp_columns import Columns, Gains
from kpd.solvers.cycles.master import Branch, Master, Relaxation
from kpd.solvers.cycles.network import build_network
from kpd.solvers.cycles.pricing import NoProof
from kpd.solvers.cycles.proving import prove_level
from kpd.solvers.cycles.valuation import build_valuation
from kpd.solvers.deadline import Deadline, OutOfTime
from kpd.solvers.digraph import Digraph, Floats
from kpd.solvers.packing import Certificate, LevelResult, Packing
from kpd.solvers.problem import ArcSum, Constraint, Infeasible, Objective, Value

# A level that cannot be proven leaves some of the time to those after it.
_SHARE_OF_TIME = 0.9
_SHARE_OF_PROOF_TIME = 0.7
LONGEST_CAP = 20  # in a pool of more recipients, a cap that none reaches is treated as no cap


@own_scheduler()
def best_packing(
    graph: Digraph,
    objectives: Sequence[Objective],
    max_cycle: int,
    max_chain: int,
    time_limit: float | None = None,
    proof_time_limit: float | None = 0,
    constraints: Sequence[Constraint] = (),
) -> Packing:
    """The exchanges that are best on the first objective, among those best on the second, and so on.

    `max_cycle` counts pairs and `max_chain` pool recipients; either may be 0. After `time_limit` seconds
    the best allocation so far is returned with true bounds. Otherwise equal arrays give equal results.
    Certificates are then sought for `proof_time_limit` seconds more, and never change the allocation.
    Raises Infeasible if no allocation is found that meets the constraints.
    """
    if min(max_cycle, max_chain) < 0:
        raise ValueError("a cap cannot be negative")
    deadline = Deadline.after(time_limit)
    if max_chain > LONGEST_CAP and graph.non_directed.any():
        recipients = int((~graph.non_directed).sum())
        if max_chain >= recipients > LONGEST_CAP:
            from kpd.solvers.cycles.uncapped import solve_uncapped  # only this needs SciPy

            return solve_uncapped(graph, objectives, max_cycle, deadline, constraints)
        max_chain = min(max_chain, recipients)
    network = build_network(graph, objectives, max_cycle, max_chain, constraints)
    valuations = [build_valuation(objective, network) for objective in objectives]
    start = Candidates.everything(
        network, [*(build_valuation(each, network) for each in constraints), *valuations]
    )
    with suppress(OutOfTime):
        start = start.narrowed(Gains(np.zeros(0), np.zeros(network.arc.size)), -1, deadline)
    candidates, branch = start, Branch.root(network)
    demands = np.array([each.least for each in constraints], np.float64)
    best = seed = _meeting(demands, start, deadline)
    bounds: list[Value] = []
    roots: list[Relaxation] = []
    all_proven = True
    for level, valuation in enumerate(valuations):
        is_last = level == len(valuations) - 1
        share = deadline if is_last else Deadline.after(deadline.seconds_left * _SHARE_OF_TIME)
        incumbent = Incumbent(_floors(demands, best, level), best, share)
        with suppress(OutOfTime):
            master = Master(incumbent, candidates, best + seed)
            root = master.relax(candidates, branch)
            incumbent.limit(root.bound)
            tightest = close_gap(master, candidates, branch, root)
            incumbent.deadline, seed = deadline, tightest.used
            if len(roots) == level and valuation.exact and not incumbent.is_open:
                roots.append(root)
            for relaxed in () if is_last else dict.fromkeys((tightest, root)):
                candidates, branch = _as_good(incumbent, candidates, branch, relaxed)
                seed = seed[seed.gain(relaxed.gains, -math.inf) > -incumbent.slack(relaxed.bound)]
        # Of parallel arcs only the best on the levels in order is tried, which needs those proven.
        is_bounded = all_proven or network.best.all()
        bounds.append(valuation.bound(incumbent.value, incumbent.bound if is_bounded else math.inf))
        all_proven = all_proven and valuation.exact and not incumbent.is_open
        best = incumbent.best
    exchanges = sorted(map(network.exchange, best.table), key=lambda exchange: graph.source[exchange.arcs[0]])
    values = [sum(objective.value(graph, exchange) for exchange in exchanges) for objective in objectives]
    solved = perf_counter()
    certificates = _prove(start, objectives, constraints, best, roots, Deadline.after(proof_time_limit))
    levels = list(map(LevelResult, values, bounds))
    for level in range(max(certificates, default=-1) + 1):
        unit = valuations[level].unit
        levels[level] = replace(levels[level], certificate=certificates.get(level), unit=unit)
    return Packing(tuple(exchanges), tuple(levels), perf_counter() - solved)


def _floors(demands: Floats, best: Columns, level: int) -> Floats:
    """What the constraints demand, and what the allocation reaches on the objectives before this one."""
    return np.append(demands, best.values[demands.size : demands.size + level].sum(axis=1))


def _meeting(demands: Floats, candidates: Candidates, deadline: Deadline) -> Columns:
    """Any allocation that meets the constraints. Each unmet one is raised, under those before it."""
    best, branch = candidates.listed[np.arange(0)], Branch.root(candidates.network)
    for place, least in enumerate(demands.tolist()):
        incumbent = Incumbent(demands[:place], best, deadline, bound=least)
        try:
            if incumbent.is_open:
                master = Master(incumbent, candidates, best)
                master.relax(candidates, branch, enough=least)
            if incumbent.is_open:
                root = master.relax(candidates, branch)
                incumbent.limit(root.bound)
                close_gap(master, candidates, branch, root)
        except OutOfTime:
            raise Infeasible(timed_out=True) from None
        if incumbent.value < least:
            raise Infeasible(timed_out=False)
        best = incumbent.best
    return best


def _prove(
    start: Candidates,
    objectives: Sequence[Objective],
    constraints: Sequence[Constraint],
    best: Columns,
    roots: Sequence[Relaxation],
    deadline: Deadline,
) -> dict[int, Certificate]:
    """Certificates for as many as time allows of the solved levels, whose relaxations are `roots`."""
    certificates: dict[int, Certificate] = {}
    demands = np.array([each.least for each in constraints], np.float64)
    for level, root in enumerate(roots):
        is_last = level == len(roots) - 1
        share = deadline if is_last else Deadline.after(deadline.seconds_left * _SHARE_OF_PROOF_TIME)
        incumbent = Incumbent(_floors(demands, best, level), best, share)
        sums = not constraints and all(isinstance(objective, ArcSum) for objective in objectives[: level + 1])
        earlier = [certificate.nodes[0] for certificate in certificates.values()]
        with suppress(OutOfTime, NoProof):
            share.check()
            found = prove_level(
                incumbent, start, root.used, None if level else root, earlier, sums, demands.size
            )
            certificates[level] = replace(found, constraints=tuple(each.name for each in constraints))
    return certificates


def _as_good(
    incumbent: Incumbent, candidates: Candidates, branch: Branch, relaxed: Relaxation
) -> tuple[Candidates, Branch]:
    """The exchanges that an allocation as good as the best may use, and the vertices that it must serve."""
    slack = incumbent.slack(relaxed.bound)
    served = branch.served | (relaxed.prices > slack)
    return candidates.narrowed(relaxed.gains, -slack, incumbent.deadline), replace(branch, served=served)
