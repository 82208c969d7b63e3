"""Pools small enough to work out by hand, and the promises beyond the optimum."""

import itertools
from fractions import Fraction

import highspy
import networkx as nx
import numpy as np
import pytest

from kpd.solvers import cycles
from tests.solvers.cycles.pools import NAMES, check_allocation, graph_of, random_pool, transplants


def triangles(count):
    """Groups of three pairs who can all swap. Halves of every swap serve three, and whole swaps two."""
    arcs = [
        arc for first in range(0, 3 * count, 3) for arc in itertools.permutations(range(first, first + 3), 2)
    ]
    return graph_of(3 * count, arcs)


def solved(graph, objectives, *caps):
    packing = cycles.solve(graph, objectives, *caps)
    check_allocation(graph, objectives, *caps, packing)
    return packing


def test_the_listed_cycles_are_those_of_networkx():
    graph = random_pool(1, vertices=9, density=0.5, extra_donors=0).graph
    outside = nx.simple_cycles(nx.DiGraph(zip(graph.source, graph.target, strict=True)), length_bound=4)
    listed = [graph.members(exchange) for exchange in cycles.all_exchanges(graph, 4, 0)]
    assert len(listed) > 20
    assert sorted(listed) == sorted(np.roll(cycle, -np.argmin(cycle)).tolist() for cycle in outside)


@pytest.mark.parametrize("vertices", [0, 1, 3])
def test_a_pool_without_arcs_is_proven_empty(vertices):
    graph = graph_of(vertices, [], non_directed=[2])
    packing = solved(graph, [transplants(graph), cycles.BackArcs(), cycles.GivenExchanges(())], 4, 6)
    assert packing.exchanges == ()
    assert [level.proof for level in packing.levels] == ["prices", "closed gap", "closed gap"]


def test_no_objective_asks_for_nothing():
    assert cycles.solve(triangles(1), [], 3, 0) == cycles.Packing((), ())


def test_a_level_of_zeros_keeps_the_choice_before_it_and_frees_the_one_after():
    graph = triangles(2)
    nothing = cycles.ArcSum(np.zeros_like(graph.source))
    packing = solved(graph, [nothing, transplants(graph), nothing], 3, 0)
    assert [(level.value, level.proof) for level in packing.levels] == [
        (0, "prices"),
        (6, "prices"),
        (0, "prices"),
    ]


def test_caps_of_zero_leave_only_direct_donations():
    graph = graph_of(4, [(0, 1), (1, 2), (2, 1), (3, 3)], non_directed=[0])
    assert solved(graph, [transplants(graph)], 0, 0).exchanges == (cycles.Exchange("cycle", (3,)),)


def test_a_gap_that_prices_cannot_prove_is_closed():
    graph = triangles(20)
    (level,) = solved(graph, [transplants(graph)], 2, 0).levels
    assert (level.value, level.proof) == (40, "closed gap")


def test_prices_cover_a_chain_that_comes_back_to_a_pair():
    """The walk 0, 1, 2, 1, ... is no chain, but a checker that goes hop by hop cannot tell."""
    graph = graph_of(3, [(0, 1), (1, 2), (2, 1)], non_directed=[0])
    (level,) = solved(graph, [transplants(graph)], 0, 6).levels
    assert (level.value, level.proof) == (2, "prices")


def relaxation(graph, objectives, floors, max_cycle, max_chain):
    """The linear optimum of the level after the floors, over a plain list of every exchange."""
    highs = highspy.Highs()
    highs.silent()
    exchanges = list(cycles.all_exchanges(graph, max_cycle, max_chain))
    shares = [highs.addVariable() for _ in exchanges]

    def total(weights):
        return highs.qsum(weight * share for weight, share in zip(weights, shares, strict=True))

    for vertex in range(graph.vertices):
        highs.addConstr(total(int(vertex in graph.members(each)) for each in exchanges) <= 1)
    totals = [total(objective.value(graph, each) for each in exchanges) for objective in objectives]
    for earlier, floor in zip(totals, floors, strict=False):
        highs.addConstr(earlier >= floor)
    highs.maximize(totals[len(floors)])
    return highs.getObjectiveValue()


def test_there_are_prices_exactly_when_the_linear_bound_is_tight():
    seen = set()
    for seed in range(60):
        pool, caps = random_pool(seed, vertices=9, density=0.4), [(2, 0), (2, 2), (3, 1), (3, 4)][seed % 4]
        objectives = [pool.objectives[name] for name in ("tier", "signed", "points")]
        levels = solved(pool.graph, objectives, *caps).levels
        for number, level in enumerate(levels):
            bound = relaxation(pool.graph, objectives, [each.value for each in levels[:number]], *caps)
            is_tight = bound < level.value + 1 - 1e-6
            assert (level.prices is not None) == is_tight
            seen.add((number, is_tight))
    assert seen >= {(0, True), (1, False), (1, True), (2, False), (2, True)}


def test_scores_of_a_billion_are_told_apart_by_one(method):
    graph = triangles(4)
    values = 10**9 - np.random.default_rng(0).integers(0, 4, graph.source.size)
    worth = np.zeros((12, 12), np.int64)
    worth[graph.source, graph.target] = values
    packing = solved(graph, [cycles.ArcSum(values), transplants(graph)], 2, 0)
    assert packing.optimal
    assert packing.levels[0].value == (worth + worth.T).reshape(4, -1).max(axis=1).sum()


def test_values_too_fine_for_floating_point_are_bounded_but_not_called_optimal():
    graph = triangles(2)
    success = Fraction("0.123456789")
    (level,) = solved(graph, [cycles.ExpectedValue(np.ones_like(graph.source), success)], 3, 0).levels
    assert level.value == 4 * success**2
    assert 0 < level.bound - level.value < 1e-8


def test_a_large_pool_with_many_ties_gives_the_same_exchanges_again():
    pool = random_pool(5, vertices=90, density=0.06)
    objectives = [pool.objectives[name] for name in ("tier", "transplants", "back")]
    first, second = (solved(pool.graph, objectives, 3, 3) for _ in range(2))
    assert first.optimal
    assert first.exchanges == second.exchanges


def test_no_time_at_all_still_gives_a_level_for_each_objective():
    pool = random_pool(2)
    objectives = [pool.objectives[name] for name in NAMES]
    packing = cycles.solve(pool.graph, objectives, 3, 2, time_limit=0)
    check_allocation(pool.graph, objectives, 3, 2, packing)
    assert not packing.optimal


@pytest.mark.parametrize(
    ("build", "fault"),
    [
        (lambda: graph_of(2, [(0, 2)]), "names a vertex"),
        (lambda: graph_of(2, [(0, 1)], non_directed=[1]), "enters a non-directed"),
        (lambda: cycles.ExpectedValue(np.ones(1, np.int64), Fraction(0)), "above 0"),
        (lambda: cycles.solve(triangles(1), [], -1, 0), "negative"),
    ],
)
def test_nonsense_is_refused(build, fault):
    with pytest.raises(ValueError, match=fault):
        build()
