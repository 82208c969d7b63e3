"""Solve on a few edges, check the prices against all of them, admit some that they fail to cover, repeat."""

from typing import Literal

import numpy as np

from kpd.solvers.matching.blossoms import UNMATCHED, State
from kpd.solvers.matching.edge_admission import admit, least_covered
from kpd.solvers.matching.prices import Prices
from kpd.solvers.matching.weighted_graph import Graph, Matching

Engine = Literal["blossom", "networkx"]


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
    # numpy's take would copy the whole of a strided array for every batch.
    u, v = (np.ascontiguousarray(ends, dtype=np.int64) for ends in (graph.u, graph.v))
    weight_2x = 2 * graph.weight.astype(np.int64, copy=False)
    degree = np.bincount(u, minlength=n) + np.bincount(v, minlength=n)
    state = State(n)
    # Admitted edges stay covered, so each round admits new ones and the loop ends.
    while True:
        prices = Prices(state)
        short, slack = prices.uncovered(u, v, weight_2x)
        if not short.size:
            return state.mate, prices
        chosen = least_covered(n, u, v, short, slack)
        admit(state, u[chosen], v[chosen], weight_2x[chosen], degree)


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
