import csv
from random import Random

import pytest

from kpd.compatibility import define_facts
from kpd.policy import Policy, RunSettings
from tests.allocation.oracle import AWARDS, random_pool
from tests.support import AS_OF, arcs_of, graph_rows, write_rows

EVERY_PAIR = """
create table every_pair as
select d.center as donor_center, donor_id, r.center as recipient_center, r.recipient_id
from donors as d, recipients as r
where (d.center, d.recipient_id) is distinct from (r.center, r.recipient_id)
"""


def both_ways(db, policy):
    """The arcs by bit masks, and by the rules that the verifier spells out."""
    db.execute(EVERY_PAIR)
    define_facts(db, RunSettings(policy, AS_OF))
    queries = ("arcs", "judged('every_pair') where len(causes) = 0")
    found = (db.sql(f"select donor_id, recipient_id, points from {query}").fetchall() for query in queries)
    return [{(donor, recipient): points for donor, recipient, points in rows} for rows in found]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_every_rule_and_every_award_agrees_with_plain_sets(tmp_path, seed):
    rng = Random(seed)
    pool = random_pool(rng, pairs=70, non_directed=4, limits=0.15, compatible=0.4)
    policy = Policy(points={award: 3**place for place, award in enumerate(AWARDS)})
    own = {(donor["donor_id"], donor["recipient_id"]) for donor in pool.donors}
    expected = {arc: points for arc, points in pool.arcs(policy).items() if arc not in own}
    db = arcs_of([pool.write(tmp_path)], policy)
    assert len(expected) > 100
    assert both_ways(db, policy) == [expected, expected]


@pytest.mark.parametrize(
    ("switches", "blocking"),
    [({}, {"positive", "coarse"}), ({"coarse": "warn", "untyped": "block"}, {"positive", "untyped"})],
)
def test_the_laboratory_cases_come_out_right_in_sql(shared, tmp_path, switches, blocking):
    with (shared / "hla" / "crossmatch_cases.csv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file))
    rows = [
        row
        for i, case in enumerate(cases)
        for row in (
            {"donor_id": f"D{i}", "donor_abo": "O", "donor_hla": case["donor_hla"]},
            {
                "recipient_id": f"R{i}",
                "recipient_abo": "O",
                "unacceptable_antigens": case["unacceptable_antigens"],
            }
            | {"donor_id": f"own{i}", "donor_abo": "A", "donor_hla": "A1 B7 DR4"},
        )
    ]
    db = arcs_of([write_rows(tmp_path / "X.csv", rows)], Policy(crossmatch=switches))
    masks, spelled_out = both_ways(db, Policy(crossmatch=switches))
    warned = db.sql(
        "select donor_id, recipient_id from judged('every_pair') "
        "where len(list_filter(warning_codes, lambda found: found.code <> 'other_allele')) > 0"
    ).fetchall()
    assert masks == spelled_out
    assert len(db.table("rows").filter("fate = 'pooled'")) == len(rows)
    for i, case in enumerate(cases):
        arc, verdict = (f"D{i}", f"R{i}"), case["expected"]
        assert (arc in masks) == (verdict not in blocking), case["why"]
        assert arc not in masks or (arc in warned) == (verdict != "negative"), case["why"]


def test_there_is_no_cap_on_the_number_of_codes(tmp_path):
    alleles = [f"A*02:{number:02}" for number in range(101, 401)]
    rows = [
        {"recipient_id": f"R{i}", "recipient_abo": "A", "unacceptable_antigens": alleles[i - 1]}
        | {"donor_id": f"D{i}", "donor_abo": "O", "donor_hla": f"{allele} B7 DR4"}
        for i, allele in enumerate(alleles)
    ]
    db = arcs_of([write_rows(tmp_path / "X.csv", rows)], Policy())
    everyone = range(len(alleles))
    expected = {(f"D{d}", f"R{r}") for d in everyone for r in everyone if (r - d) % len(alleles) > 1}
    assert set(db.sql("select donor_id, recipient_id from arcs").fetchall()) == expected


def test_two_centers_may_use_the_same_ids(tmp_path):
    write_rows(tmp_path / "X.csv", graph_rows({"a": ""}, unacceptable_antigens={"a": ""}))
    write_rows(tmp_path / "Y.csv", graph_rows({"a": ""}, unacceptable_antigens={"a": "B8"}))
    arcs = arcs_of([tmp_path], Policy()).sql("select donor_center, recipient_center from arcs").fetchall()
    assert sorted(arcs) == [("X", "Y"), ("Y", "X")]


def test_a_pair_is_warned_when_its_own_compatibility_is_not_what_it_says(tmp_path):
    rows = graph_rows({"a": "a", "b": "", "c": "c"}, compatible_pair={"b": "yes", "c": "yes"})
    db = arcs_of([write_rows(tmp_path / "X.csv", rows)], Policy())
    found = db.sql("select row, code from findings where code like 'looks%'").fetchall()
    assert found == [(2, "looks_compatible"), (3, "looks_incompatible")]
    assert db.sql("select id from vertices where kind = 'own_donor'").fetchall() == [("c",)]
