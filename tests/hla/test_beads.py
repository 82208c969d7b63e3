import random

import pytest

from benchmarks.panel import PANEL
from kpd.hla import Bead, bead_antibodies, crossmatch, own_antigens
from kpd.hla.alleles import target_of
from tests.hla.support import WHO, antibodies, plain_conflicts, plain_crossmatch, typing


def results(positive, weak=(), panel=PANEL):
    beads = [Bead(b, "positive" if b in positive else "weak" if b in weak else "negative") for b in panel]
    return bead_antibodies(beads, WHO)


def with_any(text):
    """The beads that hold one of these alleles or families."""
    return {bead for bead in PANEL if any(name in bead for name in text.split())}


CASES = [
    line.split(" | ")
    for line in """\
DRB1*13 | DRB1*13:02 | positive
DRB1*13 | DR13 | positive
DRB1*13 | DRB1*14:01 | negative
DRB1*13:01 | DRB1*13:01 | positive
DRB1*13:01 | DRB1*13:117 | positive
DRB1*13:01 | DRB1*13:02 | coarse
DRB1*13:01 | DR13 | coarse
DRB1*13:01 | DRB1*13:03 | negative
A*02:06 | A*02:01:01G | negative
A*02:06 | A*02:09 | negative
A*02:06 | A*02:01/A*02:03 | negative
A*02:06 | A*02:01/A*02:05 | coarse
A*02:06 | A*02:01 A*02:05 | coarse
DRB1*14:01 | DRB1*14:54 | positive
B*15:01 | B*15:07 | positive
B*15:01 | B*15:18 | negative
B*49 B*50 | B*40:05 | positive
C*07 | A1 | untyped
DRB3 | DR17 | coarse
DRB3*01 | DR17 DRB3*02:02 | negative
DRB3*01 | DR17 DRB3*02:10 | coarse
DQB1*03:03 | DQA1*02:01 DQB1*02:02 | negative
DQB1*03:03 | DQA1*05:01 DQB1*03:03 | positive
DQB1*03:03 | DQ9 | positive
DQB1*06:03 | DQA1*01:03 DQB1*06:01 | negative
DQB1*06:03 | DQB1*06:02 | negative
DQB1*06:03 | DQA1*01:02 DQB1*06:08 | coarse
DQA1*04:01~DQB1*02:01 | DQA1*05:01 DQB1*02:01 | negative
DQA1*04:01~DQB1*02:01 | DQA1*05:01 DQA1*01:02 DQB1*02:01 DQB1*06:02 | negative
DQA1*04:01~DQB1*02:01 | DQA1*06:01 DQB1*02:01 | coarse
DQA1*04:01~DQB1*02:01 | DQA1*01:02 DQB1*02:01 | coarse
DQA1*04:01~DQB1*02:01 | DQB1*02:01 | coarse
DQA1*05 | DQA1*05:01 DQB1*03:03 | positive
DQA1*05 | DQA1*02:01 DQB1*03:01 | negative
DQB1*03:01 | DQA1*06:01 DQB1*03:03 | negative
DPB1*01:01 DPB1*05:01 DPB1*11:01 | DPB1*26:01 | positive
DPB1*05:01 | DPB1*26:01 | coarse
DPB1*05:01 | DPB1*01:01 | negative
DPB1*05:01 | DP1 | negative
DPB1*15:01 | DPA1*01:03 DPB1*04:01P | negative
DPB1*03:01 DPB1*06 DPB1*09 DPB1*14 DPB1*17 DPB1*20 | DPB1*46:01 | positive""".splitlines()
]


@pytest.mark.parametrize(("positive", "donor", "expected"), CASES)
def test_a_donor_follows_its_own_bead_or_else_its_antigens(positive, donor, expected):
    assert plain_crossmatch(typing(donor), results(with_any(positive)).unacceptable, WHO) == expected


def test_the_codes_say_what_the_beads_showed():
    found = results(with_any("A*02:03 DRB1*13 A*11:01"), weak=with_any("A*11:02"))
    assert found.unacceptable == (
        *("A*02:03", "A*11:01", "A11[mixed A*11:01/A*11:02]", "A2[mixed A*02:01/A*02:03/A*02:06]"),
        *("DR13", "DRB1*13:01", "DRB1*13:03"),
    )
    assert found.weak == ("A*11:02", "A11")


def test_a_negative_bead_is_spared_by_another_antigen_that_it_resembles():
    found = results({"C*06:02"}, panel=["C*06:02", "C*04:03"]).unacceptable
    assert [plain_crossmatch([donor], found, WHO) for donor in ("C*06:06", "C*04:03")] == [
        "positive",
        "negative",
    ]


def test_a_table_of_positives_alone_stands_for_their_antigens_and_no_more():
    listed = ["A*23:01", "B44", "Bw6", "DQA1*02:01~DQB1*03:03"]
    assert set(results(listed, panel=listed).unacceptable) == {*listed, "A23", "DQB1*03:03", "DQ9"}


def test_a_repeated_bead_counts_at_its_strongest():
    beads = [Bead("A*01:01", result) for result in ("negative", "positive", "weak")]
    assert bead_antibodies(beads, WHO) == results({"A*01:01"}, panel=["A*01:01"])


@pytest.mark.parametrize(("positive", "donor"), [("A*02:03", "A*02:01"), ("DQB1*06:01", "DQ[01:03,06:03]")])
def test_a_negative_bead_answers_the_warning_about_another_allele(positive, donor):
    beads = with_any(positive)
    assert crossmatch(typing(donor), beads, WHO) == "other_allele"
    assert crossmatch(typing(donor), results(beads).unacceptable, WHO) == "negative"


def test_mixed_beads_are_no_antibody_to_the_recipients_own_antigen():
    assert own_antigens(["A*02:01"], results({"A*02:03"}).unacceptable, WHO) == ()


@pytest.fixture(scope="module")
def pool():
    """750 recipients, from barely to wholly sensitized, each with their positive beads and their codes."""
    rng = random.Random(0)
    positives = [set(rng.sample(PANEL, rng.randrange(len(PANEL) + 1))) for _ in range(750)]
    return [(positive, results(positive).unacceptable) for positive in positives]


def test_a_pool_has_few_distinct_codes_and_each_parses_back(pool):
    codes = {code for _, found in pool for code in found}
    assert len(codes) < 3 * len(PANEL)
    assert set(antibodies(" ".join(codes))) == codes


def test_every_donor_with_a_bead_follows_that_bead_whatever_the_others_show(pool):
    def group(bead):
        return tuple(target_of(allele, WHO) for allele in bead.split("~"))

    codes = {code for _, found in pool for code in found}
    hit_by = {}
    for bead in PANEL:
        hit_by[bead] = {code for _, code, _ in plain_conflicts([bead, *bead.split("~")], codes, WHO)}
    for positive, found in pool:
        groups = set(map(group, positive))
        blocked = {bead for bead in PANEL if not hit_by[bead].isdisjoint(found)}
        assert blocked == {bead for bead in PANEL if group(bead) in groups}
