"""Chances of failure, constraints, groups and runners-up against enumeration, alone and combined."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest

from kpd import solvers
from kpd.solvers import cycles
from kpd.solvers.cycles import levels
from tests.solvers.cycles.enumeration import allocations, meets, shape, with_recourse
from tests.solvers.cycles.pools import certify, check_allocation, graph_of, random_pool, transplants

pytestmark = pytest.mark.slow

FEATURES = ("chances", "recourse", "constraints", "groups")


def expectation(graph, rng, recourse, max_cycle, varied=True):
    trials = rng.choice((10, 100, 3000))
    choices = [0, trials, *(rng.randint(1, trials) for _ in range(6))] if varied else [trials * 7 // 10]
    successes = np.array([rng.choice(choices) for _ in graph.source], np.int64)
    return solvers.ExpectedTransplants(graph, successes, trials, recourse, max_cycle)


def random_constraints(graph, rng):
    """A balance between two halves of the pool that only some donors count for, and up to two demands."""
    half = np.array([rng.randint(0, 1) for _ in range(graph.vertices)])
    net = (half[graph.source] - half[graph.target]) * (graph.donor % 3 > 0)
    demands = [graph.target == rng.choice(graph.target), np.arange(net.size) == rng.randrange(net.size)]
    return [
        solvers.Constraint("given", -net, -rng.randint(0, 1)),
        solvers.Constraint("received", net, -rng.randint(0, 1)),
        *(
            solvers.Constraint(f"demand {n}", 1 * each, 1)
            for n, each in enumerate(demands[: rng.randint(0, 2)])
        ),
    ]


def problem(seed, features):
    rng = random.Random(f"{seed} {features}")
    pool = random_pool(rng.random(), rng.randint(6, 8), 0.38)
    caps = rng.choice([(2, 1), (3, 0), (3, 2), (3, 2), (2, 3), (4, 3)])
    if "groups" in features:
        groups = solvers.Groups(
            np.array([rng.randrange(3) for _ in range(pool.graph.vertices)]), rng.choice((1, 2, 2))
        )
        pool = replace(pool, graph=replace(pool.graph, groups=groups))
    names = rng.sample(("transplants", "tier", "points", "signed", "back", "given", "uk"), rng.randint(1, 2))
    objectives = [pool.objectives[name] for name in names]
    if {"chances", "recourse"} & {*features}:
        expected = expectation(pool.graph, rng, "recourse" in features, caps[0], "chances" in features)
        objectives.insert(rng.randint(0, 1), expected)
    return pool, objectives, caps, random_constraints(pool.graph, rng) if "constraints" in features else []


def valuing(graph, objectives):
    worths = cache(lambda exchange: [each.value(graph, exchange) for each in objectives])
    return lambda chosen: tuple(map(sum, zip([0] * len(objectives), *map(worths, chosen), strict=True)))


def assert_best(pool, objectives, caps, constraints):
    every = allocations(pool.graph, *caps, constraints, pool.donor_vertex)
    if not every:
        with pytest.raises(solvers.Infeasible) as raised:
            cycles.best_packing(pool.graph, objectives, *caps, constraints=constraints)
        assert not raised.value.timed_out
        return None
    packing = cycles.best_packing(pool.graph, objectives, *caps, None, None, constraints)
    check_allocation(pool.graph, objectives, *caps, packing)
    assert meets(packing.exchanges, constraints)
    assert tuple(level.value for level in packing.levels) == max(map(valuing(pool.graph, objectives), every))
    assert packing.optimal
    return packing


def assert_ranked(pool, objectives, caps, constraints, count=4):
    graph, value = pool.graph, valuing(pool.graph, objectives)
    best = {}
    for chosen in allocations(graph, *caps, constraints, pool.donor_vertex):
        best[shape(graph, chosen)] = max(value(chosen), best.get(shape(graph, chosen), value(chosen)))
    if not best:
        return
    full = {
        key: worth
        for key, worth in best.items()
        if not any(key < other and best[other] >= worth for other in best)
    }
    posed = solvers.Problem(graph, objectives, *caps, constraints)
    first = solvers.filled(posed, solvers.solve(posed))
    rest, is_whole = solvers.runners_up(posed, first.exchanges, count - 1)
    found = [each.exchanges for each in (first, *rest)]
    assert is_whole
    assert list(map(value, found)) == sorted(full.values(), reverse=True)[:count]
    assert len({shape(graph, each) for each in found} & set(full)) == len(found)
    assert all(meets(each, constraints) for each in found)


def test_a_three_way_with_one_back_arc():
    graph = graph_of(3, [(0, 1), (1, 2), (2, 0), (1, 0)])
    three_way, swap = solvers.Route("cycle", (0, 1, 2)), solvers.Route("cycle", (0, 3))
    plain, falling_back = (
        solvers.ExpectedTransplants(graph, np.full(4, 7), 10, each) for each in (False, True)
    )
    assert plain.value(graph, three_way) == Fraction("1.029")
    assert falling_back.value(graph, three_way) == Fraction("1.5288")
    assert falling_back.value(graph, swap) == Fraction("0.98")


@pytest.mark.parametrize("caps", [(3, 2), (2, 3), (0, 3), (4, 0)])
def test_recourse_is_the_mean_of_the_best_packings_that_survive(caps):
    rng = random.Random(str(caps))
    pool = next(p for n in range(99) if (p := random_pool(f"{caps} {n}", 6, 0.4)).graph.non_directed.any())
    graph, objective = pool.graph, expectation(pool.graph, rng, True, caps[0])
    exchanges = [each for each in solvers.all_exchanges(graph, *caps) if each.size > 1]
    for exchange in sorted(exchanges, key=lambda each: -each.size)[:12]:
        members, chances = graph.members(exchange), {}
        for arc in (*np.argsort(objective.successes).tolist(), *exchange.arcs):
            ends = int(graph.source[arc]), int(graph.target[arc])
            if len({*ends} & {*members}) == 2:
                chances[ends] = Fraction(int(objective.successes[arc]), objective.trials)
        exact = with_recourse(chances, members[0] if exchange.kind == "chain" else None, caps[0])
        assert abs(objective.value(graph, exchange) - exact) < 6e-10


@pytest.mark.parametrize("features", [*((each,) for each in FEATURES), FEATURES], ids="+".join)
def test_the_best_allocation_and_its_certificates(method, features):
    for seed in range(6):
        pool, objectives, caps, constraints = problem(f"{method} {seed}", features)
        packing = assert_best(pool, objectives, caps, constraints)
        # An expectation is certified only where all exchanges are listed.
        if packing and not ("unlisted" in method and {"chances", "recourse"} & {*features}):
            for count in range(1, len(objectives) + 1):
                certify(pool, objectives[:count], *caps, packing.levels[:count], constraints)


@pytest.mark.parametrize("features", [(), ("recourse",), ("constraints",), FEATURES], ids="+".join)
def test_the_runners_up(features):
    for seed in range(10):
        assert_ranked(*problem(seed, features))


def test_constraints_and_runners_up_with_chains_without_a_cap(monkeypatch):
    monkeypatch.setattr(levels, "LONGEST_CAP", 0)
    for seed in range(12):
        pool, rng = random_pool(f"uncapped {seed}", 7, 0.3), random.Random(seed)
        objectives = [pool.objectives[name] for name in ("transplants", "points")]
        assert_ranked(
            pool, objectives, (rng.choice((2, 3)), 99), random_constraints(pool.graph, rng)[seed % 3 :]
        )


def test_a_chain_that_stops_early_is_a_runner_up():
    graph = graph_of(4, [(0, 1), (1, 2), (2, 3)], non_directed=[0])
    posed = solvers.Problem(graph, [transplants(graph)], 2, 3)
    rest, _ = solvers.runners_up(posed, solvers.solve(posed).exchanges, 5)
    assert [each.levels[0].value for each in rest] == [2, 1]


def test_a_proof_parts_two_donors_of_whom_a_constraint_allows_only_half_of_the_better():
    pool = replace(random_pool(0), graph=graph_of(2, [(0, 1), (0, 1), (1, 0)]), donor_vertex=None)
    points, limit = solvers.ArcSum(np.array([9, 1, 1])), solvers.Constraint("limit", np.array([-2, 0, 0]), -1)
    packing = assert_best(pool, [points], (2, 0), [limit])
    assert any(node.split and node.split[0].only_if for node in packing.levels[0].certificate.nodes)
    certify(pool, [points], 2, 0, packing.levels, [limit])


def test_running_out_of_time_is_not_taken_for_a_conflict():
    graph = graph_of(3, list(product(range(3), repeat=2)))
    demand = solvers.Constraint("demand", 1 * (graph.target == 0), 1)
    with pytest.raises(solvers.Infeasible) as raised:
        cycles.best_packing(graph, [transplants(graph)], 3, 0, 0, constraints=[demand])
    assert raised.value.timed_out
