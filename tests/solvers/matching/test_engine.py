import hashlib
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx

from kpd.solvers.matching import MAX_WEIGHT, Graph, max_weight_matching, prices, shortcut
from tests.solvers.matching.graphs import (
    assert_proven,
    edges_of,
    graph_of,
    kidney_graph,
    nested_triangles,
    points_in_a_plane,
    random_graph,
)


def rustworkx_weight(graph):
    peer = rx.PyGraph()
    peer.add_nodes_from(range(graph.vertices))
    peer.add_edges_from(edges_of(graph))
    return sum(peer.get_edge_data(a, b) for a, b in rx.max_weight_matching(peer, weight_fn=int))


def networkx_weight(graph):
    peer = nx.Graph()
    peer.add_weighted_edges_from(edges_of(graph))
    return sum(peer.edges[edge]["weight"] for edge in nx.max_weight_matching(peer))


def small(lightest, heaviest):
    return lambda rng: random_graph(rng, int(rng.integers(25)), rng.random() ** 2, lightest, heaviest)


def odd_cycles(rng):
    edges, start = [], 0
    for size in rng.choice([3, 5, 7, 9], size=4).tolist():
        edges += [(start + i, start + (i + 1) % size, rng.integers(8, 11)) for i in range(size)]
        start += size
    return graph_of(start, edges)


FAMILIES = {
    "equal weights": small(1, 1),
    "zero and small weights": small(0, 2),
    "close weights": small(100, 110),
    "spread weights": small(0, 10**6),
    "weights that doubles cannot tell apart": small(MAX_WEIGHT - 20, MAX_WEIGHT),
    "weights of every size": small(0, MAX_WEIGHT),
    "odd components": odd_cycles,
    "nested blossoms": lambda rng: nested_triangles(rng, int(rng.integers(1, 4))),
    "clusters": lambda rng: points_in_a_plane(rng, int(rng.integers(3, 22))),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_small_graphs_are_proven_and_agree_with_both_peers(family):
    for seed in range(250):
        graph = FAMILIES[family](np.random.default_rng(seed))
        matching = max_weight_matching(graph)
        assert_proven(graph, matching)
        assert matching.weight == rustworkx_weight(graph) == networkx_weight(graph), seed


MID_SIZE = {
    "sparse, equal weights": lambda rng: random_graph(rng, 301, 0.012, 1, 1),
    "sparse, close weights": lambda rng: random_graph(rng, 201, 0.03, 1000, 1020),
    "complete": lambda rng: random_graph(rng, 81, 1, 0, 10**9),
    "nested blossoms": lambda rng: nested_triangles(rng, 5),
    "clusters": lambda rng: points_in_a_plane(rng, 101),
}


@pytest.mark.parametrize("family", MID_SIZE)
def test_graphs_that_take_many_rounds_are_proven_and_agree_with_rustworkx(family):
    for seed in range(12):
        graph = MID_SIZE[family](np.random.default_rng(seed))
        matching = max_weight_matching(graph)
        assert_proven(graph, matching)
        assert matching.weight == rustworkx_weight(graph), seed


@pytest.mark.parametrize("family", FAMILIES)
def test_the_full_search_is_proven_on_what_the_shortcut_usually_does(family, monkeypatch):
    """With the usual patience, small graphs seldom get as far as several trees at once."""
    monkeypatch.setattr(shortcut, "PATIENCE", 1)
    for seed in range(100):
        graph = FAMILIES[family](np.random.default_rng(seed))
        assert_proven(graph, max_weight_matching(graph))


@pytest.mark.parametrize(("lightest", "heaviest"), [(2, 2), (1, 2), (0, 2)])
def test_counting_recipients_puts_no_vertex_in_more_than_two_sets(lightest, heaviest):
    """These certificates are published with every run, so they must stay as small as the pool."""
    members = 0
    for seed in range(20):
        graph = random_graph(np.random.default_rng(seed), 301, 0.02, lightest, heaviest)
        matching = max_weight_matching(graph)
        assert_proven(graph, matching)
        assert np.bincount(matching.certificate.member_vertex, minlength=1).max() <= 2
        members += len(matching.certificate.member_vertex)
    assert members


@pytest.mark.parametrize(
    "weights", ["many ties", "few ties", "own points", "own points, no ties", "recipients", "exceptional"]
)
def test_kidney_pools_are_proven_and_agree_with_rustworkx(weights):
    for seed in range(2):
        graph = kidney_graph(np.random.default_rng(seed), 750, weights)
        matching = max_weight_matching(graph)
        assert_proven(graph, matching)
        assert matching.weight == rustworkx_weight(graph), seed


@pytest.mark.parametrize("engine", ["blossom", "networkx"])
@pytest.mark.parametrize("vertices", [0, 1, 5])
def test_a_graph_without_edges_has_an_empty_matching(vertices, engine):
    graph = graph_of(vertices, [])
    matching = max_weight_matching(graph, engine)
    assert matching.edges.tolist() == []
    assert_proven(graph, matching)


def test_a_triangle_is_proven_by_its_odd_set():
    certificate = max_weight_matching(graph_of(3, [(0, 1, 7), (0, 2, 7), (1, 2, 7)])).certificate
    assert certificate.vertex_price_2x.tolist() == [0, 0, 0]
    assert certificate.set_price_2x.tolist() == [14]
    assert certificate.member_vertex.tolist() == [0, 1, 2]


def test_blossoms_nest_deeper_than_python_can_recurse():
    """Each new pair hangs on the last two, with lighter edges, so every odd prefix needs its own price."""
    depth = 1100
    edges = [(0, 1, depth), (0, 2, depth), (1, 2, depth)]
    for level in range(1, depth):
        a = 2 * level + 1
        edges += [(a - 2, a, depth - level), (a - 1, a + 1, depth - level), (a, a + 1, depth - level)]
    matching = max_weight_matching(graph_of(2 * depth + 1, edges))
    assert matching.weight == depth * (depth + 1) // 2
    assert len(matching.certificate.set_price_2x) == depth


def test_the_total_weight_may_pass_64_bits():
    graph = graph_of(40, [(i, i + 1, MAX_WEIGHT) for i in range(39)])
    assert max_weight_matching(graph).weight == 20 * MAX_WEIGHT


def test_edge_order_direction_and_integer_type_do_not_change_the_weight():
    rng = np.random.default_rng(0)
    graph = random_graph(rng, 200, 0.1, 150, 255)
    order = rng.permutation(len(graph.u))
    narrow = Graph(200, *(column[order].astype(np.uint8) for column in (graph.v, graph.u, graph.weight)))
    matching = max_weight_matching(narrow)
    assert_proven(narrow, matching)
    assert matching.weight == max_weight_matching(graph).weight


def test_the_answer_does_not_depend_on_how_many_edges_are_checked_at_a_time(monkeypatch):
    graph = points_in_a_plane(np.random.default_rng(0), 61)
    at_once = max_weight_matching(graph)
    monkeypatch.setattr(prices, "BATCH", 7)
    in_batches = max_weight_matching(graph)
    assert_proven(graph, in_batches)
    assert in_batches.edges.tolist() == at_once.edges.tolist()


def test_read_only_arrays_are_enough():
    graph = kidney_graph(np.random.default_rng(0), 100, "few ties")
    for column in (graph.u, graph.v, graph.weight):
        column.flags.writeable = False
    assert_proven(graph, max_weight_matching(graph))


def test_ties_are_settled_alike_on_every_machine():
    """A change here changes who is matched when a published run is repeated."""
    pairs = [(a, b) for a in range(301) for b in range(a + 1, 301) if (a * a + 3 * a * b + b) % 23 < 2]
    matching = max_weight_matching(graph_of(301, [(a, b, 10 + (a + b) % 3) for a, b in pairs]))
    assert hashlib.sha256(str(matching.edges.tolist()).encode()).hexdigest()[:16] == "ba937bc7ad9afbe5"


def test_our_prices_prove_the_matching_of_networkx():
    differed = 0
    for seed in range(100):
        graph = random_graph(np.random.default_rng(seed), 15, 0.4, MAX_WEIGHT - 2, MAX_WEIGHT)
        theirs = max_weight_matching(graph, "networkx")
        assert_proven(graph, theirs)
        differed += theirs.edges.tolist() != max_weight_matching(graph).edges.tolist()
    assert differed


def test_a_worse_answer_from_networkx_is_returned_for_the_verifier_to_catch(monkeypatch):
    monkeypatch.setattr(nx, "max_weight_matching", lambda _: {(2, 1)})
    graph = graph_of(4, [(0, 1, 2), (1, 2, 3), (2, 3, 2)])
    matching = max_weight_matching(graph, "networkx")
    assert (matching.edges.tolist(), matching.weight) == ([1], 3)
    with pytest.raises(AssertionError):
        assert_proven(graph, matching)


def test_the_check_in_these_tests_rejects_an_uncovered_edge():
    graph = graph_of(3, [(0, 1, 1), (1, 2, 1)])
    matching = max_weight_matching(graph)
    moved = replace(matching.certificate, vertex_price_2x=np.array([2, 0, 0]))
    with pytest.raises(AssertionError):
        assert_proven(graph, replace(matching, certificate=moved))


def test_an_unknown_engine_is_refused():
    with pytest.raises(ValueError, match="unknown engine 'lemon'"):
        max_weight_matching(graph_of(0, []), "lemon")
