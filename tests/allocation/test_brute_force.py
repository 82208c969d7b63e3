"""Whole allocations, through the real SQL and solvers, against every possible allocation."""

from fractions import Fraction
from random import Random

import pytest

from kpd.allocation.alternatives import Totals, with_recipient
from kpd.policy import Policy, RunSettings
from kpd.verification.sql_checks import check_tables
from tests.allocation.oracle import AWARDS, GROUPS, random_pool
from tests.support import AS_OF, allocate, graph_rows, write_rows

pytestmark = pytest.mark.slow

SCHEMES = ("edges-3", "edges-1", "edges-2", "vertices", "unos")
CAPS = [(2, 1), (2, 0), (3, 1), (2, 1), (0, 1), (3, 3), (2, 1), (4, 6), (0, 2), (2, 1), (0, 0)]


def random_policy(rng, seed):
    groups = rng.sample(GROUPS, len(GROUPS))
    max_cycle, max_chain = CAPS[seed % len(CAPS)]
    return Policy(
        scheme=SCHEMES[seed % len(SCHEMES)],
        seed=seed,
        points={award: rng.choice([0, 1, 7, 40]) for award in AWARDS},
        exceptional={"tiers": rng.choice([[], [groups], [groups[:1], groups[1:3]], [[g] for g in groups]])},
        exchanges={
            "max_cycle": max_cycle,
            "max_chain": max_chain,
            "chain_end": rng.choice(["waiting_list", "bridge"]),
        },
        list_exchange={key: rng.random() < 0.5 for key in ("enabled", "non_o_for_o", "sensitized")},
        weights={"unos_base": rng.choice([1, 200])},
    )


def aims(pool, policy, served):
    """What the scheme maximises, in order."""
    tiers = [pool.tier(name, policy) for name in served]
    top = [
        sum(tier is not None and tier <= k for tier in tiers)
        for k in range(1, len(policy.exceptional.tiers) + 1)
    ]
    lists = -sum(pool.list_eligible(name, policy) and name not in served for name in pool.recipients)
    points = sum(served.values())
    if policy.scheme == "unos":
        return (points + policy.weights.unos_base * len(served),)
    if policy.scheme == "edges-2":
        return tuple(top) if policy.is_matching else (*top, points, len(served))
    if policy.scheme == "vertices":
        points = sum(pool.own_points(name, policy) for name in served)
    return (*(top if policy.scheme != "edges-1" else ()), len(served), -lists, points)


@pytest.mark.parametrize("seed", range(len(SCHEMES) * len(CAPS)))
def test_the_allocation_is_the_best_and_passes_every_check(tmp_path, seed):
    rng = Random(seed)
    pool = random_pool(
        rng, rng.randint(4, 7), rng.choice([0, 1, 2]), limits=0.03, compatible=rng.choice([0, 0.4])
    )
    policy = random_policy(rng, seed)
    db = allocate([pool.write(tmp_path)], policy, "networkx" if seed % 7 == 0 else "blossom")
    served = dict(db.sql("select recipient_id, points from allocation").fetchall())
    possible = pool.allocations(policy)

    assert served in possible
    assert aims(pool, policy, served) == max(aims(pool, policy, other) for other in possible)
    assert [
        check for check in check_tables(db, RunSettings(policy, AS_OF)) if check.verdict != "passed"
    ] == []

    def exceptional(allocation):
        return sum(pool.tier(name, policy) is not None for name in allocation)

    most = dict(db.sql("select objective, value from claims where level is null").fetchall())
    assert (most["transplants"], most["exceptional"]) == (
        max(map(len, possible)),
        max(map(exceptional, possible)),
    )
    outcompeted = dict(
        db.sql(
            "select id, vertex from unmatched join vertices on id = recipient_id where reason = 'outcompeted'"
        ).fetchall()
    )
    assert set(outcompeted) == {name for other in possible for name in other} - set(served)

    published = Totals(len(served), exceptional(served), sum(served.values()))
    for name, vertex in sorted(outcompeted.items())[:1]:
        as_many, best = with_recipient(db, RunSettings(policy, AS_OF), vertex, published)
        including = [other for other in possible if name in other]
        assert as_many == any(
            len(o) >= len(served) and exceptional(o) >= exceptional(served) for o in including
        )
        top = max(aims(pool, policy, other) for other in including)
        assert (best.transplants, best.exceptional, best.points) in {
            (len(o), exceptional(o), sum(o.values())) for o in including if aims(pool, policy, o) == top
        }


PATH = {"a": "b", "b": "ac", "c": "bd", "d": "c"}
MIDDLE_IS_LOCAL = {"center": {"a": "W", "b": "X", "c": "X", "d": "Y"}}


def served_under(tmp_path, rows, **keys):
    policy = Policy(**keys)
    db = allocate([write_rows(tmp_path / "X.csv", rows)], policy)
    assert [
        check for check in check_tables(db, RunSettings(policy, AS_OF)) if check.verdict == "failed"
    ] == []
    return "".join(sorted(name for (name,) in db.sql("select recipient_id from allocation").fetchall()))


@pytest.mark.parametrize(
    ("keys", "served"),
    [
        ({"scheme": "unos", "weights": {"unos_base": 1}}, "bc"),
        ({"scheme": "edges-1"}, "abcd"),
        ({"scheme": "edges-3"}, "abcd"),
        ({"scheme": "edges-1", "weights": {"tolerance": 0.4}}, "abcd"),
        ({"scheme": "edges-1", "weights": {"tolerance": 0.6}}, "bc"),
    ],
)
def test_plain_weights_lose_half_the_transplants_and_section_5_2_does_not(tmp_path, keys, served):
    rows = graph_rows(PATH, **MIDDLE_IS_LOCAL)
    assert served_under(tmp_path, rows, points={"same_center": 100}, **keys) == served


def test_list_exchange_never_costs_a_living_donor_transplant(tmp_path):
    rows = graph_rows(PATH, list_exchange={"a": "yes", "d": "yes"}, **MIDDLE_IS_LOCAL)
    assert served_under(tmp_path, rows, list_exchange={"enabled": True}) == "abcd"


def test_two_dummy_edges_do_not_outweigh_their_recipients(tmp_path):
    rows = graph_rows({"a": "ab", "b": "a", "N": "c", "c": "d", "d": "c"}, compatible_pair={"a": "yes"})
    assert served_under(tmp_path, rows) == "abcd"


@pytest.mark.parametrize(("order", "served"), [(None, "cd"), (["transplants", "exceptional"], "abc")])
def test_with_three_way_cycles_the_order_of_the_objectives_decides(tmp_path, order, served):
    rows = graph_rows({"a": "b", "b": "c", "c": "ad", "d": "c"}, urgent={"d": "yes"})
    assert served_under(tmp_path, rows, exchanges={"max_cycle": 3, "objectives": order}) == served


@pytest.mark.parametrize(
    ("objectives", "failure", "served"),
    [
        (["expected_transplants"], 0.1, "abc"),
        (["expected_transplants"], 0.5, "cd"),
        (["fewest_long_cycles", "transplants"], 0.3, "cd"),
        (["transplants", "back_arcs"], 0.3, "abc"),
        ("uk", 0.3, "cd"),
    ],
)
def test_the_further_objectives_reach_the_solver(tmp_path, objectives, failure, served):
    rows = graph_rows({"a": "b", "b": "c", "c": "ad", "d": "c"})
    exchanges = {"max_cycle": 3, "objectives": objectives, "failure_probability": failure}
    assert served_under(tmp_path, rows, exchanges=exchanges) == served


def test_the_lottery_favours_nobody(tmp_path):
    rows = graph_rows({"a": "bcd", "b": "a", "c": "a", "d": "a"})
    path = write_rows(tmp_path / "X.csv", rows)
    partner = "select recipient_id from allocation where recipient_id <> 'a'"
    winners = [allocate([path], Policy(seed=seed)).sql(partner).fetchall()[0][0] for seed in range(18)]
    assert min(Fraction(winners.count(name), len(winners)) for name in "bcd") >= Fraction(1, 9)
