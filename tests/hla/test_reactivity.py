import pytest

from kpd.hla import conflicts, crossmatch, crossmatch_antigens, mismatch_antigens, nomenclature, own_antigens
from tests.hla.support import WHO, antibodies, typing, verdict

CASES = [
    line.split(" | ")
    for line in """\
A*24:03 | A9 | positive
A*02:01 | A203 | negative
A*02 | A2 | positive
A*02 | A*02:05 | coarse
A2 | A*02 | positive
A9 | A*24 | coarse
B*15 | B62 | coarse
B*15:99 | B72 | coarse
B*15:03 | B15 | negative
B15 | B*15:03 | coarse
B72 | B*15 | positive
B62 | B*15:03 | negative
B*40:05 | B21 | positive
B*50:02 | B45 | positive
B*50:02 | B50 | negative
B*44 | B45 | coarse
DRB1*03:07 | DR17 | positive
DRB1*03:99 | DR3 | positive
DRB1*03:99 | DR17 | coarse
C*14:02 | Cw1 | negative
A*02:01/A*02:05 | A2 | positive
A*02:01/A*02:05 | A*02:05 | coarse
A*01:01/A*01:04N | A1 | coarse
DRB1*14:01:01G | DRB1*14:01 | positive
DRB1*14:01:01G | DRB1*14:54 | positive
DRB1*14:54 | DRB1*14:01 | positive
DRB1*14:01 | DRB1*14:54 | positive
A*02:01P | A*02:09 | positive
DQA1*05:05 DQB1*02:02 | DQ[05:01,02:01] | positive
DPB1*105:01 | DP4 | positive
DPB1*04:02 | DP105 | positive
DPB1*04:01 | DPB15 | negative
DPB1*04:01P | DPB15 | coarse
A*11:04 | A11 | positive
A*11:04 | A3 | positive
A*11 | A3 | negative
DRB5*01:01 | DR5101 | positive
DR16 DRB5*02:02 | DR5101 | negative
DR15 | DR5101 | coarse
DR1410 | DR52 | coarse
DR1410 | DR53 | coarse
A*02:999 | A2 | positive
A*02:999 | A*02:01 | coarse
A*02:01 | A*02:999 | coarse
A*02:999 | A*02:998 | negative
A*02:999 | A0202 | coarse
A*02:999 | A68 | negative
A*02:999 B7 Bw6 | Bw4 | coarse
B*07:999 | Bw4 | coarse
B*07:999 Bw6 | Bw4 | negative
DPB1*1000:01 | DPB1*04:01 | coarse
DPB1*1000:01 | 84DEAV | coarse
DPB1*01:01 | 84DEAV | positive
DPB1*04:01 | 84DEAV | negative
DP4 | 84GGPM | positive
DP4 | 55AAE | coarse
A1 | 84DEAV | untyped
DPB1*04:02 | DP4 | positive
DPB1*04:FNVS | DPB1*105:01 | coarse
A*24:09N | A*24:02 | negative
B*27:08 | Bw4 | negative
B*08:02 | Bw4 | positive
B*08:02 | Bw6 | negative
B*44:06 | Bw4 | positive
B*44:06 | Bw6 | negative
B0802 | Bw4 | positive
A*24:04 B7 | Bw4 | negative
B15 B7 | Bw4 | coarse
B15 B7 Bw6 | Bw4 | negative
B15(Bw4) B12 | Bw6 | coarse
B7 B8 Bw4 | Bw4 | positive
A24 B7 Bw6 | Bw4 | positive
A10 B7 Bw6 | Bw4 | coarse
A1 | Bw6 | untyped
DR4 | DRB4*01:03 | coarse
DR4 DR53 | DR53 | positive
DR4 DR15 DR53 | DR51 | coarse
DR7 DRB4*01:03N | DR53 | negative
DR7 DR4 DRB4*01:03N | DR53 | coarse
DR17 DRB3*01:01 | DRB3*02:02 | negative
DR17 DR52 | DRB3*02:02 | coarse
A1 | DR52 | untyped
DQA1*01:03 DQB1*06:02 | DQ[01:03,06:02] | positive
DQ[01:03,06:03] DQ[01:02,06:02] | DQ[01:03,06:02] | positive
DQA1*01:02 DQB1*06:02 | DQ[01:03,06:02] | negative
DQA1*01 DQ6 | DQ[01:03,06:02] | coarse
DQB1*06:02 | DQ[01:03,06:02] | coarse
DQ2 | DQ[01:03,06:02] | negative
A1 | DQ[01:03,06:02] | untyped
DQ2 | DQA1*05 | untyped
A9 | A23 Cw7 | coarse
A9 | A23 A9 Cw7 | positive""".splitlines()
]


@pytest.mark.parametrize(("donor", "unacceptable", "expected"), CASES)
def test_verdict(donor, unacceptable, expected):
    assert verdict(donor, unacceptable) == expected


@pytest.mark.parametrize(
    ("donor", "unacceptable"),
    [("A43", "A10"), ("B*78:01", "B5"), ("B*40:05", "B50"), ("B50", "B4005"), ("B*50:01", "B*40:05")],
)
def test_optn_equivalences_are_wider(donor, unacceptable):
    assert verdict(donor, unacceptable) == "negative"
    assert verdict(donor, unacceptable, nomenclature("optn")) == "positive"


def test_optn_excludes_a_dq_broad_but_not_a_sister_split():
    optn = nomenclature("optn")
    assert [verdict(donor, "DQ7", optn) for donor in ("DQ3", "DQ8")] == ["positive", "negative"]


@pytest.mark.parametrize(
    ("donor", "unacceptable", "plain", "detailed"),
    [
        ("B*44:02", "B4402", "positive", "positive"),
        ("B*44:03", "B4402", "positive", "positive_if_antigen"),
        ("B*44:03", "B4402 B44", "positive", "positive"),
        ("B*44:04", "B4402", "negative", "negative"),
        ("B44", "B4402", "coarse", "coarse"),
        ("B4402", "B44", "positive", "positive"),
        ("B4402", "B4402", "positive", "positive"),
        ("B4402", "B*44:02", "coarse", "coarse"),
        ("B4402", "B*44:03", "coarse", "coarse_if_antigen"),
        ("B3521", "B35", "coarse", "coarse"),
        ("B3521", "B78", "positive", "positive"),
        ("DPB1*05:01", "DPB01", "positive", "positive_if_antigen"),
        ("DPB1*05:01", "DP1", "negative", "negative"),
        ("DRB1*13:02", "DRB1*13:01", "negative", "other_allele"),
        ("DRB1*13:02/DRB1*13:03", "DRB1*13:01", "negative", "other_allele"),
        ("DPB1*04:02", "DPB1*04:01", "negative", "other_allele"),
        ("DQA1*01:02 DQB1*06:02", "DQ[01:03,06:02]", "negative", "other_allele"),
        ("B*15:03", "B*15:01", "negative", "negative"),
        ("A*24:09N", "A*24:02", "negative", "negative"),
    ],
)
def test_detailed_verdicts_say_what_to_warn_of(donor, unacceptable, plain, detailed):
    assert verdict(donor, unacceptable) == plain
    assert crossmatch(typing(donor), antibodies(unacceptable), WHO) == detailed


def test_the_conflicts_table_says_why_in_readable_names():
    antigens = crossmatch_antigens(typing("A9 B15 DR15"), WHO)
    assert conflicts(antigens, antibodies("A9 A23 A2 Bw6 DR51 DQ6"), WHO) == [
        ("A9", "A23", "coarse"),
        ("A9", "A9", "positive"),
        ("Bw6:possible", "Bw6", "coarse"),
        ("DQB1:untyped", "DQ6", "untyped"),
        ("DR51:possible", "DR51", "coarse"),
    ]


def test_own_antigens_are_the_certain_ones():
    listed = antibodies("A9 A*24:02 B7 Bw4 DQ[05:01,02:01] DQ[03:01,02:01]")
    own = own_antigens(typing("A24 B8 DQA1*05:01 DQB1*02:01"), listed, WHO)
    assert own == ("A9", "Bw4", "DQA1*05:01~DQB1*02:01")


@pytest.mark.parametrize(
    ("donor", "recipient", "mismatches"),
    [
        ("A1", "A1 A2", 0),
        ("A1 A2", "A1", 1),
        ("A3 A3", "A1 A2", 1),
        ("A*02:01", "A*02:05", 0),
        ("A23", "A24", 1),
        ("A28", "A28", 0),
        ("A28", "A68", 1),
        ("A*68:01", "A28", 1),
        ("A203 A*24:03", "A2 A24", 0),
        ("A1 A*24:09N", "A1", 0),
        ("A*02:01/A*02:03", "A*02", 0),
        ("A1 B*15:01", "A1 B62", 0),
        ("A1 B*15:98", "A1 B*15:99", 1),
        ("A1 B*15:99", "A1 B15", 1),
        ("A0201 B3521", "A2 B35", 0),
        ("A1 DR103", "A1 DR1", 1),
        ("A1 Cw7 DR52 DQ2", "A1", 0),
    ],
)
def test_mismatches_are_the_donors_distinct_antigens_that_the_recipient_lacks(donor, recipient, mismatches):
    given, had = (set(mismatch_antigens(typing(f"{each} B8 DR4"), WHO)) for each in (donor, recipient))
    assert len(given - had) == mismatches


@pytest.mark.parametrize("text", ["A1 B8", "A1 B*15 DR4", "A1 B8 DRB1*03:XX", "A*01:01/A*02:01 B8 DR4"])
def test_no_mismatch_count_without_knowing_every_antigen(text):
    assert mismatch_antigens(typing(text), WHO) is None
