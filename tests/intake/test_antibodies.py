import pytest

from tests.intake.support import column, errors, fates, found, grid, pair, saved, table, warnings, workbook

PAIRS = table(pair(1, unacceptable_antigens="A3"), pair(2))


def antibody(specificity, mfi="9000", **cells):
    return {"Patient": "R1", "Specificity": specificity, "MFI": mfi} | cells


def test_antibodies_from_their_cutoff_up_are_added(read):
    rows = [
        antibody("B44", "2000"),
        antibody("B44", "10"),
        antibody("B45", "1999"),
        antibody("DQ7", "600", Cutoff="500"),
        antibody("DQ8", "12,500"),
        antibody("A3", "0"),
    ]
    files = {"a.csv": PAIRS, "lab.csv": table(*rows)}
    pool = read(files)
    assert column(pool, "unacceptable_antigens") == [["A3", "B44", "DQ7", "DQ8"], []]
    assert (column(pool, "weak_antibodies"), len(pool.findings)) == ([["B45"], []], 0)
    assert column(read(files, crossmatch={"mfi_cutoff": 1000}), "weak_antibodies") == [[], []]


def test_an_antibody_without_an_mfi_is_unacceptable(read):
    pool = read({"a.csv": PAIRS, "lab.csv": table(antibody("B44", ""))})
    assert (column(pool, "unacceptable_antigens")[0], warnings(pool)) == (["A3", "B44"], ["missing_value"])


@pytest.mark.parametrize(
    "row",
    [
        antibody("XB7"),
        antibody("B7", "high"),
        antibody("B7", "2.500"),
        antibody(""),
        antibody("B7", Patient=""),
    ],
)
def test_an_unusable_antibody_quarantines_its_recipient(read, row):
    pool = read({"a.csv": PAIRS, "lab.csv": table(antibody("B44"), row)})
    assert fates(pool) == ["quarantined", "pooled"]
    assert ("recipient_quarantined", 2, "unacceptable_antigens") in errors(pool)


def test_an_antibody_of_nobody_is_an_error(read):
    pool = read({"a.csv": PAIRS, "lab.csv": table(antibody("B44", Patient="R9"))})
    assert found(pool, "error", "file", "row") == [("unknown_recipient", "lab.csv", 2)]


def test_an_id_that_lost_its_zeros_still_protects_its_recipient(read):
    pool = read({"a.csv": table(pair(recipient_id="007")), "lab.csv": table(antibody("B44", Patient="7"))})
    assert (column(pool, "unacceptable_antigens"), warnings(pool)) == ([["B44"]], ["similar_ids"])


def test_whose_table_it_is(read):
    pairs = {"a.csv": table(pair()), "b.csv": table(pair(donor_abo="B"))}
    book = workbook(pairs=grid(pair(donor_abo="B")), lab=grid(antibody("B44")))
    for files in (
        pairs | {"lab.csv": table(antibody("B44", Center="B"))},
        pairs | {"b antibodies.csv": table(antibody("B44"))},
        {"a.csv": pairs["a.csv"], "b.xlsx": saved(book)},
    ):
        assert column(read(files), "unacceptable_antigens") == [[], ["B44"]]
    assert fates(read(pairs | {"lab.csv": table(antibody("B44"))})) == ["quarantined"] * 2


@pytest.mark.parametrize(
    "row",
    [
        {"Who": "R1", "Antibody": "B44"},
        {"Patient": "R1", "A3": "9000", "B44": "10"},
        {"Who": "R1", "Specificity": "B44", "MFI": "9000"},
    ],
)
def test_a_table_of_antibodies_that_cannot_be_read_blocks(read, row):
    pool = read({"a.xlsx": saved(workbook(pairs=grid(pair()), lab=grid(row)))})
    assert [place[1:] for place in found(pool, "error", "sheet", "row")] == [("lab", None)]


def test_conflicts_hold_each_verdict(check):
    pool = check(pair(unacceptable_antigens="A23 B5 B44 DQ7", donor_hla="A9 B51 DR1"))
    verdicts = {row["specificity"]: row["verdict"] for row in pool.conflicts.to_pylist()}
    assert verdicts == {"A23": "coarse", "B5": "positive", "DQ7": "untyped"}
