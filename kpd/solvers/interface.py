"""The best allocation for a problem, and the next best ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kpd.solvers.deadline import Deadline
from kpd.solvers.digraph import Digraph, Route
from kpd.solvers.packing import Packing
from kpd.solvers.problem import ArcSum, Constraint, Infeasible, Problem
from kpd.solvers.reduction import solve_by_matching


def solve(
    problem: Problem, time_limit: float | None = None, proof_time_limit: float = 0, by_matching: bool = False
) -> Packing:
    """Return the best exchanges, with certificates for as many levels as `proof_time_limit` allows.

    After `time_limit` seconds the best so far is returned with true bounds. Raises Infeasible if no
    allocation is found that meets the constraints.

    `by_matching` is for a problem that `is_matching`, on a graph without loops, parallel arcs or limits. It
    always runs to its end. The caller chooses, because the two methods break ties differently.
    """
    if by_matching:
        return solve_by_matching(problem, prove=proof_time_limit > 0)
    from kpd.solvers.cycles import best_packing  # matching need not load HiGHS

    caps = problem.max_cycle, problem.max_chain
    return best_packing(
        problem.graph, problem.objectives, *caps, time_limit, proof_time_limit, problem.constraints
    )


def runners_up(
    problem: Problem, best: Sequence[Route], count: int, time_limit: float | None = None
) -> tuple[list[Packing], bool]:
    """Return up to `count` allocations after `best`, in the objectives' order, and whether time sufficed.

    Each has an exchange that an earlier one lacks, whichever donors give, and can take no further exchange
    without getting worse. Only those are returned whose place is proven.
    """
    deadline, constraints = Deadline.after(time_limit), list(problem.constraints)
    found: list[Packing] = []
    while len(found) < count:
        constraints.append(_beyond(problem.graph, best))
        try:
            packing = solve(replace(problem, constraints=constraints), deadline.seconds_left)
            packing = filled(problem, packing, deadline.seconds_left)
        except Infeasible as error:
            return found, not error.timed_out
        if not packing.optimal:
            return found, False
        found.append(packing)
        best = packing.exchanges
    return found, True


def filled(problem: Problem, packing: Packing, time_limit: float | None = None) -> Packing:
    """A best allocation, with as many transplants as can be added in exchanges that are worth nothing."""
    graph = problem.graph
    for objective in problem.objectives:
        if isinstance(objective, ArcSum) and (objective.values > 0).all():
            return packing  # every exchange changes this level
    taken = np.zeros(graph.vertices, np.bool_)
    taken[[member for exchange in packing.exchanges for member in graph.members(exchange)]] = True
    free = ~taken[graph.source] & ~taken[graph.target]
    used = [arc for exchange in packing.exchanges for arc in exchange.arcs]
    room = [replace(each, least=each.least - int(each.values[used].sum())) for each in problem.constraints]
    rest = replace(
        problem,
        graph=replace(graph, usable=free & graph.open_arcs),
        objectives=[*problem.objectives, ArcSum(np.ones_like(graph.source))],
        constraints=room,
    )
    more = solve(rest, time_limit)
    if any(level.value for level in more.levels[:-1]):
        return packing  # time ran out on it, and its levels are as they were reported
    return replace(packing, exchanges=(*packing.exchanges, *more.exchanges))


def _beyond(graph: Digraph, exchanges: Sequence[Route]) -> Constraint:
    """Met by every allocation but those that consist of some of these exchanges.

    Any other has an arc between other vertices, or breaks one of these chains off before its end.
    """
    ends = graph.source.astype(np.int64) * graph.vertices + graph.target
    is_new = ~np.isin(ends, ends[[arc for exchange in exchanges for arc in exchange.arcs]])
    values = is_new.astype(np.int64)
    for chain in (each.arcs for each in exchanges if each.kind == "chain" and len(each.arcs) > 1):
        values[ends == ends[chain[0]]] = 1
        values[ends == ends[chain[-1]]] = -1
        # An exchange that joins the chain midway must outweigh its last arc.
        values[is_new & np.isin(graph.target, graph.target[list(chain[:-1])])] = 2
    return Constraint("another exchange", values, 1)
