"""The solver against trying every allocation."""

import itertools
import random

import pytest

from kpd.solvers import cycles, deadline
from kpd.solvers.cycles import levels
from tests.solvers.cycles.pools import NAMES, brute_force, certify, check_allocation, random_pool

CAPS = [(0, 0), (0, 3), (1, 1), (2, 0), (2, 1), (2, 5), (3, 0), (3, 2), (3, 3), (4, 0), (4, 6), (6, 2)]


def assert_best(pool, names, caps):
    objectives = [pool.objectives[name] for name in names]
    packing = cycles.best_packing(pool.graph, objectives, *caps, proof_time_limit=None)
    check_allocation(pool.graph, objectives, *caps, packing)
    assert tuple(level.value for level in packing.levels) == brute_force(pool, objectives, *caps)
    assert packing.optimal
    for count in range(1, len(names) + 1):
        certify(pool, objectives[:count], *caps, packing.levels[:count])


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_objective_alone(method, name):
    for seed, caps in enumerate(CAPS):
        assert_best(random_pool(f"{method} {name} {seed}", vertices=7), [name], caps)


@pytest.mark.slow
def test_objectives_in_any_order(method):
    for seed in range(60):
        rng = random.Random(f"{method} {seed}")
        pool = random_pool(rng.random(), rng.randint(3, 10), rng.choice((0.1, 0.25, 0.35)))
        assert_best(pool, rng.sample(NAMES, rng.randint(2, 5)), rng.choice(CAPS))


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [("tier", "transplants", "points", "given"), ("two_way", "transplants", "long", "back", "uk")]
)
def test_the_registries_orders_on_pools_large_enough_to_have_gaps(method, names):
    for seed in range(6):
        pool = random_pool(f"{method} {seed}", vertices=14, density=0.3, extra_donors=1)
        assert_best(pool, names, [(3, 0), (3, 2), (2, 4)][seed % 3])


def test_chains_without_a_cap(monkeypatch):
    monkeypatch.setattr(levels, "LONGEST_CAP", 0)
    for seed in range(60):
        rng = random.Random(seed)
        pool, max_cycle = random_pool(f"uncapped {seed}", 9, rng.choice((0.15, 0.3))), rng.choice((0, 2, 3))
        names = rng.sample(("transplants", "tier", "points", "signed", "given"), rng.randint(1, 3))
        objectives = [pool.objectives[name] for name in names]
        packing = cycles.best_packing(pool.graph, objectives, max_cycle, 99)
        check_allocation(pool.graph, objectives, max_cycle, 99, packing)
        assert tuple(level.value for level in packing.levels) == brute_force(pool, objectives, max_cycle, 99)
        assert packing.optimal


def test_a_stop_at_any_moment_leaves_an_allocation_and_true_bounds(method, monkeypatch):
    """The clock ticks once each time it is read, so the limit counts readings and not seconds."""
    unproven = 0
    for seed in range(2):
        pool = random_pool(seed, vertices=10, density=0.4)
        objectives = [pool.objectives[name] for name in ("signed", "transplants", "points")]
        best = brute_force(pool, objectives, 3, 2)
        for limit in (0, *(int(1.6**power) for power in range(6, 16))):
            monkeypatch.setattr(deadline, "monotonic", itertools.count().__next__)
            packing = cycles.best_packing(pool.graph, objectives, 3, 2, limit)
            check_allocation(pool.graph, objectives, 3, 2, packing)
            unproven += not packing.optimal
            for level, optimum in zip(packing.levels, best, strict=True):
                assert level.bound >= optimum
                if level.value > optimum:  # the best allocation is then not as good on this level
                    break
    assert unproven >= 4
