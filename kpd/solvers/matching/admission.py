"""Which edges the search gets to see, and how the optimum is restored when they join."""

import numpy as np

from kpd.solvers.matching.blossoms import State
from kpd.solvers.matching.model import Integers
from kpd.solvers.matching.search import settle
from kpd.solvers.matching.shortcut import try_to_settle


def least_covered(vertices: int, u: Integers, v: Integers, short: Integers, slack: Integers) -> Integers:
    """For each vertex, the one of the `short` edges whose prices fall furthest short."""
    if len(short) < len(u):
        u, v = u.take(short), v.take(short)
    worst = np.zeros(vertices, dtype=np.int64)
    np.minimum.at(worst, u, slack)
    np.minimum.at(worst, v, slack)
    at_u, at_v = np.flatnonzero(slack == worst.take(u)), np.flatnonzero(slack == worst.take(v))
    tied, chooser = short[np.concatenate([at_u, at_v])], np.concatenate([u[at_u], v[at_v]])
    # Taking the first of equals would send every vertex to the same few partners.
    lot = _scramble(tied)
    lowest = np.full(vertices, np.iinfo(np.int64).max)
    np.minimum.at(lowest, chooser, lot)
    return np.array(sorted(set(tied[lot == lowest[chooser]].tolist())), dtype=np.int64)


def _scramble(numbers: Integers) -> Integers:
    """A fixed one-to-one hash, since numpy's random streams may change between versions."""
    bits = numbers.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(31)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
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
