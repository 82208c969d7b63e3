"""Antibody tables as laboratories export them."""

import pytest

from tests.intake.support import column, fates, found, grid, pair, saved, table, warnings, workbook

PAIRS = table(pair(1), pair(2))
ALPHA, BETA, DIMER = "DQA1*05:01", "DQB1*02:01", "DQA1*05:01~DQB1*02:01"


def bead(specificity, mfi="9000", **cells):
    return {"Patient ID": "R1", "Specificity": specificity, "MFI": mfi} | cells


def sheet(*specificities):
    return [{"Allele": specificity, "MFI": "9000"} for specificity in specificities]


@pytest.fixture
def tested(read):
    return lambda *rows, **keys: read({"a.csv": PAIRS, "lab.csv": table(*rows)}, crossmatch=keys)


def unacceptable(pool):
    return column(pool, "unacceptable_antigens")[0]


def result(pool):
    assert fates(pool) == ["pooled"] * 2
    return "positive" if unacceptable(pool) else "weak" if column(pool, "weak_antibodies")[0] else "negative"


@pytest.mark.parametrize(
    ("mfi", "cells", "expected", "warned"),
    [
        ("-12,5", {}, "negative", []),
        ("<500", {}, "negative", []),
        ("500", {}, "weak", []),
        ("< 2000", {}, "weak", []),
        ("<=2000", {}, "positive", ["unclear_mfi"]),
        (">1000", {}, "positive", ["unclear_mfi"]),
        (">25,000", {}, "positive", []),
        ("900", {"Assignment": "Weak positive"}, "positive", []),
        ("9000", {"Assignment": "Negative"}, "positive", []),
        ("", {"Result": "neg"}, "negative", []),
        ("900", {"Rxn": "6"}, "positive", []),
        ("90", {"Rxn": "1"}, "negative", []),
        ("", {"Rxn": "0"}, "positive", ["missing_value"]),
        ("90", {"Raw value": "9000"}, "negative", ["unknown_columns"]),
        ("9000", {"Run date": "01/02/2026"}, "positive", []),
    ],
)
def test_a_beads_result(tested, mfi, cells, expected, warned):
    pool = tested(bead("B44", mfi, **cells))
    assert (result(pool), warnings(pool)) == (expected, warned)


def test_a_call_that_is_not_understood_quarantines(tested):
    assert fates(tested(bead("B44", "10", Assignment="Bead failure"))) == ["quarantined", "pooled"]


def test_thousands_among_decimal_commas_are_questioned(tested):
    pool = tested(bead("B44", "55,123"), bead("B45", "41,5"))
    assert (unacceptable(pool), warnings(pool)) == (["B44"], ["unclear_mfi"])


def test_a_table_without_rows_is_noted(read):
    assert warnings(read({"a.csv": PAIRS, "lab.csv": b"Patient ID,Allele,MFI\n"})) == ["no_rows"]


def test_control_beads_are_no_antibodies(tested):
    pool = tested(bead("", Bead="002"), bead("-,-,-"), bead("PC"), bead("Positive control"))
    assert (result(pool), len(pool.findings)) == ("negative", 0)


def test_two_rows_of_an_export_are_one_heterodimer(tested):
    found = unacceptable(tested(bead(ALPHA, Sample="S1"), bead(BETA, Sample="S1")))
    assert DIMER in found and ALPHA not in found


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ([bead(ALPHA), bead(BETA)], ["hla_two_chains"]),
        ([bead(ALPHA, Bead="40"), bead(BETA, Bead="41")], []),
        ([bead(ALPHA, Sample="S1"), bead(BETA, "8000", Sample="S1")], []),
    ],
)
def test_chains_that_may_be_two_antibodies_stay_so(tested, rows, warned):
    pool = tested(*rows)
    assert {ALPHA, BETA} <= set(unacceptable(pool))
    assert warnings(pool) == warned


def test_the_policy_chooses_among_sera(tested):
    rows = [
        bead("B44", Date="2025-01-20"),
        bead("B44", "0", Date="2026-06-20"),
        bead("DR7", Date="2026-06-19"),
        bead("A3", Date="01/02/2025"),
        bead("A3", "0", Date="2026-06-20"),
        bead("B8", "0", Date="2062-06-20"),
        bead("B8", Date="2026-06-20"),
    ]
    assert unacceptable(tested(*rows)) == ["A3", "B44", "B8", "DR7"]
    latest = tested(*rows, serum="latest", max_serum_age_days=90)
    assert unacceptable(latest) == ["A3", "B8", "DR7"]
    assert sorted(warnings(latest)) == ["ambiguous_date", "old_serum", "unlikely_date"]
    assert warnings(tested(*rows[:3], max_serum_age_days=103)) == []


@pytest.mark.parametrize("name", ["R2.csv", "r2 class II.csv", "a_R2 antibodies (1).csv", "a/R2.csv"])
def test_a_file_is_named_after_its_recipient(read, name):
    pool = read({"a.csv": PAIRS, name: table(*sheet("B44"))})
    assert column(pool, "unacceptable_antigens") == [[], ["B44"]]


def test_a_workbook_has_a_sheet_for_each_recipient(read):
    book = saved(workbook(R1=grid(*sheet("A3")), R2=grid(*sheet("B44"))))
    assert column(read({"a.csv": PAIRS, "lab.xlsx": book}), "unacceptable_antigens") == [["A3"], ["B44"]]
    assert found(read({"a.csv": PAIRS, "R1.xlsx": book}), "error", "sheet") == [("missing_column", "R2")]


def test_a_corrected_sheet_leaves_the_other_recipients_alone(read):
    first = {"a.csv": PAIRS, "R1.csv": table(*sheet("A3")), "R2.csv": table(*sheet("B44"))}
    assert column(read(first, {"R1.csv": table(*sheet("A11"))}), "unacceptable_antigens") == [
        ["A11"],
        ["B44"],
    ]


def test_a_corrected_table_that_drops_someone_says_so(read):
    first = {"a.csv": PAIRS, "lab.csv": table(bead("A3"), bead("B44") | {"Patient ID": "R2"})}
    assert warnings(read(first, {"new.csv": table(bead("A11"))})) == ["antibodies_replaced"]


@pytest.mark.parametrize(
    ("submitted", "written", "fate"),
    [
        ("R1", "R-01", "quarantined"),
        ("R17", "17", "quarantined"),
        ("R10", "R1O", "quarantined"),
        ("R1", "a/R1", "quarantined"),
        ("483921", "489321", "quarantined"),
        ("483921", "48321", "quarantined"),
        ("R17", "D17", "quarantined"),
        ("R1", "R11", "pooled"),
        ("483921", "483877", "pooled"),
    ],
)
def test_a_near_namesake_is_not_left_unprotected(read, submitted, written, fate):
    pool = read(
        {"a.csv": table(pair(recipient_id=submitted)), "lab.csv": table(bead("A3") | {"Patient ID": written})}
    )
    assert fates(pool) == [fate]
    assert "unknown_recipient" in found(pool, "error")


def test_an_export_with_names_for_ids_protects_or_blocks(read):
    export = table({"Patient Name": "Doe, Jo", "Allele": "A*01:01", "Raw Value": "9000"})
    assert fates(read({"a.csv": PAIRS, "R2.csv": export})) == ["pooled", "quarantined"]
    assert ("unknown_recipient", None) in found(read({"a.csv": PAIRS, "lab.csv": export}), "error", "row")


def test_a_row_with_the_wrong_center_holds_its_recipient_back(read):
    files = {"a.csv": table(pair(1)), "b.csv": table(pair(2)), "lab.csv": table(bead("A3", Center="b"))}
    assert fates(read(files)) == ["quarantined", "pooled"]


@pytest.mark.parametrize(
    ("title", "positive", "negative", "expected"),
    [
        ("Final Assignment", "Weak Positive", "Negative", ["A2"]),
        ("Tech call", "yes", "", ["A2"]),
        ("Bewertung", "positiv", "negativ", ["A2"]),
        ("CMV", "positive", "positive", []),
        ("Reviewed", "yes", "no", []),
        ("Control result", "Positive", "Negative", []),
    ],
)
def test_a_positive_call_holds_in_any_column(tested, title, positive, negative, expected):
    rows = (
        bead(name, "300", Assignment="Negative") | {title: call}
        for name, call in (("A2", positive), ("A11", negative))
    )
    pool = tested(*rows)
    assert (fates(pool), unacceptable(pool)) == (["pooled"] * 2, expected)


@pytest.mark.parametrize(
    ("label", "allele"),
    [("Specificity", "Allele Specificity"), ("SpecAbbr", "Specificity"), ("Antigen", "Allele")],
)
def test_a_bead_that_is_named_twice_is_read_by_its_allele(tested, label, allele):
    def rows(*beads):
        return ({"Patient ID": "R1", label: one, allele: other, "MFI": mfi} for one, other, mfi in beads)

    beads = [("B44,Bw4", "B*44:02", "9000"), ("B44,Bw4", "B*44:03", "20")]
    assert unacceptable(tested(*rows(*beads))) == unacceptable(tested(*(bead(*each[1:]) for each in beads)))
    for more in (("A2", "", "9000"), ("A2 A3", "A*02:01", "9000")):
        assert "error" in tested(*rows(*beads, more)).findings["severity"].to_pylist()


@pytest.mark.parametrize("title", ["Peak MFI", "MFI (EDTA)", "MFI 2025"])
def test_a_second_column_of_mfis_is_not_passed_over(tested, title):
    pool = tested(bead("A2", "90") | {title: "9000"})
    assert "error" in pool.findings["severity"].to_pylist()


@pytest.mark.parametrize("title", ["Serum drawn", "Date collected", "Specimen date"])
def test_an_old_serum_that_was_tested_again_is_not_the_latest(tested, title):
    new = bead("A2") | {title: "2026-02-20", "Run date": "2026-03-01"}
    old = bead("A2", "10") | {title: "2024-01-15", "Run date": "2026-04-01"}
    assert result(tested(new, old, serum="latest")) == "positive"
