"""Which edges the search gets to see, and how the optimum is restored when they join."""

import numpy as np

from kpd.solvers.matching.augmenting import settle
from kpd.solvers.matching.blossoms import State
from kpd.solvers.matching.prices import batches
from kpd.solvers.matching.shortcut import try_to_settle
from kpd.solvers.matching.weighted_graph import Integers

MULTIPLIERS = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9  # odd, so that they can be undone


def least_covered(vertices: int, u: Integers, v: Integers, short: Integers, slack: Integers) -> Integers:
    """For each vertex, the one of the `short` edges whose prices fall furthest short."""
    worst = np.zeros(vertices, dtype=np.int64)
    for batch in batches(len(short)):
        for ends in (u, v):
            np.minimum.at(worst, ends.take(short[batch]), slack[batch])
    # Taking the first of equals would send every vertex to the same few partners, so each edge draws a lot.
    lowest = np.full(vertices, np.iinfo(np.int64).max)
    for batch in batches(len(short)):
        edges = short[batch]
        for ends in (u, v):
            chooser = ends.take(edges)
            tied = np.flatnonzero(slack[batch] == worst.take(chooser))
            np.minimum.at(lowest, chooser.take(tied), _lots(edges.take(tied)))
    return np.array(sorted(set(_edges_of_lots(lowest[worst < 0]).tolist())), dtype=np.int64)


def _lots(edges: Integers) -> Integers:
    """A fixed one-to-one hash, since numpy's random streams may change between versions."""
    return _mix(edges, *MULTIPLIERS)


def _edges_of_lots(lots: Integers) -> Integers:
    return _mix(lots, *(pow(multiplier, -1, 2**64) for multiplier in reversed(MULTIPLIERS)))


def _mix(numbers: Integers, first: int, second: int) -> Integers:
    bits = numbers.view(np.uint64) * np.uint64(first)
    bits ^= bits >> np.uint64(32)  # its own inverse
    bits *= np.uint64(second)
    return bits.view(np.int64)


def admit(state: State, u: Integers, v: Integers, weight_2x: Integers, degree: Integers) -> None:
    """Add edges to an optimal state, and make it optimal again.

    The end with more edges in the whole graph pays for a new one. It is the likelier to be in demand, so its
    price would have risen anyway, and its search soon finds a spare partner.
    """
    price, neighbours = state.price, state.neighbours
    u_pays = degree[u] >= degree[v]
    payers, others = np.where(u_pays, u, v), np.where(u_pays, v, u)
    order = np.lexsort((payers, -degree[payers]))
    payers = payers[order]
    is_last = np.append(payers[1:] != payers[:-1], True)
    columns = (payers, others[order], weight_2x[order], is_last)

    left_alone: list[int] = []
    for payer, other, weight, last in zip(*(column.tolist() for column in columns), strict=True):
        neighbours[payer].append((other, weight))
        neighbours[other].append((payer, weight))
        if price[payer] + price[other] < weight:
            left_alone += state.isolate(payer)
            if price[payer] + price[other] < weight:
                left_alone += state.unmatch(payer)
                price[payer] = weight - price[other]
        if last:
            try_to_settle(state, payer)
    # Those who lost a mate wait until now, because every unmatched vertex is a place for a search to end.
    for vertex in left_alone:
        try_to_settle(state, vertex)
    # Long searches would cross the same ground one after another. Run together, they meet halfway.
    settle(state, left_alone)
