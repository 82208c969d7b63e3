"""kpd's own tables against outside ones."""

import csv
from itertools import product

from kpd.hla import missing_loci
from kpd.hla.canonical import ANTIGENS, NAMES_2026, locus_of
from tests.hla.support import antibodies, typing, verdict


def test_every_worked_crossmatch_case(table):
    cases = table("crossmatch_cases.csv")
    found = [(case["why"], verdict(case["donor_hla"], case["unacceptable_antigens"])) for case in cases]
    assert found == [(case["why"], case["expected"]) for case in cases]


def test_every_pair_of_antigens_is_related_as_who_relates_them(table):
    above = {(row["child"], row["parent"]) for row in table("antigen_relations.csv")}
    above |= {(child, top) for child, middle in above for other, top in above if other == middle}
    assert {name for pair in above for name in pair} <= ANTIGENS
    for donor, antibody in product(ANTIGENS - NAMES_2026, repeat=2):
        if locus_of(donor) == locus_of(antibody) != "DRB345":
            positive = donor == antibody or (donor, antibody) in above
            expected = "positive" if positive else "coarse" if (antibody, donor) in above else "negative"
            assert verdict(donor, antibody) == expected, (donor, antibody)


def test_bw4_and_bw6_follow_the_published_lists(table):
    for row in table("bw4_bw6.csv"):
        expected = {"Bw4": "negative", "Bw6": "negative"}
        if row["epitope"] == "either":
            expected = dict.fromkeys(expected, "coarse")
        else:
            expected[row["epitope"]] = "coarse" if "atypical" in row["note"] else "positive"
        donor = row["antigen"] + (" B*15:01N" if row["antigen"].startswith("A") else "")
        assert {epitope: verdict(donor, epitope) for epitope in expected} == expected, row


def test_every_antigen_of_the_frequency_tables_is_read(table):
    found = {row["antigen"] for row in table("antigen_frequencies_us.csv")} - {"other"}
    found |= {row[locus] for row in table("haplotypes_abdr_us.csv") for locus in ("a", "b", "dr")}
    assert all(len(typing(antigen)) == 1 for antigen in found)


def test_the_national_pool_is_read_as_typed(shared):
    rows = []
    for path in (shared / "pools/national-750/submissions").glob("*.csv"):
        rows += csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    assert len(rows) >= 750
    for row in rows:
        assert set(antibodies(row["unacceptable_antigens"])) == set(row["unacceptable_antigens"].split())
        assert set(typing(row["donor_hla"])) == set(row["donor_hla"].split())
        assert not missing_loci(typing(row["donor_hla"]))
