"""The next best allocations, each found by a search that is made to differ from those before it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from kpd.solvers.cycles.clock import Deadline
from kpd.solvers.cycles.constraints import Constraint, Infeasible
from kpd.solvers.cycles.graph import Digraph, Exchange
from kpd.solvers.cycles.levels import solve
from kpd.solvers.cycles.objectives import ArcSum, Objective
from kpd.solvers.cycles.packing import Packing


def runners_up(
    graph: Digraph,
    objectives: Sequence[Objective],
    max_cycle: int,
    max_chain: int,
    best: Sequence[Exchange],
    time_limit: float | None = None,
    constraints: Sequence[Constraint] = (),
) -> Iterator[Packing]:
    """Yield the allocations after `best`, in the objectives' order, until there is none left.

    Each has an exchange that an earlier one lacks, whichever donors give, and can take no further exchange
    without getting worse. Raises Infeasible if time runs out before the next is found.
    """
    deadline, demands = Deadline.after(time_limit), list(constraints)
    while True:
        demands.append(_beyond(graph, best))
        try:
            packing = solve(graph, objectives, max_cycle, max_chain, deadline.seconds_left, 0, demands)
        except Infeasible as error:
            if error.timed_out:
                raise
            return
        packing = filled(graph, objectives, max_cycle, max_chain, packing, deadline.seconds_left, constraints)
        best = packing.exchanges
        yield packing


def first_proven(ranked: Iterator[Packing], count: int) -> tuple[list[Packing], bool]:
    """Up to `count` of the runners-up, and whether time sufficed. None follows one that is not proven."""
    found: list[Packing] = []
    with suppress(Infeasible):
        for packing in islice(ranked, count):
            if not packing.optimal:
                return found, False
            found.append(packing)
        return found, True
    return found, False


def filled(
    graph: Digraph,
    objectives: Sequence[Objective],
    max_cycle: int,
    max_chain: int,
    packing: Packing,
    time_limit: float | None = None,
    constraints: Sequence[Constraint] = (),
) -> Packing:
    """A best allocation, with as many transplants as can be added in exchanges that are worth nothing."""
    for objective in objectives:
        if isinstance(objective, ArcSum) and (objective.values > 0).all():
            return packing  # every exchange changes this level
    taken = np.zeros(graph.vertices, np.bool_)
    taken[[member for exchange in packing.exchanges for member in graph.members(exchange)]] = True
    free = ~taken[graph.source] & ~taken[graph.target]
    used = [arc for exchange in packing.exchanges for arc in exchange.arcs]
    room = [replace(each, least=each.least - int(each.values[used].sum())) for each in constraints]
    levels = [*objectives, ArcSum(np.ones_like(graph.source))]
    more = solve(
        replace(graph, usable=free & graph.open_arcs), levels, max_cycle, max_chain, time_limit, 0, room
    )
    if any(level.value for level in more.levels[:-1]):
        return packing  # time ran out on it, and its levels are as they were reported
    return replace(packing, exchanges=(*packing.exchanges, *more.exchanges))


def _beyond(graph: Digraph, exchanges: Sequence[Exchange]) -> Constraint:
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
