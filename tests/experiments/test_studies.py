"""Each study's trial, against a real run's path and against networkx."""

import networkx as nx
import pytest

from kpd.errors import KpdError
from kpd.policy import Policy
from kpd.studies import gains, intervals, schemes, sizes
from kpd.studies.allocate import allocate
from kpd.studies.plan import Plan
from kpd.studies.simulation import Parameters, as_pool, simulate

pytestmark = pytest.mark.slow

TAKES = {"O": {"O"}, "A": {"O", "A"}, "B": {"O", "B"}, "AB": {"O", "A", "B", "AB"}}


def most_two_way_transplants(registry):
    def gives(donor, recipient):
        unacceptable = set(recipient["unacceptable_antigens"])
        return donor["donor_abo"] in TAKES[recipient["recipient_abo"]] and unacceptable.isdisjoint(
            donor["donor_hla"]
        )

    arcs = nx.DiGraph(
        (donor["recipient_id"], recipient["recipient_id"])
        for donor in registry.donors
        for recipient in registry.recipients
        if gives(donor, recipient)
    )
    return 2 * len(nx.max_weight_matching(arcs.to_undirected(reciprocal=True), maxcardinality=True))


@pytest.mark.parametrize(
    ("donors", "policies"),
    [
        ({}, {}),
        (
            {"per_patient": [0.5, 0.5], "non_directed": 0.05, "compatible_pairs": 0.2},
            {"p": Policy(scheme="unos")},
        ),
    ],
)
def test_the_shared_arcs_give_what_five_separate_runs_give(donors, policies):
    parameters = Parameters(donors=donors, patients={"pediatric": 0.2, "prior_living_donor": 0.1})
    plan = Plan(study="schemes", pairs=200, parameters=parameters, policies=policies)
    registry = simulate(plan.pairs, 5, parameters)
    people = {each["recipient_id"]: each for each in registry.recipients}
    rows = schemes.trial(plan, 5)
    assert [row["scheme"] for row in rows] == list(schemes.PAPER)
    for row in rows:
        policy = schemes.scheme_policy(plan.policy_or(schemes.POLICY), row["scheme"])
        transplants = allocate(as_pool(registry), policy, plan.day).transplants
        served = [people[each["recipient_id"]] for each in transplants]
        assert {name: row[name] for name in schemes.MEASURES} == {
            "transplants": len(served),
            "local": sum(each["travel"] != "anywhere" for each in transplants),
            "zero_mismatch": sum(each["mismatches"] == 0 for each in transplants),
            "prior_donor": sum(each["prior_living_donor"] for each in served),
            "pediatric": sum(each["recipient_age"] < 18 for each in served),
            "sensitized": sum(each["cpra"] >= 80 for each in served),
        }
        assert row["pool_sensitized"] == sum(each["cpra"] >= 80 for each in people.values())


def test_a_few_pools_come_near_table_1():
    """The bounds allow for the chance in so few pools. docs/experiments.md has the whole table."""
    plan = Plan(study="schemes")
    rows = [{"pool": pool} | row for pool in range(6) for row in schemes.trial(plan, plan.seed_of(pool))]
    document = schemes.report(plan, rows).document()
    assert document["paper"]["schemes"]["edges-3"]["transplants"] == 341.58
    for scheme, paper in schemes.PAPER.items():
        for measure, tolerance in {
            "transplants": 0.08,
            "local": 0.2,
            "sensitized": 0.3,
            "pediatric": 0.3,
        }.items():
            assert document["schemes"][scheme][measure] == pytest.approx(paper[measure], rel=tolerance)


def test_a_pool_without_an_exchange_counts_as_none():
    assert [row["transplants"] for row in schemes.trial(Plan(study="schemes", pairs=1), 0)] == [0] * 5


@pytest.mark.parametrize(
    ("measure", "promising"),
    [
        ("transplants", {"edges-1", "edges-3", "vertices"}),
        ("exceptional", {"edges-2", "edges-3", "vertices"}),
    ],
)
@pytest.mark.parametrize("short", schemes.PAPER)
def test_only_a_scheme_that_promised_fails_by_falling_short(measure, promising, short):
    rows = [
        {"pool": 3, "seed": 9, "scheme": scheme, "transplants": 10, "exceptional": 4}
        for scheme in schemes.PAPER
    ]
    rows[list(schemes.PAPER).index(short)][measure] -= 2
    if short in promising:
        with pytest.raises(KpdError, match=f"pool 3 .* {short} has"):
            schemes.check_guarantees(rows)
    else:
        assert schemes.check_guarantees(rows) is None


def test_match_rates_are_those_of_networkx():
    plan = Plan(study="sizes", pairs=60)
    rows = sizes.trial(plan, 2)
    assert [(row["pairs"], row["transplants"]) for row in rows] == [
        (pairs, most_two_way_transplants(simulate(pairs, 2, Parameters()))) for pairs in (15, 50, 60)
    ]
    document = sizes.report(plan, rows).document()
    assert document["sizes"]["50"]["matched_pct"] == 2 * rows[1]["transplants"]
    assert document["paper"] == {"sizes": {"15": {"matched_pct": 22}}}


def test_gains_are_measured_on_the_same_incompatible_pairs():
    plan = Plan(study="gains", pairs=40).with_donors(non_directed=0.05)
    rows = gains.trial(plan, 2)
    gain = {name: each["gain"] for name, each in gains.report(plan, rows).document()["gains"].items()}
    assert rows[0]["transplants"] == most_two_way_transplants(simulate(40, 2, Parameters()))
    assert gain["two_way"] == 0 < gain["three_way"]
    assert 0 < gain["dominoes"] <= 2
    assert gain["three_way"] < gain["three_way_and_chains"] <= gain["three_way"] + 6
    assert 0 < gain["compatible_pairs"] <= 40 - rows[0]["transplants"]


def test_fallbacks_save_transplants_that_a_registry_without_them_loses():
    timeline = {"days": 90, "intervals": [90], "failed_crossmatch": 0.3, "rounds": 1}
    policy = Policy(exchanges={"max_cycle": 3, "max_chain": 2, "recourse": True})
    plan = Plan(study="intervals", pairs=80, parameters={"timeline": timeline}, policies={"own": policy})
    (row,) = intervals.trial(plan, 1)
    assert 0 < row["gained_by_choice"] < row["gained"] < row["transplants"]
