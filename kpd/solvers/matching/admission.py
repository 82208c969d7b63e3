"""Which edges the search gets to see, and how the optimum is restored when they join."""

from collections import defaultdict

import numpy as np

from kpd.solvers.matching.model import Integers
from kpd.solvers.matching.search import Search

# The events that a search from one vertex may take. Tuned on kidney pools; 16 to 64 do about as well.
PATIENCE = 32


def least_covered(vertices: int, u: Integers, v: Integers, slack: Integers) -> Integers:
    """For each vertex, the edge whose prices fall furthest short. Empty only if all edges are covered."""
    short = np.flatnonzero(slack < 0)
    if len(short) < len(slack):
        u, v, slack = u[short], v[short], slack[short]
    worst = np.zeros(vertices, dtype=np.int64)
    np.minimum.at(worst, u, slack)
    np.minimum.at(worst, v, slack)
    at_u, at_v = np.flatnonzero(slack == worst[u]), np.flatnonzero(slack == worst[v])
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


def admit(search: Search, u: Integers, v: Integers, weight_2x: Integers, degree: Integers) -> None:
    """Add edges to an optimal state, and make it optimal again.

    The end with more edges in the whole graph pays for a new one. It is the likelier to be in demand, so its
    price would have risen anyway, and its search soon finds a spare partner.
    """
    state = search.state
    price, neighbours = state.price, state.neighbours
    u_pays = degree[u] >= degree[v]
    payers, others = np.where(u_pays, u, v), np.where(u_pays, v, u)
    order = np.lexsort((payers, -degree[payers]))
    new_edges = defaultdict(list)
    for payer, other, weight in np.column_stack([payers, others, weight_2x])[order].tolist():
        new_edges[payer].append((other, weight))

    left_alone: list[int] = []
    for payer, edges in new_edges.items():
        neighbours[payer] += edges
        for other, weight in edges:
            neighbours[other].append((payer, weight))
        if any(price[payer] + price[other] < weight for other, weight in edges):
            left_alone += state.isolate(payer)
            needed = max(weight - price[other] for other, weight in edges)
            if needed > price[payer]:
                left_alone += state.unmatch(payer)
                price[payer] = needed
                search.settle([payer], PATIENCE)
    # Those who lost a mate wait until now, because every unmatched vertex is a place for a search to end.
    for vertex in left_alone:
        search.settle([vertex], PATIENCE)
    # Long searches would cross the same ground one after another. Run together, they meet halfway.
    search.settle(left_alone)
