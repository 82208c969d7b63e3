"""An instance as the solvers see it: a vertex for each recipient, then one for each non-directed donor."""

from dataclasses import dataclass

import numpy as np

from kpd.instances.check import require
from kpd.instances.model import Instance, Integers
from kpd.solvers import cycles, matching


@dataclass(frozen=True, eq=False)
class Pool:
    graph: cycles.Digraph
    scores: Integers
    """For each arc of the graph."""
    donor_vertex: Integers


def pool_of(instance: Instance, every_donor: bool) -> Pool:
    """Turn an instance into the solver's arrays.

    Unless `every_donor`, only the best of a recipient's donors is kept for each other recipient.
    """
    recipients = len(instance.recipients)
    own = instance.own_recipients()
    donor_vertex = np.where(own >= 0, own, recipients + np.cumsum(own < 0) - 1)
    vertices = recipients + int((own < 0).sum())
    source, target = donor_vertex[instance.arc_donor], instance.arc_recipient
    kept = np.arange(len(source))
    if not every_donor and len(instance.donors) > vertices:
        best_first = np.argsort(-instance.arc_score, kind="stable")
        kept = best_first[np.unique((source * vertices + target)[best_first], return_index=True)[1]]
    graph = cycles.Digraph(
        vertices, np.arange(vertices) >= recipients, source[kept], target[kept], instance.arc_donor[kept]
    )
    return Pool(graph, instance.arc_score[kept], donor_vertex)


def matching_bound(graph: matching.Graph, certificate: matching.Certificate) -> int:
    """The weight that no matching can pass, by Edmonds' prices, once they are seen to cover every edge."""
    prices, set_prices = certificate.vertex_price_2x, certificate.set_price_2x
    require(bool((prices >= 0).all() and (set_prices >= 0).all()), "a price is negative")
    lacking = 2 * graph.weight - prices[graph.u] - prices[graph.v]
    u, v, lacking = graph.u[lacking > 0], graph.v[lacking > 0], lacking[lacking > 0]
    total = sum(prices.tolist())
    for number, price in enumerate(set_prices.tolist()):
        inside = np.zeros(graph.vertices, bool)
        inside[certificate.member_vertex[certificate.member_set == number]] = True
        lacking[inside[u] & inside[v]] -= price
        total += price * (int(inside.sum()) // 2)
    require(bool((lacking <= 0).all()), "the prices leave an edge uncovered")
    return int(total // 2)


def two_way_graph(
    graph: cycles.Digraph, values: Integers, swaps: bool, dominoes: bool
) -> tuple[matching.Graph, Integers, Integers]:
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
