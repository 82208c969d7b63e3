"""Seeded graphs, and a check of certificates that shares nothing with the engine."""

from collections import defaultdict

import numpy as np

from kpd.solvers.matching import Graph


def graph_of(vertices, edges):
    u, v, weight = np.array(edges, dtype=np.int64).reshape(-1, 3).T
    return Graph(vertices, u, v, weight)


def edges_of(graph):
    return list(zip(graph.u.tolist(), graph.v.tolist(), graph.weight.tolist(), strict=True))


def random_graph(rng, vertices, density, lightest, heaviest):
    u, v = np.nonzero(np.triu(rng.random((vertices, vertices)) < density, 1))
    return Graph(vertices, u, v, rng.integers(lightest, heaviest, len(u), endpoint=True))


def nested_triangles(rng, depth):
    """Triangles of triangles, heavier the deeper they lie, among light edges that force them open again."""
    vertices = 3**depth + int(rng.integers(4))
    weights = {(a, b): w for a, b, w in edges_of(random_graph(rng, vertices, 3 / vertices, 1, 12 * depth))}
    for level in range(depth):
        size = 3**level
        for start in range(0, 3**depth, 3 * size):
            for sides in ((0, 1), (1, 2), (0, 2)):
                a, b = (start + side * size + int(rng.integers(size)) for side in sides)
                weights[a, b] = 10 * (depth - level) + int(rng.integers(3))
    name = rng.permutation(vertices)
    return graph_of(vertices, [(name[a], name[b], w) for (a, b), w in weights.items()])


def points_in_a_plane(rng, vertices):
    """Near points are worth most. Their clusters make many priced blossoms."""
    x, y = rng.integers(100, size=(2, vertices))
    u, v = np.triu_indices(vertices, 1)
    return Graph(vertices, u, v, 200 - abs(x[u] - x[v]) - abs(y[u] - y[v]))


def kidney_graph(rng, pairs, weights):
    """Blood groups are bit sets of antigens; a fifth of the recipients are sensitized and exceptional."""
    recipient, donor = rng.choice(4, size=(2, 4 * pairs), p=[0.48, 0.34, 0.14, 0.04])
    cpra = rng.choice([0.05, 0.45, 0.95], size=4 * pairs, p=[0.7, 0.2, 0.1])
    pool = np.flatnonzero((donor & ~recipient > 0) | (rng.random(4 * pairs) < cpra))[:pairs]
    recipient, donor, cpra = recipient[pool], donor[pool], cpra[pool]
    gives = (donor[:, None] & ~recipient == 0) & (rng.random((pairs, pairs), dtype=np.float32) > cpra)
    u, v = np.nonzero(np.triu(gives & gives.T, 1))
    exceptional = ((cpra > 0.8) | (rng.random(pairs) < 0.05)).astype(np.int64)
    center, waiting = rng.integers(60, size=pairs), rng.integers(11, size=pairs)
    k = exceptional[u] + exceptional[v]
    near = sum(p * (center[u] // size == center[v] // size) for size, p in ((1, 50), (2, 20), (6, 80)))
    many_ties = 200 * (pairs - 1 + (pairs + 1) * k) + near
    choices = {
        "many ties": many_ties,
        "few ties": many_ties + 2 * (waiting[u] + waiting[v]) + 3 * rng.binomial(12, 0.25, len(u)),
        "own points": many_ties - near + 2 * (waiting[u] + waiting[v]),
        "own points, no ties": many_ties - near + u + v,
        "recipients": np.full(len(u), 2),
        "exceptional": k,
    }
    return Graph(pairs, u, v, choices[weights])


def assert_proven(graph, matching):
    edges, certificate = edges_of(graph), matching.certificate
    chosen = matching.edges.tolist()
    assert chosen == sorted(chosen)
    ends = [end for index in chosen for end in edges[index][:2]]
    assert len(ends) == len(set(ends))
    assert matching.weight == sum(edges[index][2] for index in chosen)

    y, z = certificate.vertex_price_2x.tolist(), certificate.set_price_2x.tolist()
    assert len(y) == graph.vertices
    assert all(price >= 0 for price in y)
    assert all(price > 0 for price in z)
    sets_of, sizes = defaultdict(set), [0] * len(z)
    for odd_set, vertex in zip(
        certificate.member_set.tolist(), certificate.member_vertex.tolist(), strict=True
    ):
        assert odd_set not in sets_of[vertex]
        sets_of[vertex].add(odd_set)
        sizes[odd_set] += 1
    assert all(size >= 3 and size % 2 for size in sizes)
    for a, b, weight in edges:
        assert y[a] + y[b] + sum(z[odd_set] for odd_set in sets_of[a] & sets_of[b]) >= 2 * weight
    assert (
        sum(y) + sum(price * (size // 2) for price, size in zip(z, sizes, strict=True)) == 2 * matching.weight
    )
