import pytest

from kpd.core.messages import word
from kpd.errors import UsageError
from kpd.hla import LOCI, missing_loci, parse_antibodies, parse_bead, parse_typing, with_locus
from tests.hla.support import WHO, antibodies, typing

READ_ALIKE = {
    "b08;hla-a2 , A01 a2": "A1 A2 B8",
    "A1,2; B7,8; DR15,17": "A1 A2 B7 B8 DR15 DR17",
    "A 2, B 7, 8, Cw 7": "A2 B7 B8 Cw7",
    "HLA-A: 1, 2; HLA-DRB1: 15": "A1 A2 DR15",
    "HLA-A : 1, 2 ; DRB1 : 15": "A1 A2 DR15",
    "A1-B8-DR17": "A1 B8 DR17",
    "A1|A2|B7": "A1 A2 B7",
    "DQ7/8": "DQ7 DQ8",
    "DQ7/DQ8": "DQ7 DQ8",
    "- A2\n- A3": "A2 A3",
    "['A2', 'B7']": "A2 B7",
    "\uff21\uff12\u00a0B7\uff0cDR4\r\nand DQ2.": "A2 B7 DQ2 DR4",
    "Bw42 Aw68 C07 CW7 DRw52": "A68 B42 Cw7 DR52",
    "Bw4,6": "Bw4 Bw6",
    "DRB3 DRB4": "DR52 DR53",
    "DRB3: -, DRB4+": "DR53",
    "A*02:01:01:02L, 24:02": "A*02:01 A*24:02",
    "A*02:01:01G A*02:01P A*0201 A02:01 A* 02:01": "A*02:01",
    "A*02 A*02:XX A*02XX": "A*02",
    "A0203 A2403 DR0103": "A203 A2403 DR103",
    "a0201 B4402, 0702 C0304 DR0401": "A0201 B0702 B4402 Cw0304 DR0401",
    "DR5101 DPB0401 DPA01": "DPA01 DPB0401 DR5101",
    "A0206 B4403 DQ0302 DRB10103": "A*02:06 B*44:03 DQB1*03:02 DRB1*01:03",
    "DPB01, 03 DQA05": "DPB01 DPB03 DQA1*05",
    "Cw*0702 DRB10401 DQB1 06:02 DQA5": "C*07:02 DQA1*05 DQB1*06:02 DRB1*04:01",
    "DP13 DPB4": "DPB1*04 DPB1*13",
    "DP401 DPB1*1001:01": "DPB1*04:01 DPB1*1001:01",
    "B15 (B62, B63, B75. B76, B77)": "B15",
    "B62(15) B72(15) A24(9), 2": "A2 A24 B62 B72",
    "B*15:01 (B62)": "B*15:01",
    "DR15(51)": "DR15 DR51",
    "Class I: A2; Class II: negative": "A2",
    **dict.fromkeys(["", " ", "-", "Negative", "none.", "N/A", "0", "no antibodies"], ""),
}


@pytest.mark.parametrize(("text", "codes"), READ_ALIKE.items())
def test_spellings_that_typings_and_antibodies_share(text, codes):
    assert typing(text) == antibodies(text) == tuple(codes.split())


@pytest.mark.parametrize(
    ("text", "as_typing", "as_antibodies"),
    [
        ("A*02:05/01", "A*02:01/A*02:05", "A*02:01 A*02:05"),
        ("DQ6[01:03, 06:02]", "DQA1*01:03 DQB1*06:02", "DQA1*01:03~DQB1*06:02"),
        ("DPB1*04:02-DPA1*01:03", "DPA1*01:03 DPB1*04:02", "DPA1*01:03~DPB1*04:02"),
        ("DQA1*05/DQB1*02", "DQA1*05 DQB1*02", "DQA1*05 DQB1*02"),
        ("DRB1*14:01:01G", "DRB1*14:01G", "DRB1*14:01 DRB1*14:54"),
        ("A2 (A*02:01)", "A*02:01", "A2"),
        ("B15(72)", "B72", "B15 B72"),
        ("B15(62) DR3(17)", "B62 DR17", "B15 DR3"),
        ("A24{Bw4}", "A24", "A24 Bw4"),
        ("A0201/03", "A*02:03/A0201", "A*02:03 A0201"),
        ("DQA1*02:01DQB1*03:03", "DQA1*02:01 DQB1*03:03", "DQA1*02:01~DQB1*03:03"),
        ("DPB1*105:01_DPA1*01:03", "DPA1*01:03 DPB1*105:01", "DPA1*01:03~DPB1*105:01"),
        ("B*15(62)", "B62", "B*15"),
        ("B44(Bw4)", "B44", "B44 Bw4"),
        ("A2 A*02:01 A24", "A*02:01 A24", "A*02:01 A2 A24"),
    ],
)
def test_spellings_that_mean_something_else_in_an_antibody_list(text, as_typing, as_antibodies):
    assert typing(text) == tuple(as_typing.split())
    assert antibodies(text) == tuple(as_antibodies.split())


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("A*02:01+A*03:01|A*03:02+A*02:02^B*07:02+B*07:02", "A*02:01/A*02:02 A*03:01/A*03:02 B*07:02"),
        ("HLA-A*01:01~HLA-B*08:01+HLA-A*02:01~HLA-B*44:02", "A*01:01 A*02:01 B*08:01 B*44:02"),
        ("DRB4*01:03:01:02N+DRBX*NNNN", "DRB4*01:03N"),
        ("A2,- B7, blank; C: -; DQ: not typed", "A2 B7"),
        ("A9 A23 A24", "A23 A24"),
        ("A2 xx B7 X DR4; NT; NT", "A2 B7 DR4"),
        ("NT; A*02:XX A*XX; n.t.", "A*02"),
    ],
)
def test_gl_strings_and_empty_places_in_a_typing(text, codes):
    assert typing(text) == tuple(codes.split())


@pytest.mark.parametrize(
    "text", ["anti-A2, Anti HLA-B7", "A2 (MFI 5000), B7 MFI=12,000", "A2 (5,000) B7 (12000)", "A2 (B7)"]
)
def test_remarks_around_antibodies_lose_none(text):
    assert antibodies(text) == ("A2", "B7")


REFUSED = {
    "hla_unknown": ["A99", "B4", "B*62", "DRB1*17:01", "Cw11", "A*02:00", "DQA1*09"],
    "hla_unreadable": [
        "XB7",
        "pending",
        "unknown",
        "?",
        "A2?",
        "A2 weak",
        "A2\u00b3",
        "A24:500",
        "+",
        *["A2[mixed B*07:02]", "A2[except A24]", "Bw4[except B*44:02]"],
        *["DPB104", "A265000", "A*02101", "A*02:0302", "A*02 :01"],
    ],
    "hla_ambiguous": [
        "A2 negative",
        "no A2",
        "A2 5000",
        "DQ7-9",
        "DQ7-DQ9",
        "Bw4- Bw6+",
        "A*02:01,05",
        "DP101",
    ],
    "hla_no_antigen": ["DQ", "A2 DP", "Class II", "Class I: A2 Class II: +", "DRB3 - DRB4"],
    "hla_no_locus": ["2, 24"],
    "hla_not_tested": ["not tested", "ND", "xx"],
    "hla_brackets": ["A2 (68)", "B62(63)", "A2 (B7", "A2)", "DQ6[01:03,02:01]"],
    "hla_null_antibody": ["A*24:09N"],
}


@pytest.mark.parametrize(("code", "text"), [(code, text) for code in REFUSED for text in REFUSED[code]])
def test_an_antibody_that_cannot_be_read_is_an_error(code, text):
    assert {problem.code for problem in parse_antibodies(text, WHO).errors} == {code}


def test_a_message_quotes_the_token_and_says_what_to_write():
    (problem,) = parse_antibodies("A2 b*62", WHO).errors
    assert problem.code == "hla_unknown"
    assert word(problem).startswith("'b*62'") and "B62" in word(problem)


@pytest.mark.parametrize("text", ["A1 A2 A3", "A2 A*02 A24 A3", "DR51 DR52 DRB4*01", "B*07+B*08+B*44"])
def test_three_values_at_a_locus_are_an_error(text):
    assert [problem.code for problem in parse_typing(text, WHO).errors] == ["hla_too_many"]


@pytest.mark.parametrize(
    ("parse", "text", "code"),
    [
        (parse_typing, "DRB1*04:AMCV", "hla_mac_code"),
        (parse_typing, "A*02:01/A*24:02", "hla_one_of"),
        (parse_typing, "B7 B44 Bw6", "hla_bw_disagrees"),
        (parse_typing, "A*02:01/A*02:999", "hla_rare_allele"),
        (parse_antibodies, "DPB1*1000:01", "hla_rare_allele"),
        (parse_antibodies, "B44 (4402)", "hla_mfi_ignored"),
        (parse_antibodies, "A2 (MFI 500)", "hla_mfi_ignored"),
        (parse_antibodies, "A2 (A68)", "hla_bracketed_antibody"),
        (parse_antibodies, "DQA1*05/DQB1*02", "hla_two_chains"),
    ],
)
def test_a_doubtful_reading_is_a_warning(parse, text, code):
    parsed = parse(text, WHO)
    assert (parsed.errors, [problem.code for problem in parsed.warnings]) == ((), [code])


def test_cells_of_one_column_per_antigen_join_into_a_typing():
    cells = [
        *[("2.0", "A"), ("24(9)", "A"), ("07:02", "B"), ("-", "B"), ("w7", "C"), ("Cw04", "C"), ("6", "Bw")],
        *[("04:01/05", "DRB1"), ("17", "DR"), ("pos", "DRB4"), ("3*01:01", "DRB345"), ("5", "DQA1")],
        *[("0302", "DQB1"), ("", "DQ"), ("104:01", "DP"), ("N/A", "DPA1")],
    ]
    assert typing(" ".join(with_locus(*cell) for cell in cells)) == typing(
        "A2 A24 B*07:02 Cw7 Cw4 Bw6 DRB1*04:01/DRB1*04:05 DR17 DR53 DRB3*01:01 DQA1*05 DQB1*03:02 DPB1*104:01"
    )


@pytest.mark.parametrize("locus", LOCI)
def test_an_antigen_in_another_locus_column_is_an_error(locus):
    parsed = parse_typing(with_locus("B7" if locus == "A" else "A2", locus), WHO)
    assert [problem.code for problem in parsed.errors] == ["hla_wrong_locus"]


def test_a_column_that_is_no_locus_is_the_callers_mistake():
    with pytest.raises(UsageError, match="not an HLA locus"):
        with_locus("2", "E")


def test_missing_loci_counts_a_null_allele_but_not_bw4_or_dr52():
    assert missing_loci(typing("A*24:09N Bw4 DR52")) == ("B", "DR")


@pytest.mark.parametrize(
    ("cell", "locus", "codes"),
    [
        *[(cell, "A", "") for cell in ("xx", "XX", "*xx", "NT", "--")],
        ("*02", "A", "A*02"),
        ("24{BW4}", "A", "A24"),
        ("15(72)", "B", "B72"),
        ("03(7)", "DQB1", "DQ7"),
        ("0401", "DRB1", "DR0401"),
        ("5101", "DRB5", "DR5101"),
        ("13", "DPB1", "DPB1*13"),
    ],
)
def test_a_typing_cell_as_laboratories_fill_it(cell, locus, codes):
    assert typing(with_locus(cell, locus)) == tuple(codes.split())


@pytest.mark.parametrize("text", ["DR52 NT", "B7 Bw4 xx", "A2 84DEAV", "A2[mixed A*02:01]"])
def test_what_is_no_typing_is_an_error(text):
    assert parse_typing(text, WHO).errors


def test_dpb1_epitopes_are_antibodies():
    assert antibodies("A2 84deav, DPB1*55AAE/55DED; anti-DP 84GGPM") == (
        "55AAE",
        "55DED",
        "84DEAV",
        "84GGPM",
        "A2",
    )


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        *[(f"DQA1*02:01{joint}DQB1*03:03", "DQA1*02:01~DQB1*03:03") for joint in ("", " ", ", ", "/", "-")],
        ("-,-,-,-,DQA1*02:01,-,DQB1*02:02,-,-,-,-,-", "DQA1*02:01~DQB1*02:02"),
        ("DPB1*04:01, DPA1*01:03", "DPA1*01:03~DPB1*04:01"),
        ("A*01:01, -, -, -, -, -", "A*01:01"),
        ("-,-,-,-", ""),
        ("DQA1*05, DQ2", "DQ2 DQA1*05"),
        ("DQA1*05:01 DPB1*04:01", "DPB1*04:01 DQA1*05:01"),
    ],
)
def test_a_bead_holds_one_molecule(text, codes):
    parsed = parse_bead(text, WHO)
    assert (parsed.codes, parsed.errors, parsed.warnings) == (tuple(codes.split()), (), ())
