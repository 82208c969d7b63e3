import pytest

from kpd.core.messages import Header, compose, several
from tests.intake.support import (
    TYPING,
    as_csv,
    column,
    errors,
    fates,
    found,
    grid,
    pair,
    people,
    renamed,
    said,
    table,
    warnings,
)

FULL = pair(
    unacceptable_antigens="A3",
    recipient_hla=TYPING,
    cpra="85",
    recipient_age="40",
    max_donor_age="60",
    donor_age="30",
)


def without(row, name):
    return {key: value for key, value in row.items() if key != name}


@pytest.fixture(scope="module")
def full(check):
    return people(check(FULL))


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("recipient_id", " RECIPIENT-ID "),
        ("recipient_id", "Patient #"),
        ("recipient_id", "Candidate"),
        ("recipient_abo", "Patient blood group"),
        ("recipient_abo", "ABO (recipient)"),
        ("donor_abo", "Donor\nBlood Type*"),
        ("donor_hla", "donorTyping"),
        ("unacceptable_antigens", "Unacceptables"),
        ("cpra", "PRA (%)"),
        ("recipient_age", "Age of patient [years]"),
        ("max_donor_age", "Max. donor age"),
    ],
)
def test_spellings_and_synonyms(check, full, name, title):
    pool = check(renamed(FULL, **{name: title}))
    assert (people(pool), warnings(pool)) == (full, [])


def test_a_band_above_the_header_says_whose_a_column_is(read, check):
    band, header = (
        ["Recipient", "", "", "Donor"],
        ["ID", "Blood group", "Antibodies", "ID", "Blood group", "HLA"],
    )
    pool = read({"CO01.csv": as_csv([band, header, grid(pair())[1]])})
    assert (people(pool), warnings(pool)) == (people(check(pair())), [])


def test_a_plain_header_belongs_to_the_id_before_it(check):
    pool = check(renamed(pair(), recipient_abo="Blood group", donor_abo="Blood type"))
    assert (people(pool), warnings(pool)) == (people(check(pair())), ["header_assumed"] * 2)


def test_a_centers_header_map_is_for_that_center_alone(read):
    odd = renamed(pair(unacceptable_antigens="A3"), unacceptable_antigens="Verboten")
    files = {"CO01.csv": table(odd), "TX02.csv": table(odd | {"donor_id": "D9"})}
    pool = read(files, intake={"centers": {"co01": {"headers": {"verboten": "unacceptable_antigens"}}}})
    assert (column(pool, "center"), column(pool, "unacceptable_antigens")) == (["CO01"], [["A3"]])
    assert ("missing_column", "TX02.csv") in found(pool, "error", "file")


def test_a_header_map_must_name_a_column(check):
    assert found(check(pair(), intake={"headers": {"x": "weight"}}), "error") == ["bad_header_map"]


def test_one_column_for_each_antigen(check):
    typing = {
        "Donor A1": "1",
        "Donor A2": "02:01",
        "Donor HLA-B 1": "B7",
        "Donor B2": "-",
        "donor DRB1 1": "4.0",
    }
    antibodies = {
        "Unacceptable A": "3, 24",
        "Unacceptable DQ": "7",
        "Class I antibodies": "B44",
        "UA 2": "none",
    }
    pool = check(without(without(pair(), "donor_hla"), "unacceptable_antigens") | typing | antibodies)
    assert column(pool, "donor_hla") == [["A*02:01", "A1", "B7", "DR4"]]
    assert column(pool, "unacceptable_antigens") == [["A24", "A3", "B44", "DQ7"]]


def test_unknown_columns_are_listed_once_and_reach_no_table(check):
    pool = check(pair(1, Name="Ada Quill", Phone="555"), pair(2, Name="Ada Quill"))
    assert warnings(pool) == ["unknown_columns"]
    assert said(pool) == [compose("unknown_columns", columns=several([Header("Name"), Header("Phone")]))]
    assert "Quill" not in str([each.to_pylist() for each in pool.tables.values()])


def test_a_misspelt_column_is_a_warning(check):
    pool = check(pair(max_donr_age="50"))
    assert found(pool, "warning", "column") == [("misspelt_column", "max_donor_age")]
    assert column(pool, "max_donor_age") == [None]


@pytest.mark.parametrize("name", pair())
def test_a_missing_column_blocks(check, name):
    pool = check(without(pair(), name))
    assert (errors(pool), fates(pool)) == ([("missing_column", None, name)], ["quarantined"])


def test_a_blocked_file_still_has_its_cells_checked(check):
    pool = check(without(pair(donor_abo="C"), "unacceptable_antigens"))
    assert found(pool, "error") == ["missing_column", "bad_value"]


@pytest.mark.parametrize(
    ("extra", "name"), [({"Donor blood type": "A"}, "donor_abo"), ({"donor_A1": "3"}, "donor_hla")]
)
def test_two_columns_for_one_field_block(check, extra, name):
    assert ("duplicate_column", None, name) in errors(check(pair() | extra))


@pytest.mark.parametrize("title", ["New antibodies", "unacceptible antigens", "DSA", "Extra", ""])
def test_antibodies_in_a_column_that_is_not_read_keep_their_row_out(check, title):
    pool = check(pair(1) | {title: "DQ7 B44"}, pair(2))
    assert errors(pool) == [("unread_antibodies", 2, "unacceptable_antigens")]
    assert fates(pool) == ["quarantined", "pooled"]


def test_the_policy_can_dismiss_such_a_column(check):
    pool = check(pair(Extra="DQ7 B44"), intake={"headers": {"Extra": "ignore"}})
    assert (fates(pool), len(pool.findings)) == (["pooled"], 0)


def test_a_remark_about_antibodies_is_pointed_out(check):
    pool = check(pair(Notes="new antibody to DQ7 since May"))
    assert ("unread_antibodies", 2) in found(pool, "warning", "row")


def test_a_repeated_header_is_skipped_and_a_different_one_blocks(read):
    first, second = grid(pair(1)), grid(pair(2))
    pool = read({"a.csv": as_csv(first + second)})
    assert (fates(pool), warnings(pool)) == (["pooled"] * 2, ["row_ignored"])
    pool = read({"a.csv": as_csv(first + [row[::-1] for row in second])})
    assert ("duplicate_column", None, None) in errors(pool)


def test_people_above_the_header_block(read):
    assert errors(read({"a.csv": as_csv(grid(pair(1))[1:] + grid(pair(2)))})) == [("no_header", None, None)]
