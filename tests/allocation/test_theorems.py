"""The paper's guarantees, for every maximum-weight matching of thousands of small graphs.

The numbers come from `weighting`, which also drives the SQL; sql/checks/weight_intervals.sql ties the two.
"""

from fractions import Fraction
from itertools import combinations
from random import Random

import numpy as np
import pytest

from kpd.allocation.weights import weighting
from kpd.compatibility import Units
from kpd.policy import Policy
from kpd.solvers.matching import Graph, max_weight_matching

P = 10
GRAPHS = 1500


def matchings(edges):
    if not edges:
        return [[]]
    first, *rest = edges
    apart = [edge for edge in rest if not set(edge) & set(first)]
    return matchings(rest) + [[first, *matching] for matching in matchings(apart)]


def cases(tiers=1):
    """The size, each vertex's rank, each edge's points, and all matchings. Extremes are the hard cases."""
    for seed in range(GRAPHS):
        rng = Random(seed)
        n = rng.randint(2, 8)
        density = rng.choice([0.25, 0.4, 0.6])
        edges = [edge for edge in combinations(range(n), 2) if rng.random() < density]
        points = {edge: rng.choice([0, 0, 2 * P, 2 * P, rng.randint(0, 2 * P)]) for edge in edges}
        yield n, [rng.randint(0, tiers) for _ in range(n)], points, matchings(edges)


def heaviest(every, weight):
    totals = [sum(map(weight, matching)) for matching in every]
    best = max(totals)
    return [matching for matching, total in zip(every, totals, strict=True) if total == best]


def under(policy, n, rank, points, every):
    numbers = weighting(policy, n, Units(span=P, base=policy.weights.unos_base), serves_singly=False)
    per_rank = numbers.weight_per_rank * numbers.rank_per_tier
    base = numbers.base_per_edge + 2 * numbers.base_per_recipient
    return heaviest(every, lambda edge: base + per_rank * (rank[edge[0]] + rank[edge[1]]) + points[edge])


def covered(matching, rank, lowest):
    return sum(rank[vertex] >= lowest for edge in matching for vertex in edge)


@pytest.mark.parametrize(
    ("scheme", "tiers", "lowest_ranks"),
    [("edges-1", 1, [0]), ("edges-2", 1, [1]), ("edges-3", 1, [0, 1]), ("edges-3", 3, [0, 1, 2, 3])],
    ids=["theorem 2a", "theorem 2b", "both at once", "every tier at once"],
)
def test_each_scheme_keeps_its_promise(scheme, tiers, lowest_ranks):
    policy = Policy(scheme=scheme)
    for n, rank, points, every in cases(tiers):
        best = under(policy, n, rank, points, every)
        for lowest in lowest_ranks:
            assert {covered(m, rank, lowest) for m in best} == {max(covered(m, rank, lowest) for m in every)}


def test_propositions_1_and_3_the_engine_on_summed_vertex_weights_is_best_for_the_vertices_and_the_count():
    for n, rank, points, every in cases(tiers=50):
        u, v = np.array(list(points), np.int64).reshape(-1, 2).T
        worth = np.array(rank) + 1
        chosen = max_weight_matching(Graph(n, u, v, worth[u] + worth[v])).edges
        assert worth[[*u[chosen], *v[chosen]]].sum() == max(
            sum(worth[x] for e in m for x in e) for m in every
        )
        assert len(chosen) == max(map(len, every))


def test_proposition_2_and_theorem_1_plain_weights_keep_half_or_their_ratio_and_half_is_reached():
    shares = set()
    for base in (1, 30):
        policy = Policy(scheme="unos", weights={"unos_base": base})
        for n, rank, points, every in cases():
            if points:
                share = Fraction(min(map(len, under(policy, n, rank, points, every))), max(map(len, every)))
                ratio = Fraction(2 * base + min(points.values()), 2 * base + max(points.values()))
                assert share >= max(Fraction(1, 2), ratio)
                shares.add(share)
    assert Fraction(1, 2) in shares


@pytest.mark.parametrize("tolerance", ["0.3", "0.45", "0.6"])
def test_a_tolerance_bounds_the_loss(tolerance):
    policy = Policy(scheme="edges-1", weights={"tolerance": float(tolerance)})
    for n, rank, points, every in cases():
        fewest = min(map(len, under(policy, n, rank, points, every)))
        assert fewest >= (1 - Fraction(tolerance)) * max(map(len, every))
