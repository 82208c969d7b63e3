"""Solve on a few edges, check the prices against all of them, admit some that they fail to cover, repeat."""

from typing import Literal

import numpy as np

from kpd.solvers.matching.blossoms import UNMATCHED, State
from kpd.solvers.matching.model import Graph, Integers, Matching
from kpd.solvers.matching.prices import Prices
from kpd.solvers.matching.search import Search

Engine = Literal["blossom", "networkx"]

PICKS = 2


def max_weight_matching(graph: Graph, engine: Engine = "blossom") -> Matching:
    """A matching of the greatest weight, with prices that prove it. The same arrays give the same answer.

    networkx returns no prices, so its matching comes with ours: optimal prices prove any optimal matching.
    """
    if engine not in ("blossom", "networkx"):
        raise ValueError(f"unknown engine {engine!r}: choose blossom or networkx")
    mates, prices = _solve(graph)
    if engine == "networkx":
        mates = _networkx_mates(graph)
    edges = np.flatnonzero(np.array(mates, dtype=np.int64)[graph.u] == graph.v)
    return Matching(edges, sum(graph.weight[edges].tolist()), prices.certificate())


def _solve(graph: Graph) -> tuple[list[int], Prices]:
    n = graph.vertices
    u, v = graph.u.astype(np.int64, copy=False), graph.v.astype(np.int64, copy=False)
    weight_2x = 2 * graph.weight.astype(np.int64, copy=False)
    degree = np.bincount(u, minlength=n) + np.bincount(v, minlength=n)
    state = State(n)
    search = Search(state)
    while True:
        prices = Prices(state)
        slack = prices.slack(u, v, weight_2x)
        short = np.flatnonzero(slack < 0)
        if not short.size:
            return state.mate, prices
        chosen = short[_pick(n, u[short], v[short], slack[short], short)]
        _admit(search, u[chosen], v[chosen], weight_2x[chosen], degree)


def _pick(n: int, u: Integers, v: Integers, slack: Integers, edges: Integers) -> Integers:
    lot = (edges.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))
    lot ^= lot >> np.uint64(31)
    lot *= np.uint64(0xBF58476D1CE4E5B9)
    key = (slack >> max(0, int(-slack.min()).bit_length() - 46) << 16) + (lot >> np.uint64(48)).astype(np.int64)
    for _ in range(PICKS):
        best = np.full(n, -1)
        np.minimum.at(best, u, key)
        np.minimum.at(best, v, key)
        key[(key == best[u]) | (key == best[v])] = 0
    return np.flatnonzero(key == 0)


def _admit(search: Search, u: Integers, v: Integers, weight_2x: Integers, degree: Integers) -> None:
    state = search.state
    price, neighbours = state.price, state.neighbours
    swap = degree[u] < degree[v]
    u, v = np.where(swap, v, u), np.where(swap, u, v)
    order = np.lexsort((u, degree[u]))
    groups: dict[int, list[tuple[int, int]]] = {}
    for a, b, w in zip(u[order].tolist(), v[order].tolist(), weight_2x[order].tolist(), strict=True):
        groups.setdefault(a, []).append((b, w))
    unsettled: list[int] = []
    for a, edges in groups.items():
        neighbours[a] += edges
        for b, w in edges:
            neighbours[b].append((a, w))
        if max([w - price[b] for b, w in edges]) > price[a]:
            unsettled += state.isolate(a)
            needed = max([w - price[b] for b, w in edges])
            if needed > price[a]:
                unsettled += state.unmatch(a)
                price[a] = needed
                search.settle(a)
    for a in unsettled:
        search.settle(a)


def _networkx_mates(graph: Graph) -> list[int]:
    import networkx as nx

    reference: nx.Graph[int] = nx.Graph()
    # Python's own integers keep networkx exact; with any other type it turns to floats.
    reference.add_weighted_edges_from(
        zip(graph.u.tolist(), graph.v.tolist(), graph.weight.tolist(), strict=True)
    )
    mates = [UNMATCHED] * graph.vertices
    for a, b in nx.max_weight_matching(reference):
        mates[a], mates[b] = b, a
    return mates
