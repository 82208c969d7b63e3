"""Swaps and chains of one as a maximum-weight matching, and the matching's answer as a packing."""

from collections import Counter

import numpy as np

from kpd.errors import require
from kpd.solvers import matching
from kpd.solvers.digraph import Digraph, Ints, Route
from kpd.solvers.packing import Certificate, LevelResult, Node, Packing, Tally
from kpd.solvers.problem import ArcSum, Problem


def solve_by_matching(problem: Problem, prove: bool) -> Packing:
    graph, goal = problem.graph, problem.objectives[0]
    if not (problem.is_matching and isinstance(goal, ArcSum)):
        raise ValueError("matching solves only one sum over swaps and chains of one")
    edges, first, second = _two_way_graph(
        graph, goal.values, swaps=problem.max_cycle == 2, dominoes=problem.max_chain == 1
    )
    best = matching.max_weight_matching(edges)
    exchanges = tuple(
        Route("cycle", (there, back)) if back >= 0 else Route("chain", (there,))
        for there, back in zip(first[best.edges].tolist(), second[best.edges].tolist(), strict=True)
    )
    certificate = _as_tree(best.certificate) if prove else None
    level = LevelResult(best.weight, matching_bound(edges, best.certificate), certificate, unit=1)
    return Packing(exchanges, (level,))


def _as_tree(edmonds: matching.Certificate) -> Certificate:
    """Edmonds' prices are a tree of one case, in which each odd set is a tally."""
    prices: Counter[Tally] = Counter()
    for price, members in edmonds.odd_sets():
        prices[Tally(tuple(members), 2)] += price
    return Certificate((Node(2, np.zeros(0, np.int64), edmonds.vertex_price_2x, prices),))


def matching_bound(graph: matching.Graph, certificate: matching.Certificate) -> int:
    """The weight that no matching can pass, by Edmonds' prices, once they are seen to cover every edge."""
    prices, set_prices = certificate.vertex_price_2x, certificate.set_price_2x
    require(bool((prices >= 0).all() and (set_prices >= 0).all()), "a price is negative")
    lacking = 2 * graph.weight - prices[graph.u] - prices[graph.v]
    u, v, lacking = graph.u[lacking > 0], graph.v[lacking > 0], lacking[lacking > 0]
    total = sum(prices.tolist())
    for price, members in certificate.odd_sets():
        inside = np.zeros(graph.vertices, bool)
        inside[members] = True
        lacking[inside[u] & inside[v]] -= price
        total += price * (int(inside.sum()) // 2)
    require(bool((lacking <= 0).all()), "the prices leave an edge uncovered")
    return int(total // 2)


def _two_way_graph(
    graph: Digraph, values: Ints, swaps: bool, dominoes: bool
) -> tuple[matching.Graph, Ints, Ints]:
    """Return an edge for each swap and each chain of one, with its two arcs. A chain's second arc is -1."""
    source, target = graph.source, graph.target
    up, down = np.flatnonzero(swaps & (source < target)), np.flatnonzero(source > target)
    _, there, back = np.intersect1d(
        source[up] * graph.vertices + target[up],
        target[down] * graph.vertices + source[down],
        assume_unique=True,
        return_indices=True,
    )
    gifts = np.flatnonzero(dominoes & graph.non_directed[source])
    first = np.concatenate((up[there], gifts))
    second = np.concatenate((down[back], np.full(len(gifts), -1)))
    weight = values[first] + np.where(second >= 0, values[second], 0)
    # Scores may be negative, and no best matching holds an edge that is.
    first, second, weight = first[weight >= 0], second[weight >= 0], weight[weight >= 0]
    return matching.Graph(graph.vertices, source[first], target[first], weight), first, second
