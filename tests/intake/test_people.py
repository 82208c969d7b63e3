import pytest

from tests.intake.support import TYPING, column, errors, fates, found, lone_donor, pair, table, warnings

TWO_DONORS = (pair(1), pair(1, donor_id="D9"))


def owners(pool):
    return dict(zip(column(pool, "donor_id"), pool.donors["recipient_id"].to_pylist(), strict=True))


def test_two_donors_and_a_non_directed_one(check):
    pool = check(lone_donor("N1"), *TWO_DONORS)
    assert (owners(pool), len(pool.findings)) == ({"D1": "R1", "D9": "R1", "N1": None}, 0)


def test_ids_belong_to_their_center(read):
    pool = read({"a.csv": table(pair()), "b.csv": table(pair(donor_hla="A3 B7 DR1"))})
    assert (column(pool, "center"), len(pool.findings)) == (["a", "b"], 0)


def test_a_repeated_row_counts_once(check):
    pool = check(pair(), pair(recipient_abo="0 pos"))
    assert (fates(pool), warnings(pool)) == (["pooled", "repeated"], ["repeated_row"])


@pytest.mark.parametrize(
    ("name", "one", "other"), [("recipient_abo", "O", "B"), ("unacceptable_antigens", "A3", "A3 B44")]
)
def test_rows_that_disagree_quarantine_the_recipient(check, name, one, other):
    pool = check(TWO_DONORS[0] | {name: one}, TWO_DONORS[1] | {name: other})
    assert (errors(pool), owners(pool)) == ([("rows_disagree", 2, name), ("rows_disagree", 3, name)], {})


def test_antibodies_on_one_row_hold_for_the_recipient(check):
    pool = check(TWO_DONORS[0], TWO_DONORS[1] | {"unacceptable_antigens": "A3"})
    assert (column(pool, "unacceptable_antigens"), warnings(pool)) == ([["A3"]], ["blank_filled"])


def test_a_further_donors_row_needs_only_the_recipients_id(check):
    pool = check(pair(cpra="20"), pair(recipient_abo="", donor_id="D9"))
    assert (owners(pool), len(pool.findings)) == ({"D1": "R1", "D9": "R1"}, 0)


def test_one_donor_id_used_twice_quarantines_both_rows(check):
    pool = check(pair(1), pair(2, donor_id="D1"))
    assert (found(pool, "error"), owners(pool)) == (["duplicate_donor"] * 2, {})


def test_a_donors_fault_costs_one_row_and_a_recipients_costs_all(check):
    assert owners(check(TWO_DONORS[0] | {"donor_abo": "C"}, TWO_DONORS[1])) == {"D9": "R1"}
    pool = check(TWO_DONORS[0] | {"unacceptable_antigens": "XB7"}, TWO_DONORS[1])
    assert (found(pool, "error"), owners(pool)) == (["hla_unreadable", "recipient_quarantined"], {})


def test_a_row_that_is_filled_from_a_faulty_one_is_told_why_it_is_left_out(check):
    pool = check(TWO_DONORS[0], TWO_DONORS[1] | {"cpra": "140"})
    assert errors(pool) == [("recipient_quarantined", 2, "recipient_id"), ("bad_value", 3, "cpra")]


def test_an_inactive_recipient_takes_their_donors_along_and_needs_no_valid_row(check):
    pool = check(TWO_DONORS[0] | {"active": "no", "donor_abo": "C"}, TWO_DONORS[1])
    assert (fates(pool), errors(pool)) == (["inactive"] * 2, [])


def test_a_second_donor_with_blank_recipient_cells_is_not_offered_to_strangers(check):
    assert errors(check(pair(donor_id="D1a"), lone_donor("D1b"))) == [("unclear_donor", 3, "donor_id")]
    assert warnings(check(pair(), lone_donor("N7"))) == ["non_directed"]
    assert errors(check(lone_donor("N7", urgent="no"))) == [("missing_value", 2, "recipient_id")]


def test_antibodies_that_run_on_into_the_next_row_quarantine_the_recipient_above(check):
    pool = check(pair(unacceptable_antigens="A3"), {"unacceptable_antigens": "B44 DQ7"})
    assert ("unread_antibodies", 2, "unacceptable_antigens") in errors(pool)
    assert owners(pool) == {}


def test_one_person_at_two_centers_stays_with_a_warning(read):
    same = {"recipient_hla": TYPING, "recipient_age": "40"}
    pool = read({"a.csv": table(pair(1, **same)), "b.csv": table(pair(2, donor_abo="B", **same))})
    assert found(pool, "warning", "column") == [("possible_duplicate", "recipient_id")] * 2
    assert fates(pool) == ["pooled"] * 2


def test_ids_that_differ_in_padding_are_two_people_with_a_warning(check):
    pool = check(pair(1, recipient_id="007"), pair(2, recipient_id="7"))
    assert (column(pool, "recipient_id"), warnings(pool)) == (["007", "7"], ["similar_ids"] * 2)


def test_refused_donors_are_found_at_home_first(read):
    home = table(pair(1, refused_donors="d2, b/D3; D4 D9"), pair(2))
    pool = read({"a.csv": home, "b.csv": table(*(pair(n, donor_abo="B") for n in (2, 3, 4)))})
    refused = [tuple(donor.values()) for donor in column(pool, "refused_donors")[0]]
    assert refused == [("a", "D2"), ("a", "D9"), ("b", "D3"), ("b", "D4")]
    assert found(pool, "warning", "value") == [("unknown_donor", "D9")]


def test_a_donor_hears_of_a_limit_that_cannot_be_checked(check):
    pool = check(pair(1, max_donor_age="60", donor_age="40"), pair(2))
    assert found(pool, "warning", "row", "column") == [("unknown_for_limit", 3, "donor_age")]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({"active": "no"}, {"active": "no"}, ["inactive", "inactive"]),
        ({"active": "no"}, {}, ["inactive", "inactive"]),
        ({"active": "no"}, {"active": "yes"}, ["inactive", "pooled"]),
        ({}, {"donor_active": "no"}, ["pooled", "inactive"]),
    ],
)
def test_a_no_takes_out_the_recipient_unless_it_is_clearly_the_donor_s(check, first, second, expected):
    pool = check(TWO_DONORS[0] | first, TWO_DONORS[1] | second)
    assert (fates(pool), errors(pool)) == (expected, [])


def test_active_may_be_filled_in_for_a_non_directed_donor(check):
    pool = check(lone_donor("N1", active="yes"), lone_donor("N2", active="no"))
    assert (fates(pool), errors(pool)) == (["pooled", "inactive"], [])


def test_only_a_recipient_who_is_owed_a_kidney_needs_no_donor(check):
    alone = {"donor_id": "", "donor_abo": "", "donor_hla": ""}
    pool = check(pair(1, owed_kidney="yes", **alone), pair(2, **alone))
    assert (fates(pool), column(pool, "owed_kidney"), len(pool.donors)) == (
        ["pooled", "quarantined"],
        [True],
        0,
    )


@pytest.mark.parametrize(
    ("other", "blocks"),
    [([pair(1)], True), ([pair(2), pair(3)], True), ([pair(3)], False), ([pair(1, donor_id="D9")], False)],
)
def test_two_files_of_a_center_that_overlap_and_disagree_block(read, other, blocks):
    pool = read({"CO01.csv": table(pair(1), pair(2)), "old/CO01.csv": table(*other)})
    assert (("stale_file", None, None) in errors(pool)) == blocks


@pytest.mark.parametrize(("name", "blocks"), [("CO01 old", True), ("2025_co01", True), ("CO011", False)])
def test_an_old_copy_under_a_longer_name_is_no_center_of_its_own(read, name, blocks):
    pool = read({"CO01.csv": table(pair(1), pair(2)), f"{name}.csv": table(pair(2), pair(3))})
    assert (("stale_file", None, None) in errors(pool)) == blocks
