"""What a programme's rules read: the policy's columns, accepted donors, pre-screen sheets and countries."""

import pytest

from kpd.core.ids import country_key
from kpd.intake.template import write_template
from kpd.policy import Policy
from tests.intake.support import (
    as_xlsx,
    column,
    errors,
    fates,
    found,
    grid,
    lone_donor,
    pair,
    saved,
    table,
    warnings,
    workbook,
)

COLUMNS = {
    "dialysis_since": {"of": "recipient", "type": "date"},
    "insurer": {"of": "recipient", "type": "text"},
    "donor_ebv": {"of": "donor", "type": "yes_no"},
    "donor_gfr": {"of": "donor", "type": "number"},
}
CENTERS = {"a.csv": table(pair(1), pair(2)), "b.csv": table(pair(1, donor_abo="B"), pair(3, donor_abo="B"))}


def extras(people):
    return [{each["name"]: each["value"] for each in cell} for cell in people["extra"].to_pylist()]


def choices(pool, name):
    return [cell and [f"{each['center']}/{each['donor_id']}" for each in cell] for cell in column(pool, name)]


def answer(word, recipient="R1", donor="D3", **cells):
    return {
        "center": "a",
        "recipient_id": recipient,
        "donor_center": "b",
        "donor_id": donor,
        "answer": word,
    } | cells


def test_the_policys_columns_are_read_like_any_other(check):
    first = {
        "Patient dialysis since": "01/02/2020",
        "Versicherung": "ND",
        "EBV (donor)": "pos",
        "Donor GFR (ml/min)": "91,5",
    }
    second = dict(zip(first, ("27/03/2021", "unknown", "pending", "-"), strict=True))
    pool = check(
        pair(1) | first, pair(2) | second, columns=COLUMNS, intake={"headers": {"Versicherung": "insurer"}}
    )
    assert extras(pool.recipients) == [
        {"dialysis_since": "2020-02-01", "insurer": "ND"},
        {"dialysis_since": "2021-03-27"},
    ]
    assert (extras(pool.donors), len(pool.findings)) == ([{"donor_ebv": "true", "donor_gfr": "91.5"}, {}], 0)


def test_a_fault_in_a_policys_column_costs_its_own_person(check):
    rows = (
        pair(1, donor_gfr="high"),
        pair(1, donor_id="D9"),
        pair(2, insurer="x"),
        pair(2, donor_id="D8", insurer="y"),
    )
    pool = check(*rows, lone_donor("N1", insurer="x"), columns=COLUMNS)
    assert column(pool, "donor_id") == ["D9"]
    assert errors(pool) == [
        ("bad_value", 2, "donor_gfr"),
        ("rows_disagree", 4, "insurer"),
        ("rows_disagree", 5, "insurer"),
        ("missing_value", 6, "recipient_id"),
    ]


def test_a_declared_name_wins_over_another_columns_header(check):
    pool = check(pair(Urgency="3"), columns={"urgency": {"of": "recipient", "type": "number"}})
    assert (extras(pool.recipients), column(pool, "urgent")) == ([{"urgency": "3.0"}], [False])


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_the_template_has_the_policys_columns(read, tmp_path, name):
    columns = write_template(tmp_path / name, Policy.model_validate({"columns": COLUMNS}))
    assert columns.index("insurer") + 1 == columns.index("donor_id") and columns[-1] == "donor_gfr"
    assert warnings(read({name: (tmp_path / name).read_bytes()}, columns=COLUMNS)) == ["no_rows"]


def test_an_accepted_donor_is_never_guessed(read):
    rows = pair(5, accepted_donors="D1, b/D1, D3 D6", refused_donors="D6"), pair(6)
    pool = read(CENTERS | {"c.csv": table(*rows)})
    assert choices(pool, "accepted_donors") == [None] * 4 + [["b/D1", "b/D3"], []]
    assert [value for code, value in found(pool, "warning", "value") if code == "unknown_donor"] == ["D1"]


def test_a_prescreen_sheet_adds_to_both_lists_and_a_refusal_wins(read):
    shown = {"donor_abo": "B", "donor_hla": "A1 B8 DR4", "Points": "7"}
    rows = answer("Accept", **shown), answer("yes", donor="D1"), answer("no", donor="d1"), answer("", "R2")
    pool = read(
        CENTERS
        | {"back.xlsx": as_xlsx([["Pre-screen"], ["Answer each row."], ["Take care."], [], *grid(*rows)])}
    )
    assert choices(pool, "accepted_donors") == [["b/D3"], [], None, None]
    assert (choices(pool, "refused_donors"), len(pool.findings)) == ([["b/D1"], [], [], []], 0)


@pytest.mark.parametrize(
    "row",
    [
        answer("maybe"),
        answer("x"),
        answer("no", "R-01"),
        answer("no", center="Alder"),
        answer("no", donor_center="Birch"),
    ],
)
def test_no_possible_refusal_is_lost(read, row):
    pool = read(CENTERS | {"back.csv": table(row)})
    assert "b/D3" in choices(pool, "refused_donors")[0]
    assert len(warnings(pool)) == 1


def test_a_refusal_of_nobody_or_by_nobody_is_an_error(read):
    assert fates(read(CENTERS | {"back.csv": table(answer("no", donor=""))}))[0] == "quarantined"
    assert errors(read(CENTERS | {"back.csv": table(answer("no", ""))})) == [
        ("unclear_answer", None, "recipient_id")
    ]


def test_a_prescreen_sheet_and_a_correction_do_not_replace_each_other(read):
    book = saved(workbook(pairs=grid(pair(1), pair(2)), answers=grid(answer("refuse"))))
    first = {"a.xlsx": book, "b.csv": CENTERS["b.csv"]}
    pool = read(first, {"a.csv": table(answer("refuse", donor="D1"))})
    assert (fates(pool), choices(pool, "refused_donors")[0]) == (["pooled"] * 4, ["b/D1", "b/D3"])
    assert choices(read(first, {"a.csv": table(pair(1))}), "refused_donors")[0] == ["b/D3"]


def test_one_country_has_one_spelling(check):
    names = ["AT", "aut", "Austria", "Österreich", "Autriche"]
    assert {country_key(name) for name in names} == {country_key("AT")} != {country_key("Australia")}
    pool = check(
        *(pair(n, center=f"c{n}", country=name) for n, name in enumerate([*names, "NA", "The Netherlands"]))
    )
    assert column(pool, "country") == pool.centers["country"].to_pylist() == ["AT"] * 5 + ["NA", "NL"]


def test_a_centers_coordinates_and_a_patients_address(read):
    centers = table({"center": "a", "City": "Denver", "Lat": "39,74° N", "Lon": "104.99 W"})
    row = pair(City="Boulder", runs_entered="3.0", donor_chain_end="Waiting list")
    book = workbook(
        pairs=grid(row),
        addresses=[["Patient ID", "City", "State"], ["R1", "Boulder", "CO"]],
        offices=[["City", "State"], ["Denver", "CO"]],
    )
    pool = read({"a.xlsx": saved(book), "centers.csv": centers})
    assert [pool.centers[name].to_pylist() for name in ("city", "latitude", "longitude")] == [
        ["Denver"],
        [39.74],
        [-104.99],
    ]
    assert (column(pool, "runs_entered"), column(pool, "donor_chain_end")) == ([3], ["waiting_list"])
    assert sorted(warnings(pool)) == ["sheet_ignored", "sheet_ignored", "unknown_columns"]
