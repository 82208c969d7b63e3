"""Forged answers under decisions, balances, alternatives and recourse, each of which a check must catch."""

import json
from random import Random

import pytest

from kpd.allocation import match, weigh_edges
from kpd.core.database import fetch_value
from kpd.instances import write_uk_json
from kpd.pipeline.solving import solve_instance
from kpd.policy import Policy, RunSettings
from kpd.verification import proofs
from kpd.verification import sql_checks as allocation
from kpd.verification.instance_certificate import certificate_of
from kpd.verification.sql_checks import check_tables
from tests.support import AS_OF, allocate, answer, arcs_of, command, graph_rows, write_rows
from tests.verification.test_trees import failed, instance_of

pytestmark = pytest.mark.slow

# Requiring e costs a transplant. N and M are in Austria, which may give only one kidney more than it gets.
GIVES = {"a": "be", "b": "ca", "c": "a", "e": "a", "N": "f", "M": "g", "f": "", "g": "", "h": "i", "i": "h"}
PLACES = {name: "AT" if name.isupper() else "CZ" for name in GIVES}
DECISIONS = [{"require": "e", "reason": "waited long"}, {"ban": ["Dh", "i"], "reason": "anatomy"}]
KEYS = {"exchanges": {"max_cycle": 3, "recourse": True}, "balance": {"limit": 1}, "decisions": DECISIONS}
NAMED = "exchange_id, kind, position, donor_center, donor_id, recipient_center, recipient_id"

# A forgery changes the tables, or says that the policy was another.
FORGERIES = [
    ("demands", "delete from allocation where recipient_id in ('a', 'e')"),
    ("demands", "delete from comparisons where plan = 'alternative 2' and recipient_id in ('a', 'e')"),
    ("demands", "update comparisons set plan = 'alternative 3' where recipient_id in ('h', 'i')"),
    ("demands", {"decisions": [{"ban": ["De", "a"], "reason": "forged"}]}),
    ("demands", {"decisions": [{"require_transplant": ["Db", "CZ/a"], "reason": "forged"}]}),
    ("demands", {"balance": {"limit": 0}}),
    ("demands", {"balance": {"limit": 1, "group_o_limit": 0, "by": "center"}}),
    ("demands", "insert into carried values ('AT', 'AT', 'CZ', 'CZ', false)"),
    ("demands", {"exchanges": KEYS["exchanges"] | {"max_countries": 1}}),
    ("comparisons", "update comparisons set points = points + 1"),
    (
        "comparisons",
        f"insert into comparisons by name select 'alternative 3' as plan, {NAMED}, points from allocation",
    ),
    ("nobody_twice", "insert into comparisons from comparisons limit 1"),
    ("levels_reached", {"exchanges": KEYS["exchanges"] | {"failure_probability": 0.2}}),
    ("cases_well_formed", {"decisions": DECISIONS[1:]}),
    ("cases_well_formed", "update nodes set constraint_prices = [-each for each in constraint_prices]"),
    ("cases_complete", {"balance": {"limit": 2}}),
    ("prices_cover_exchanges", {"decisions": DECISIONS[:1]}),
]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    policy = Policy(**KEYS)
    rows = graph_rows(GIVES, center=PLACES, country=PLACES)
    db = arcs_of([write_rows(tmp_path_factory.mktemp("pool") / "pool.csv", rows)], policy)
    weigh_edges(db, RunSettings(policy, AS_OF))
    match(db, RunSettings(policy, AS_OF), alternatives=2)
    assert {check.verdict for check in check_tables(db, RunSettings(policy, AS_OF))} == {"passed"}
    return db


@pytest.mark.parametrize(("name", "forgery"), FORGERIES)
def test_a_forgery_is_caught(db, monkeypatch, name, forgery):
    for module in (allocation, proofs):  # the other checks would only take time
        monkeypatch.setattr(module, "STATEMENTS", {name: ""} if name in module.STATEMENTS else {})
    db.begin()
    try:
        if isinstance(forgery, str):
            db.execute(forgery)
        policy = Policy(**KEYS | (forgery if isinstance(forgery, dict) else {}))
        (check,) = (each for each in check_tables(db, RunSettings(policy, AS_OF)) if each.name == name)
    finally:
        db.rollback()
    assert " returns " in check.detail


def test_a_certificate_with_recourse_fails_where_a_back_arc_makes_another_exchange_better(tmp_path, capsys):
    pool, other, proof = (tmp_path / f"{name}.json" for name in ("pool", "other", "proof"))
    arcs = dict.fromkeys([(0, 1), (1, 2), (2, 0), (1, 0), (0, 3), (3, 4), (4, 0), (3, 0)], 10)
    write_uk_json(instance_of(arcs, range(5)), pool)
    flags = ("--max-cycle", 3, "--recourse", "--alternatives", 3, "--certificate", proof)
    document = answer(capsys, "solve", pool, *flags)
    assert document["proven"]
    assert [each["levels"][0]["value"] for each in document["alternatives"]] == [1.5288, 1.5288, 0.98]
    assert document["alternatives"][0]["exchanges"] == document["exchanges"]

    back_arc = (4, 3) if "R1" in json.dumps(document["exchanges"]) else (2, 1)
    write_uk_json(instance_of(arcs | {back_arc: 10}, range(5)), other)
    status, out, _ = command(capsys, "solve", other, "--check", proof, "--json")
    broken = [check["name"] for check in json.loads(out)["checks"] if check["verdict"] == "failed"]
    assert (status, broken) == (1, ["prices_cover_exchanges"])
    assert "too many ways to fail" in command(capsys, "solve", pool, "--recourse", "--max-cycle", 5)[2]


def test_a_tally_of_the_exchanges_worth_so_much_is_checked():
    rng = Random(1)
    pool = instance_of(
        {(u, v): 10 for u in range(14) for v in range(14) if u != v and rng.random() < 0.4}, range(14)
    )
    solution = solve_instance(pool, 3, 0, failure_probability=0.3, proof_time_limit=60, recourse=True)
    certificate = certificate_of(solution, 0.3, recourse=True)
    assert not failed(pool, certificate)
    next(tally for tally in certificate.levels[0].tallies if tally.get("of_level"))["at_least"] *= 9
    assert failed(pool, certificate) == {"prices_cover_exchanges"}


def test_a_proof_parts_two_cycles_of_the_same_pairs_that_differ_in_group_o(tmp_path):
    """Through Da and Db, Austria would give two group O kidneys. Half of that cycle is in balance."""
    gives = {"a": "c", "b": "d", "c": "bd", "d": "a", "e": "b", "f": "c"}
    places = dict(zip(gives, ("AT", "AT", "CZ", "CZ", "AT", "AT"), strict=True))
    cells = {"donor_abo": dict.fromkeys("cdef", "A"), "donor_age": dict.fromkeys("ab", 60)}
    rows = graph_rows(gives, center=places, **cells)
    for second, first in zip(rows[4:], rows, strict=False):  # De and Df are second donors of a and b
        second |= {key: first[key] for key in ("recipient_id", "unacceptable_antigens")}
    rules = [{"name": "Age", "of": "donor.age", "rate": 1}]
    policy = Policy(exchanges={"max_cycle": 4}, balance={"by": "center", "group_o_limit": 1}, rules=rules)
    db = allocate([write_rows(tmp_path / "pool.csv", rows)], policy)
    assert fetch_value(db, "select count(of_constraint) from tallies")
    assert {check.verdict for check in check_tables(db, RunSettings(policy, AS_OF))} == {"passed"}
    db.execute("update tallies set at_least = at_least + 9")
    assert "failed" in {check.verdict for check in check_tables(db, RunSettings(policy, AS_OF))}
