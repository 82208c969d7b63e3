"""Tree certificates through the real SQL: those of every objective pass, and each forgery is caught."""

import json
from dataclasses import replace
from decimal import Decimal
from random import Random

import numpy as np
import pytest

import kpd
from kpd.instances import Donor, Instance, Recipient, write_uk_json
from kpd.pipeline.solving import solve_instance
from kpd.policy import Policy, RunSettings
from kpd.registry.tables import read_rows
from kpd.solvers.cycles import tree
from kpd.verification import proofs
from kpd.verification.instance_certificate import InstanceCertificate, certificate_of, check_certificate
from kpd.verification.sql_checks import check_tables
from tests.allocation.oracle import random_pool
from tests.support import AS_OF, allocate, answer, command, graph_rows, run_rows

pytestmark = pytest.mark.slow

TRIANGLES = {"a": "bc", "b": "ac", "c": "ab", "d": "ef", "e": "df", "f": "de"}
SWAPS = {"max_cycle": 2, "max_chain": 2}


def instance_of(arcs, own, ages=None):
    """`arcs` maps (donor, recipient) to a score, and `own` lists each donor's recipient."""
    donors = tuple(
        Donor(f"D{number}", None if of is None else f"R{of}", ages and ages[number])
        for number, of in enumerate(own)
    )
    recipients = tuple(Recipient(f"R{number}") for number in sorted(set(own) - {None}))
    return Instance(
        donors, recipients, *np.array(sorted((*arc, score) for arc, score in arcs.items())).T, scale=10
    )


def random_instance(seed, pairs=26):
    rng = Random(seed)
    own = [*range(pairs), *rng.choices(range(pairs), k=3), None, None]
    step = rng.choice((1, 20))
    arcs = {
        (donor, to): step * rng.randint(-5, 60)
        for donor, of in enumerate(own)
        for to in range(pairs)
        if of != to and rng.random() < 0.15
    }
    return instance_of(
        arcs, own, [rng.choice((None, Decimal(25), Decimal(45), Decimal("65.5"))) for _ in own]
    )


def certificate_for(instance, *caps, objective="score", failure=0):
    solution = solve_instance(instance, *caps, objective, failure_probability=failure, proof_time_limit=60)
    return certificate_of(solution, failure)


def failed(instance, certificate):
    return {check.name for check in check_certificate(instance, certificate) if check.verdict != "passed"}


@pytest.fixture
def without_cuts(monkeypatch):
    monkeypatch.setattr(tree, "_ROOT_CUTS", 0)
    monkeypatch.setattr(tree, "_LATER_CUTS", 0)
    monkeypatch.setattr(tree, "_LARGE_CORE", 0)


@pytest.mark.parametrize(
    ("objective", "failure"), [("score", 0), ("uk", 0), ("score", 0.3), ("transplants", 0.25)]
)
def test_every_objective_of_an_instance_is_proven(without_cuts, objective, failure):
    splits = 0
    for seed, caps in enumerate([(3, 2), (2, 1), (4, 5), (3, 3)]):
        instance = random_instance(f"{objective} {failure} {seed}")
        certificate = certificate_for(instance, *caps, objective=objective, failure=failure)
        assert not failed(instance, certificate)
        splits += sum(node["side"] == "above" for level in certificate.levels for node in level.nodes)
    assert splits


def test_a_million_points_and_hundredths_of_one_are_proven_together():
    instance = random_instance("orphans")
    orphans = 10**8 * (instance.arc_recipient % 5 == 0)
    instance = replace(instance, arc_score=orphans + 7 * instance.arc_score + 1, scale=100)
    assert not failed(instance, certificate_for(instance, 3, 3))


def test_a_compatible_pair_is_served_although_its_points_are_negative(tmp_path):
    rows = graph_rows({"a": "ab", "b": "a"}, compatible_pair={"a": "yes"})
    rules = {"rules": [{"name": "Cost", "add": -5}], "exchanges": SWAPS | {"objectives": ["points"]}}
    result = run_rows(tmp_path, rows, rules)
    assert (result.status, result.levels[0].value, result.optimal) == ("published", -5, True)
    assert read_rows(result.path, "claims")[0]["proof"] == "tree"


@pytest.mark.parametrize("seed", range(6))
def test_every_objective_of_a_run_is_proven(tmp_path, seed):
    rng = Random(seed)
    others = [
        "points",
        "fewest_long_cycles",
        "back_arcs",
        "expected_transplants",
        "effective_two_ways",
        "uk_score",
    ]
    objectives = rng.sample(others, len(others))[: 3 + seed % 4]
    policy = Policy(exchanges={"max_cycle": 3, "max_chain": seed % 4, "objectives": objectives})
    db = allocate([random_pool(rng, 9, 2, limits=0.03, compatible=0.3).write(tmp_path)], policy)
    assert {check.verdict for check in check_tables(db, RunSettings(policy, AS_OF))} == {"passed"}


# Two triangles of pairs who can all swap: prices allow six transplants, and there are four.
SIX = instance_of({(u, v): 10 for u in range(6) for v in range(6) if u != v and u // 3 == v // 3}, range(6))


def first(level, side):
    return next(node for node in level["nodes"] if node["side"] == side)


def split(level):
    return next(node for node in level["nodes"] if node["tally"] is not None)


def leaf(level):
    return level["nodes"][-1]


def claim_less(document, level):
    """Give up one exchange, and say that the rest is the best."""
    document["exchanges"].pop()
    level["value"] = "2"


def move_price_onto_a_tally(_, level):
    """A price on a tally of one vertex counts as that vertex's own, but a negative one would count as 0."""
    level["tallies"].append({"tally": 99, "divisor": 1, "members": [0]})
    level["nodes"][0] |= {"tallies": [99], "tally_prices": [-1]}


FORGERIES = [
    ("feasible", lambda document, _: document["exchanges"].append(document["exchanges"][0])),
    ("feasible", lambda document, _: document["levels"].clear()),
    ("feasible", lambda _, level: level["tallies"][0].update(divisor=0)),
    ("levels_reached", lambda _, level: level.update(value="5")),
    ("levels_reached", lambda document, _: document["exchanges"].pop()),
    ("cases_complete", claim_less),
    ("cases_complete", lambda _, level: level["nodes"].pop(0)),
    ("cases_complete", lambda _, level: level["nodes"].pop()),
    ("cases_complete", lambda _, level: level["nodes"].remove(first(level, "at_most"))),
    ("cases_complete", lambda _, level: first(level, "above").update(side="at_most")),
    ("cases_complete", lambda _, level: split(level).update(threshold=None)),
    ("cases_complete", lambda _, level: split(level).update(threshold=5)),
    ("cases_complete", lambda _, level: split(level).update(threshold=-1)),
    ("cases_complete", lambda _, level: level["nodes"][1].update(parent=1)),
    ("cases_complete", lambda _, level: leaf(level).update(prices=[2**55] * 6)),
    ("cases_well_formed", lambda _, level: level["nodes"].append(leaf(level))),
    ("cases_well_formed", lambda _, level: level["tallies"].append(level["tallies"][0])),
    ("cases_well_formed", lambda _, level: leaf(level)["prices"].append(-1)),
    ("cases_well_formed", lambda _, level: leaf(level).update(multipliers=[0, 1])),
    ("cases_well_formed", move_price_onto_a_tally),
    ("prices_cover_exchanges", lambda _, level: level["nodes"][0].update(prices=[0] * 6)),
    (
        "prices_cover_exchanges",
        lambda _, level: leaf(level).update(prices=[0] * 6, tallies=[], tally_prices=[]),
    ),
    ("prices_cover_exchanges", lambda _, level: [each.update(members=[0, 3]) for each in level["tallies"]]),
]


@pytest.mark.parametrize(("name", "forge"), FORGERIES)
def test_a_forged_tree_is_caught(without_cuts, name, forge):
    document = json.loads(certificate_for(SIX, 2, 2, objective="transplants").model_dump_json())
    forge(document, document["levels"][0])
    assert name in failed(SIX, InstanceCertificate.model_validate(document))


def test_the_tree_that_is_forged_here_passes_as_it_is(without_cuts):
    assert not failed(SIX, certificate_for(SIX, 2, 2, objective="transplants"))


@pytest.mark.parametrize(("objective", "failure"), [("uk", 0), ("score", 0.3)])
@pytest.mark.parametrize("caps", [(3, 0), (0, 3)])
def test_a_proof_fails_for_a_pool_with_one_more_arc_that_helps(objective, failure, caps):
    """The new arc closes a cycle of three, or lengthens a chain to three."""
    arcs, own = {(3, 0): 5, (0, 1): 5, (1, 2): 5}, [0, 1, 2, None]
    without = {arc: score for arc, score in arcs.items() if caps[0] or arc != (1, 2)}
    certificate = certificate_for(instance_of(without, own), *caps, objective=objective, failure=failure)
    assert failed(instance_of(arcs | {(2, 0): 5}, own), certificate) == {"prices_cover_exchanges"}


def test_a_unit_that_does_not_make_the_worths_whole_is_caught():
    document = certificate_for(SIX, 2, 2, objective="transplants", failure=0.3).model_dump()
    document["levels"][0]["unit"] = 1
    assert "levels_reached" in failed(SIX, InstanceCertificate.model_validate(document))


def test_a_search_that_is_cut_short_proves_nothing(monkeypatch):
    monkeypatch.setattr(proofs, "MOST_PATHS", 2)
    assert failed(SIX, certificate_for(SIX, 2, 2)) == {"prices_cover_exchanges"}


def test_solve_writes_a_certificate_and_checks_it_against_a_file(tmp_path, capsys):
    pool, other, proof = (tmp_path / f"{name}.json" for name in ("pool", "other", "proof"))
    write_uk_json(SIX, pool)
    write_uk_json(random_instance(0), other)
    assert answer(capsys, "solve", pool, "--max-chain", "unlimited", "--certificate", proof)["proven"]
    assert answer(capsys, "solve", pool, "--check", proof)["proven"]
    assert command(capsys, "solve", other, "--check", proof)[0] == 1
    assert "is not a certificate" in command(capsys, "solve", pool, "--check", other)[2]


def test_a_run_without_time_for_proofs_publishes_unless_the_policy_insists(tmp_path):
    rows, hurried = graph_rows(TRIANGLES), SWAPS | {"proof_time_limit_seconds": 0}
    result = run_rows(tmp_path, rows, {"exchanges": hurried})
    verification = kpd.verify(result.path)
    assert (result.status, verification.verified, verification.proven) == ("published", True, False)
    assert "transplants rests on the solver" in verification.checks[-1].detail
    assert (
        run_rows(tmp_path, rows, {"exchanges": hurried | {"require_certificate": True}}).status == "blocked"
    )


def test_the_exchanges_kept_from_a_parent_are_proven_the_most(tmp_path):
    rows = graph_rows(TRIANGLES | {"N": "g", "g": "h", "h": ""})
    parent = run_rows(
        tmp_path, rows, {"exchanges": SWAPS | {"max_chain": "unlimited", "require_certificate": True}}
    )
    child = kpd.rerun(parent.run_id, registry=tmp_path / "registry", keep_stable=True)
    claims = {row["claim"]: (row["value"], row["proof"]) for row in read_rows(child.path, "claims")}
    assert (claims["transplants"], claims["kept_exchanges"]) == ((6, "tree"), (3, "tree"))
    assert kpd.verify(child.path).proven
    assert "case by case" in (child.path / "report.html").read_text()
    (child.path / "inputs/_registry/keep_stable.parquet").unlink()
    assert "levels_reached" in {
        check.name for check in kpd.verify(child.path).checks if check.verdict == "failed"
    }
