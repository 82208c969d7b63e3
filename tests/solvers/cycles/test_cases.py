"""Pools small enough to work out by hand, and the promises beyond the optimum."""

import itertools
from dataclasses import replace
from fractions import Fraction

import highspy
import networkx as nx
import numpy as np
import pytest

from kpd import solvers
from kpd.solvers import cycles
from kpd.solvers.cycles.candidates import Candidates
from kpd.solvers.cycles.highs import own_scheduler
from kpd.solvers.cycles.incumbent import Incumbent
from kpd.solvers.cycles.master import Branch, Master
from kpd.solvers.cycles.network import build_network
from kpd.solvers.cycles.regions import Regions
from kpd.solvers.cycles.valuation import build_valuation
from kpd.solvers.deadline import Deadline
from tests.solvers.cycles.pools import NAMES, check_allocation, graph_of, random_pool, transplants


def triangles(count):
    """Groups of three pairs who can all swap. Halves of every swap serve three, and whole swaps two."""
    arcs = [
        arc for first in range(0, 3 * count, 3) for arc in itertools.permutations(range(first, first + 3), 2)
    ]
    return graph_of(3 * count, arcs)


def solved(graph, objectives, *caps):
    packing = cycles.best_packing(graph, objectives, *caps, proof_time_limit=None)
    check_allocation(graph, objectives, *caps, packing)
    return packing


def test_the_listed_cycles_are_those_of_networkx():
    graph = random_pool(1, vertices=9, density=0.5, extra_donors=0).graph
    outside = nx.simple_cycles(nx.DiGraph(zip(graph.source, graph.target, strict=True)), length_bound=4)
    listed = [graph.members(exchange) for exchange in solvers.all_exchanges(graph, 4, 0)]
    assert len(listed) > 20
    assert sorted(listed) == sorted(np.roll(cycle, -np.argmin(cycle)).tolist() for cycle in outside)


@pytest.mark.parametrize("vertices", [0, 1, 3])
def test_a_pool_without_arcs_is_proven_empty(vertices):
    graph = graph_of(vertices, [], non_directed=[2])
    packing = solved(graph, [transplants(graph), solvers.BackArcs(), solvers.GivenExchanges(())], 4, 6)
    assert packing.exchanges == ()
    assert [level.proof for level in packing.levels] == ["prices", "tree", "tree"]


def test_no_objective_asks_for_nothing():
    assert cycles.best_packing(triangles(1), [], 3, 0) == solvers.Packing((), ())


def test_a_level_of_zeros_keeps_the_choice_before_it_and_frees_the_one_after():
    graph = triangles(2)
    nothing = solvers.ArcSum(np.zeros_like(graph.source))
    packing = solved(graph, [nothing, transplants(graph), nothing], 3, 0)
    assert [(level.value, level.proof) for level in packing.levels] == [
        (0, "prices"),
        (6, "prices"),
        (0, "prices"),
    ]


def test_caps_of_zero_leave_only_direct_donations():
    graph = graph_of(4, [(0, 1), (1, 2), (2, 1), (3, 3)], non_directed=[0])
    assert solved(graph, [transplants(graph)], 0, 0).exchanges == (solvers.Route("cycle", (3,)),)


def test_a_gap_that_prices_cannot_prove_needs_a_tree():
    graph = triangles(20)
    (level,) = solved(graph, [transplants(graph)], 2, 0).levels
    assert (level.value, level.proof) == (40, "tree")


def test_without_time_for_a_proof_the_allocation_is_the_same():
    graph = triangles(20)
    packing = cycles.best_packing(graph, [transplants(graph)], 2, 0, proof_time_limit=0)
    assert packing.levels[0].proof == "closed gap"
    assert packing.exchanges == solved(graph, [transplants(graph)], 2, 0).exchanges


def test_the_caller_may_use_highs_with_other_threads_before_and_after():
    def solve_with_two_threads():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.maximize(highs.addVariable(ub=3))
        return highs.getModelStatus()

    graph = triangles(2)
    assert solve_with_two_threads() == highspy.HighsModelStatus.kOptimal
    assert solved(graph, [transplants(graph)], 2, 0).levels[0].value == 4
    assert solve_with_two_threads() == highspy.HighsModelStatus.kOptimal


@own_scheduler()
def test_regions_lead_from_nothing_to_the_best_long_chains():
    graph = graph_of(9, [(0, 2), (1, 5), *itertools.permutations(range(2, 9), 2)], non_directed=[0, 1])
    points = solvers.ArcSum(np.random.default_rng(0).integers(1, 50, graph.source.size))
    network = build_network(graph, [points], 2, 3)
    everything = Candidates.everything(network, [build_valuation(points, network)])
    incumbent = Incumbent(np.zeros(0), everything.listed, Deadline.after(None))
    guide = Master(replace(incumbent), everything, everything.listed).relax(everything, Branch.root(network))
    Regions(incumbent).improve(everything, guide, patience=2)
    assert incumbent.value == solved(graph, [points], 2, 3).levels[0].value
    assert all(graph.allows(network.exchange(row), 2, 3) for row in incumbent.best.table)


def test_prices_cover_a_chain_that_comes_back_to_a_pair():
    """The walk 0, 1, 2, 1, ... is no chain, but a checker that goes hop by hop cannot tell."""
    graph = graph_of(3, [(0, 1), (1, 2), (2, 1)], non_directed=[0])
    (level,) = solved(graph, [transplants(graph)], 0, 6).levels
    assert (level.value, level.proof) == (2, "prices")


def relaxation(graph, objectives, floors, max_cycle, max_chain):
    """The linear optimum of the level after the floors, over a plain list of every exchange."""
    highs = highspy.Highs()
    highs.silent()
    exchanges = list(solvers.all_exchanges(graph, max_cycle, max_chain))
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


@pytest.mark.slow
def test_there_are_prices_whenever_the_linear_bound_is_tight():
    seen = set()
    for seed in range(60):
        pool, caps = random_pool(seed, vertices=9, density=0.4), [(2, 0), (2, 2), (3, 1), (3, 4)][seed % 4]
        objectives = [pool.objectives[name] for name in ("tier", "signed", "points")]
        levels = solved(pool.graph, objectives, *caps).levels
        for number, level in enumerate(levels):
            bound = relaxation(pool.graph, objectives, [each.value for each in levels[:number]], *caps)
            is_tight = bound < level.value + 1 - 1e-6
            assert level.proof == "prices" or (level.proof == "tree" and not is_tight)
            seen.add((number, level.proof == "prices"))
    assert seen >= {(0, True), (1, False), (1, True), (2, False), (2, True)}


def test_scores_of_a_billion_are_told_apart_by_one(method):
    graph = triangles(4)
    values = 10**9 - np.random.default_rng(0).integers(0, 4, graph.source.size)
    worth = np.zeros((12, 12), np.int64)
    worth[graph.source, graph.target] = values
    packing = solved(graph, [solvers.ArcSum(values), transplants(graph)], 2, 0)
    assert packing.optimal
    assert packing.levels[0].value == (worth + worth.T).reshape(4, -1).max(axis=1).sum()


def test_values_too_fine_for_floating_point_are_bounded_but_not_called_optimal():
    graph = triangles(2)
    success = Fraction("0.123456789")
    (level,) = solved(graph, [solvers.ExpectedValue(np.ones_like(graph.source), success)], 3, 0).levels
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
    packing = cycles.best_packing(pool.graph, objectives, 3, 2, time_limit=0)
    check_allocation(pool.graph, objectives, 3, 2, packing)
    assert not packing.optimal


@pytest.mark.parametrize(
    ("build", "fault"),
    [
        (lambda: graph_of(2, [(0, 2)]), "names a vertex"),
        (lambda: graph_of(2, [(0, 1)], non_directed=[1]), "enters a non-directed"),
        (lambda: solvers.ExpectedValue(np.ones(1, np.int64), Fraction(0)), "above 0"),
        (lambda: cycles.best_packing(triangles(1), [], -1, 0), "negative"),
    ],
)
def test_nonsense_is_refused(build, fault):
    with pytest.raises(ValueError, match=fault):
        build()
