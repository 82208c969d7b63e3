"""Fallbacks are published, tested and recorded like offers, and a repair keeps what stands."""

import random
from itertools import permutations

import openpyxl
import pytest

import kpd
from kpd.errors import KpdError
from kpd.policy import Policy, RunSettings
from kpd.policy.objectives import levels
from kpd.registry.tables import read_rows
from kpd.verification.sql_checks import check_tables
from tests.ledger.support import CHAINS, Registry, outcome, typed_rows
from tests.support import AS_OF, allocate, gifts, graph_rows, write_rows

pytestmark = pytest.mark.slow

LONG = Policy(exchanges={"max_cycle": 4, "max_chain": 4}, offers={"most_fallbacks": 1000})
THREE_WAY = {"a": "b", "b": "ca", "c": "a"}


def exchanges(db, table, more="exchange_id"):
    query = f"select {more}, list((donor_id[2], recipient_id)) from {table} where recipient_id is not null"
    return [
        (key, frozenset(arcs)) for key, arcs in db.sql(f"{query} group by exchange_id, {more}").fetchall()
    ]


@pytest.mark.parametrize("seed", range(4))
def test_the_fallbacks_are_all_the_shorter_exchanges(tmp_path, seed):
    rng = random.Random(seed)
    gives = {
        donor: [name for name in "abcdefgh" if name != donor and rng.random() < 0.4] for donor in "Nabcdefgh"
    }
    db = allocate([write_rows(tmp_path / "X.csv", graph_rows(gives))], LONG)
    due = set()
    for number, arcs in exchanges(db, "allocation"):
        members = {name for arc in arcs for name in arc}
        for order in (order for size in range(2, len(members)) for order in permutations(members, size)):
            steps = frozenset(zip(order, order[1:] + order[:1] * (order[0] != "N"), strict=False))
            if all(name in gives[donor] for donor, name in steps):
                due.add((number, steps))
    found = exchanges(db, "fallbacks", "fallback_of")
    assert (set(found), len(found)) == (due, len(due))
    assert due


def test_a_long_chain_can_skip_a_stretch(tmp_path):
    gives = {"N": "a", "a": "bd", "b": "c", "c": "d", "d": "e", "e": "f", "f": "g", "g": ""}
    db = allocate([write_rows(tmp_path / "X.csv", graph_rows(gives))], Policy(exchanges={"max_chain": 7}))
    orders = db.sql(
        "select string_agg(recipient_id, '' order by position) from fallbacks group by exchange_id"
    )
    assert {order for (order,) in orders.fetchall()} == {"abcdef", "abcde", "abcd", "abc", "ab", "a", "adefg"}


@pytest.mark.parametrize(
    ("forgery", "check"),
    [
        ("fallback_of = 2", "fallbacks"),
        ("exchange_id = 1", "fallbacks"),
        ("points = 7", "fallbacks"),
        ("recipient_id = 'c' where donor_id = 'Da'", "compatible"),
    ],
)
def test_a_forged_fallback_is_caught(tmp_path, forgery, check):
    db = allocate([write_rows(tmp_path / "X.csv", graph_rows(THREE_WAY | {"d": "e", "e": "d"}))], LONG)
    db.execute(f"update fallbacks set {forgery}")
    assert check in [
        each.name for each in check_tables(db, RunSettings(LONG, AS_OF)) if each.verdict == "failed"
    ]


@pytest.mark.parametrize("by_sheet", [True, False])
def test_a_fallback_is_accepted_once_its_exchange_has_failed(tmp_path, by_sheet):
    registry = Registry(tmp_path, CHAINS)
    run = registry.run(typed_rows(THREE_WAY))
    book = openpyxl.load_workbook(run.path / "centers" / "X" / "packet.xlsx")
    assert [(row[2], row[6], row[-1]) for row in book["Crossmatches"].iter_rows(min_row=6, values_only=True)][
        2:
    ] == [
        ("c", "Db", None),
        ("a", "Db", 1),
    ]
    registry.record(outcome("accepted", "Dc", "a"))
    with pytest.raises(KpdError, match="already accepted in exchange 1"):
        registry.record(outcome("accepted", "Db", "a"))
    registry.record(outcome("positive_crossmatch", "Dc", "a"))
    if by_sheet:
        book["Fallbacks"]["G6"] = "accepted"
        book.save(tmp_path / "back.xlsx")
        kpd.record(tmp_path / "back.xlsx", registry=registry.path)
    else:
        registry.record(outcome("accepted", "Da", "b"))
    assert (registry.offers(run), set(registry.statuses())) == (
        ["failed", "accepted"],
        {"a", "b", "Da", "Db"},
    )
    registry.record(outcome("transplanted", "Da", "b"), outcome("transplanted", "Db", "a"))
    assert registry.offers(run) == ["failed", "done"]
    assert registry.statuses() == {"a": "transplanted", "b": "transplanted", "Da": "donated", "Db": "donated"}


def test_a_repair_keeps_what_stands_and_prefers_tested_arcs(tmp_path):
    # Once a and b have failed, a could swap with e for more points, or with f, whose donor was tested.
    gives = {"a": "bcef", "b": "a", "c": "ad", "d": "c", "e": "a", "f": "a"}
    registry = Registry(tmp_path, {"exceptional": {"tiers": []}})
    rows = typed_rows(gives, cpra={"b": 90, "e": 90}, prior_living_donor={"b": "yes"})
    run = registry.run(rows)
    assert gifts(run) == {("Da", "b"), ("Db", "a"), ("Dc", "d"), ("Dd", "c")}
    registry.record(outcome("positive_crossmatch", "Da", "b"), outcome("negative_crossmatch", "Df", "a"))
    repaired = kpd.rerun(run.run_id, registry=registry.path, repair=True)
    assert gifts(repaired) == {("Da", "f"), ("Df", "a"), ("Dc", "d"), ("Dd", "c")}
    assert kpd.verify(repaired.path).proven
    assert kpd.rerun(repaired.run_id, registry=registry.path).digest == repaired.digest
    assert ("Da", "e") in gifts(kpd.rerun(repaired.run_id, registry=registry.path, outcomes="current"))


def test_a_repair_gives_up_transplants_sooner_than_an_exchange_that_stands(tmp_path):
    gives = {"a": "bc", "b": "ad", "c": "da", "d": "cb"}
    registry = Registry(tmp_path)
    run = registry.run(typed_rows(gives))
    first, second = (row for row in read_rows(run.path, "allocation") if row["position"] == 1)
    registry.record(outcome("declined", first["donor_id"], first["recipient_id"]))
    repaired = kpd.rerun(run.run_id, registry=registry.path, repair=True)
    assert (repaired.transplants, repaired.most_transplants) == (2, 4)
    assert (second["donor_id"], second["recipient_id"]) in gifts(repaired)


def test_testing_a_fallback_makes_no_offer_of_it(tmp_path):
    registry = Registry(tmp_path, CHAINS)
    run = registry.run(typed_rows(THREE_WAY))
    page = (run.path / "centers" / "X" / "packet.html").read_text(encoding="utf-8")
    assert "3 of your recipients have an offer" in page
    registry.record(outcome("negative_crossmatch", "Db", "a"))
    assert registry.offers(run) == ["open"]
    registry.record(outcome("positive_crossmatch", "Dc", "a"))
    registry.record(outcome("accepted", "Db", "a"))
    assert registry.offers(run) == ["failed", "accepted"]


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("edges-1", ["transplants", "tested_arcs", "points"]),
        ("edges-2", ["exceptional", "points", "transplants", "tested_arcs"]),
        ("unos", ["unos_points", "tested_arcs"]),
    ],
)
def test_tested_arcs_come_after_transplants_and_all_that_precedes_them(scheme, expected):
    assert levels(Policy(scheme=scheme, exchanges={"repair": True})) == ["kept_exchanges", *expected]


@pytest.mark.parametrize(
    ("parent", "word"), [([], "accepted"), ([outcome("accepted", "Dc", "a")], "transplanted")]
)
def test_a_recorded_fallback_ends_its_parent(tmp_path, parent, word):
    registry = Registry(tmp_path, CHAINS)
    run = registry.run(typed_rows(THREE_WAY))
    registry.record(*parent, outcome(word, "Db", "a"))
    assert (registry.offers(run), "c" in registry.statuses()) == (["cancelled", "accepted"], False)
