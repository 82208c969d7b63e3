"""The cuts that two-way exchange needs, and the search for chains at their prices."""

import itertools

import numpy as np
import pytest

from kpd import solvers
from kpd.allocation import weigh_edges
from kpd.allocation.cycles import cycle_problem
from kpd.compatibility import derive_arcs
from kpd.policy import Policy, RunSettings
from kpd.policy.settings import Exchanges
from kpd.solvers import cycles
from kpd.solvers.cycles import closing
from kpd.solvers.cycles.lp_columns import Gains
from kpd.solvers.cycles.network import CHAINS, build_network
from kpd.solvers.cycles.odd_sets import OddSets, violated_sets
from kpd.solvers.cycles.path_search import Search
from kpd.solvers.cycles.valuation import build_valuation
from kpd.solvers.deadline import Deadline
from kpd.studies.allocate import opened
from kpd.studies.plan import Plan
from kpd.studies.simulation import as_pool, simulate
from tests.solvers.cycles.pools import Pool, graph_of, random_pool, transplants
from tests.solvers.cycles.test_brute_force import assert_best

pytestmark = pytest.mark.slow


def test_an_odd_group_who_can_all_swap_is_cut_whole():
    """Halves on one triangle and whole swaps elsewhere. The two outside the group have no ties with it."""
    members = np.array([[3, 4], [5, 6], [7, 8], [0, 1], [1, 2], [2, 0]])
    shares = np.array([1, 1, 1, 0.5, 0.5, 0.5])
    found = violated_sets(9, members, shares, np.array(list(itertools.combinations(range(7), 2))))
    assert [np.flatnonzero(inside).tolist() for inside in found.inside.T] == [[0, 1, 2], [*range(7)]]


@pytest.mark.parametrize("set_count", [1, 2, 4, 7])
@pytest.mark.parametrize("name", ["signed", "expected", "uk"])
def test_the_search_finds_every_chain_that_gains_after_the_sets_prices(name, set_count):
    """And no other, unless there are more sets than it can see."""
    saved_by_sets = 0
    for seed in range(12):
        pool, random = random_pool(seed, density=0.5, extra_donors=0), np.random.default_rng(seed)
        graph, objective, max_chain = pool.graph, pool.objectives[name], 1 + seed % 5
        network = build_network(graph, [objective], 2, max_chain)
        if not network.max_chain:
            continue
        valuation = build_valuation(objective, network)
        prices, set_prices = random.random(graph.vertices), 2 * random.random(set_count)
        inside = np.pad(random.random((graph.vertices, set_count)) < 0.5, ((0, 1), (0, 0)))
        weight = 3 / valuation.largest
        gains = Gains(np.array([weight]), network.charges(prices), OddSets(inside), set_prices)
        gaining = set()
        for exchange in solvers.all_exchanges(graph, 0, max_chain, pool.donor_vertex):
            members = graph.members(exchange)
            gain = weight * float(objective.value(graph, exchange) / valuation.step) - prices[members].sum()
            toll = (inside[members].sum(axis=0) // 2 * set_prices).sum()
            if exchange.kind == "chain" and gain - toll > -1:
                gaining.add(exchange.arcs)
            saved_by_sets += gain > -1 > gain - toll
        search = Search(network, [valuation], gains, -1, Deadline.after(None))
        found = {network.exchange(row).arcs for rows in search.family(CHAINS) for row in rows}
        assert found == gaining if set_count <= 4 else found >= gaining
    assert saved_by_sets > 5


def test_groups_who_swap_among_themselves_against_brute_force(method):
    """Arcs between groups go one way, so only a chain can change which groups are odd."""
    for seed in range(25):
        random = np.random.default_rng(seed)
        group = np.append([-1, -1], np.sort(random.integers(3, size=12)))
        arcs = [
            (giver, taker)
            for giver, taker in itertools.permutations(range(14), 2)
            if taker > 1
            and group[giver] <= group[taker]
            and random.random() < (0.8 if group[giver] == group[taker] else 0.08)
        ]
        graph = graph_of(14, arcs, non_directed=[0, 1])
        objectives = {
            "tier": solvers.ArcSum(random.integers(2, size=14)[graph.target]),
            "transplants": transplants(graph),
            "points": solvers.ArcSum(random.integers(50, size=len(arcs))),
        }
        pool = Pool(graph, np.arange(14), objectives)
        assert_best(pool, list(objectives)[seed % 2 :], (2, 2 + seed % 3))


@pytest.mark.parametrize(
    ("pool", "max_chain", "names", "values"),
    [
        (3, 3, ("transplants",), [353]),
        (5, 3, ("transplants",), [416]),
        (6, 2, ("transplants",), [363]),
        (3, 4, ("exceptional", "transplants"), [67, 358]),
    ],
)
def test_a_national_count_of_swaps_and_chains_takes_the_least_effort(
    monkeypatch, pool, max_chain, names, values
):
    monkeypatch.setattr(closing, "_EFFORTS", (1,))
    monkeypatch.setattr(closing, "_WHOLE_CORE", 0)
    monkeypatch.setattr(closing, "branch_and_price", lambda *_: None)
    plan = Plan(study="gains").with_donors(non_directed=0.02)
    policy = Policy(scheme="edges-1", exchanges=Exchanges(max_chain=max_chain, objectives=names))
    with opened(as_pool(simulate(750, plan.seed_of(pool), plan.parameters))) as db:
        derive_arcs(db, RunSettings(policy, plan.day))
        weigh_edges(db, RunSettings(policy, plan.day))
        problem = cycle_problem(db, RunSettings(policy, plan.day))
    packing = cycles.best_packing(problem.graph, [problem.objectives[name] for name in names], 2, max_chain)
    assert [level.value for level in packing.levels] == values
    assert packing.optimal
