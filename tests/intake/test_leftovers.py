"""Every cell is read, ignored by name or reported, and what may be HLA keeps its person out."""

import pytest

from kpd.core.messages import Plain
from tests.intake.support import (
    TYPING,
    as_csv,
    errors,
    fates,
    found,
    grid,
    pair,
    parts,
    said,
    table,
    warnings,
)

IN, OUT = "pooled", "quarantined"
HEAD = ["Patient ID", "Patient ABO", "Antibodies", "Donor ID", "Donor ABO"]
LOCI = [*HEAD, "Donor A", "Donor B", "Donor DR"]


def person(number, *cells):
    return [f"R{number}", "A", "A11", f"D{number}", "B", *cells]


@pytest.mark.parametrize("title", ["", "Unnamed: 6", "Donor HLA-A3", "Allele 2", "other"])
@pytest.mark.parametrize("cell", ["24", "24:02", "2402", "A24"])
def test_a_second_allele_under_no_known_header_keeps_its_donor_out(read, title, cell):
    header = [*HEAD, "Donor A", title, "Donor B", "Donor DR"]
    pool = read({"a.csv": as_csv([header, person(1, "2", cell, "7", "4"), person(2, "1", "", "8", "17")])})
    assert fates(pool) == [OUT, IN]
    assert found(pool, "error", "row") in ([("unread_typing", 2)], [("unread_antibodies", 2)])
    assert Plain("G2") in parts(*said(pool))
    assert pool.excluded_donors["donor_id"].to_pylist() == []


def test_antibodies_in_columns_without_a_header_keep_their_recipient_out(read):
    header = [*HEAD[:3], "", "", *HEAD[3:], "Donor HLA"]
    rows = [["R1", "A", "A11", "", "B60", "D1", "B", TYPING], ["R2", "A", "A11", "", "", "D2", "B", TYPING]]
    pool = read({"a.csv": as_csv([header, *rows])})
    assert (errors(pool), fates(pool)) == ([("unread_antibodies", 2, "unacceptable_antigens")], [OUT, IN])


@pytest.mark.parametrize(
    "below",
    [
        ["", "", "", "", "", "24", "44", "15"],
        ["R1", "", "", "", "", "24", "", ""],
        ["", "", "B60", "", "", "", "", ""],
        ["", "", "", "", "", "", "", "", "24"],
        ["B60 B61 DR7"],
        ["also has anti-B60"],
        ["R1: B60, B61"],
    ],
)
def test_hla_on_the_next_row_keeps_the_person_above_out(read, below):
    rows = [[*LOCI, ""], person(1, "2", "7", "4"), below, person(2, "1", "8", "17")]
    pool = read({"a.csv": as_csv([row + [""] * (9 - len(row)) for row in rows])})
    assert pool.donors["donor_id"].to_pylist() == ["D2"]


@pytest.mark.parametrize(
    "cells",
    [{"relationship": "B44"}, {"pair_id": "A2 B44"}, {"state": "A2 DR4"}, {"ward": "DQ7"}, {"Notes": "B60"}],
)
def test_hla_in_a_column_for_other_text_keeps_its_row_out(check, cells):
    pool = check(pair(1, **cells), pair(2), columns={"ward": {"of": "recipient", "type": "text"}})
    assert fates(pool) == [OUT, IN]


@pytest.mark.parametrize(
    "cells", [{"Surgeon": "Dr Ash"}, {"Room": "B7"}, {"Floor": "24"}, {"HLA mismatches": "3"}, {"": "call"}]
)
def test_a_plain_extra_column_only_warns(check, cells):
    pool = check(pair() | cells)
    assert (fates(pool), warnings(pool)) == ([IN], ["unknown_columns"])


@pytest.mark.parametrize(("title", "fate"), [("continued", OUT), ("Room", IN)])
def test_an_antigen_beside_the_antibodies_is_one_unless_its_header_names_a_place(read, title, fate):
    rows = [[*HEAD[:3], title, *HEAD[3:], "Donor HLA"], ["R1", "A", "A11", "B7", "D1", "B", TYPING]]
    assert fates(read({"a.csv": as_csv(rows)})) == [fate]


def test_a_count_of_the_rows_is_not_hla(check):
    assert fates(check(*(pair(n) | {"": str(n)} for n in (1, 2, 3)))) == [IN] * 3


def test_row_numbers_totals_and_ids_like_antigens_are_not_hla(read):
    header, *rows = grid(pair(1, donor_id="DR12"), pair(2, recipient_id="B7"))
    numbered = [["", *header, ""], *([str(n), *row, ""] for n, row in enumerate(rows, 1))]
    assert fates(read({"a.csv": as_csv([*numbered, ["Total", *[""] * len(header), "2"]])})) == [IN, IN]


def test_a_leftover_in_an_antibody_table_keeps_its_recipient_out(read):
    beads = [["recipient_id", "specificity", ""], ["R1", "A3", "B60"], ["R2", "A3", ""]]
    assert fates(read({"a.csv": table(pair(1), pair(2)), "a beads.csv": as_csv(beads)})) == [OUT, IN]


@pytest.mark.parametrize("broken", [["", "B*57:01", "8000"], ["B*57:01", "8000", ""]])
def test_a_bead_without_its_id_may_be_the_next_recipients(read, broken):
    beads = [["recipient_id", "specificity", "mfi"], ["R1", "A3", "9000"], ["R1", "A11", "9000"], broken]
    beads += [["R2", "A3", "9000"], ["R3", "A3", "9000"]]
    pool = read({"a.csv": table(pair(1), pair(2), pair(3)), "a beads.csv": as_csv(beads)})
    assert fates(pool) == [OUT, OUT, IN]


def test_the_antibodies_of_someone_in_an_unusable_table_are_not_strays(read):
    row = {name: text for name, text in pair().items() if name != "unacceptable_antigens"}
    pool = read({"a.csv": table(row), "a beads.csv": table({"recipient_id": "R1", "specificity": "A3"})})
    assert pool.findings["code"].to_pylist() == ["missing_column"]


@pytest.mark.parametrize(
    "text",
    ["Hold removed", "hold lifted", "no longer on hold", "off hold", "Suspension ended", "On-hold removed"],
)
@pytest.mark.parametrize("title", ["Status", "Notes", "On hold"])
def test_a_hold_that_has_ended_takes_nobody_out(check, title, text):
    assert fates(check(pair() | {title: text})) == [IN]


@pytest.mark.parametrize(
    "cells",
    [{"Status": "hold not lifted"}, {"Notes": "Hold removed; donor withdrew"}, {"On hold": "removed"}],
)
def test_a_hold_that_may_not_have_ended_is_doubted(check, cells):
    assert fates(check(pair() | cells)) == [OUT]


@pytest.mark.parametrize(
    ("titles", "cells", "lacks"),
    [
        (["Donor A 1", "Donor A 2", "Donor B 1", "Donor DR 1", "Donor DR 2"], "1 2 7 4 15", "donor_hla"),
        (["Donor A 1", "Donor A 2", "Donor B", "Donor DR 1", "Donor DR 2"], "1 2 7,8 4 15", None),
        (["Donor HLA", "Antibodies 3"], "A1,B7,DR4 A2", "unacceptable_antigens"),
        (["Donor HLA", "Antibodies 2"], "A1,B7,DR4 A2", None),
    ],
)
def test_a_column_that_the_others_call_for_is_missed(read, titles, cells, lacks):
    header = [*HEAD[:2], "Antibodies 1", *HEAD[3:], *titles]
    pool = read({"a.csv": as_csv([header, *(person(n, *cells.split()) for n in range(5))])})
    assert errors(pool) == [("missing_column", None, lacks)] * bool(lacks)


def test_the_row_below_a_person_gives_them_its_note_or_its_slipped_antigen(read):
    rows = [
        person(1, TYPING, ""),
        [""] * 6 + ["donor pulled out"],
        person(2, TYPING, ""),
        ["", "B57"] + [""] * 5,
    ]
    pool = read({"a.csv": as_csv([[*HEAD, "Donor HLA", "Notes"], *rows])})
    assert (fates(pool), pool.donors["notes"].to_pylist()) == ([IN, OUT, OUT], ["Notes: donor pulled out"])
