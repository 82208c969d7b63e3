"""People who are marked as gone are not matched, and ordinary words take nobody out."""

import pytest

from tests.intake.support import (
    as_csv,
    as_xlsx,
    column,
    errors,
    fates,
    found,
    grid,
    pair,
    saved,
    table,
    warnings,
    workbook,
)

OUT, DOUBT, IN = "inactive", "quarantined", "pooled"
NAMES = {
    OUT: (
        "Transplanted",
        "Withdrawn 2025",
        "On hold",
        "Not active",
        "DECEASED - do not match",
        "Greffés",
        "Inaktiv",
        "Removed from waiting list",
    ),
    DOUBT: (
        "Archive",
        "Old pairs",
        "Active and on hold",
        "Previously transplanted",
        "Matched",
        "To be transplanted",
    ),
    IN: (
        "Current",
        "Not yet transplanted",
        "Pairs excl. withdrawn",
        "Waiting for transplant",
        "Kidney transplant pairs",
    ),
}


def fate_of(pool, donor):
    [fate] = (row["fate"] for row in pool.rows.to_pylist() if row["donor_id"] == donor)
    return fate


def tabs(**sheets):
    return {"a.xlsx": saved(workbook(**{name: grid(*rows) for name, rows in sheets.items()}))}


@pytest.mark.parametrize("fate", NAMES)
def test_a_tabs_name_and_a_heading(read, fate):
    rows = {name: pair(number) for number, name in enumerate(NAMES[fate])}
    header, *_ = grid(pair())
    lines = [line for name, row in rows.items() for line in ([name], list(row.values()))]
    for files in (tabs(**{name: [row] for name, row in rows.items()}), {"a.xlsx": as_xlsx([header, *lines])}):
        pool = read(files)
        assert fates(pool) == [fate] * len(rows)
        explained = found(pool, "warning").count("marked_inactive") + found(pool, "error").count(
            "unclear_status"
        )
        assert explained == (fate != IN) * len(rows)


def test_a_section_ends_at_an_active_heading_and_is_doubted_after_any_other(read):
    header, *rows = grid(*map(pair, range(5)))
    lines = [
        header,
        rows[0],
        ["Transplanted"],
        rows[1],
        ["2025 and 2026"],
        rows[2],
        ["Sent by Dr Quill"],
        rows[3],
        ["ACTIVE"],
        rows[4],
    ]
    assert fates(read({"a.xlsx": as_xlsx(lines)})) == [IN, OUT, OUT, DOUBT, IN]


@pytest.mark.parametrize(
    ("title", "fate"),
    [
        ("Transplanted pairs", OUT),
        ("Transplante renal", IN),
        ("Liste de greffe", IN),
        ("Withdrawn pairs are on the next tab", IN),
        ("Remove transplanted pairs", IN),
        ("Red = withdrawn", IN),
        ("Transplanted: 12", IN),
    ],
)
def test_a_title_above_the_header(read, title, fate):
    assert fates(read({"a.csv": as_csv([[title], *grid(pair())])})) == [fate]


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        (
            "Pair status",
            {
                "Active": IN,
                "": IN,
                "Transplanted": OUT,
                "On hold for a stress test": OUT,
                "Work-up": DOUBT,
                "T": DOUBT,
                "Active infection": DOUBT,
            },
        ),
        ("Donor status", {"Approved": IN, "Withdrew": OUT, "Not cleared": OUT, "7": DOUBT}),
        ("On hold?", {"": IN, "no": IN, "x": OUT, "Yes": OUT, "ask Ann": DOUBT}),
        ("Date withdrawn", {"-": IN, "2026-03-01": OUT, "1 Mar 2026": OUT}),
        ("Transplant date", {"": IN, "2026-03-01": DOUBT}),
        ("Urgency", {"T": IN, "NT": OUT}),
        ("Available", {"+": IN, "-": OUT}),
        ("State", {"active": IN, "deceased": OUT}),
        ("Estado", {"Activo": IN, "Trasplantado": OUT}),
        (
            "Notes",
            {
                "Father died of CKD": IN,
                "Previous transplant 2009": IN,
                "Was on hold": IN,
                "Left kidney": IN,
                "Not available on Fridays": IN,
                "Patient died last week": DOUBT,
                "Withdrew consent": DOUBT,
            },
        ),
        ("MRI", {"not available": IN, "Declined": IN}),
        ("Insurance status", {"Inactive": IN}),
        ("Deceased donor", {"yes": IN}),
        ("Previously transplanted", {"yes": IN}),
    ],
)
def test_a_column(check, title, cells):
    pool = check(*(pair(number) | {title: text} for number, text in enumerate(cells)))
    assert dict(zip(cells, fates(pool), strict=True)) == cells


@pytest.mark.parametrize(
    ("title", "text", "other", "expected"),
    [
        ("Donor status", "Withdrawn", "", [OUT, IN]),
        ("Status", "Donor withdrew", "", [OUT, IN]),
        ("Status", "Withdrawn", "Active", [OUT, IN]),
        ("Status", "Transplanted", "", [OUT, OUT]),
        ("Status", "Transplanted", "Active", [DOUBT, DOUBT]),
        ("Patient status", "On hold", "Active", [DOUBT, DOUBT]),
    ],
)
def test_whose_status_it_is(check, title, text, other, expected):
    assert fates(check(pair() | {title: text}, pair(donor_id="D9") | {title: other})) == expected


def test_a_former_donor_in_another_tab_leaves_the_recipient_in(read):
    pool = read(tabs(Current=[pair(cpra="40")], Withdrawn=[pair(donor_id="D9", cpra="10", donor_hla="")]))
    assert (fates(pool), column(pool, "cpra"), warnings(pool)) == ([IN, OUT], [40], ["marked_inactive"])


@pytest.mark.parametrize(
    "other",
    [
        {"Withdrawn": [pair()]},
        {"Transplanted": [pair(donor_id="D9")]},
        {"Transplanted": [{"Patient ID": "r1", "Date": "2026-01-01"}]},
        {"Log": [{"Patient ID": "R1", "Note": "died in May 2026"}]},
    ],
)
def test_someone_who_is_both_current_and_gone_is_quarantined(read, other):
    pool = read(tabs(Current=[pair(1), pair(2)], **other))
    assert (column(pool, "recipient_id"), fates(pool)[0]) == (["R2"], DOUBT)
    assert set(found(pool, "error")) == {"unclear_status"}


def test_a_tab_of_statuses(read):
    statuses = [{"Donor ID": "D1", "Status": "Withdrawn"}, {"Donor ID": "D2", "Status": "Active"}]
    assert fates(read(tabs(pairs=[pair(1), pair(2)], Status=statuses))) == [OUT, IN]


def test_a_remark_under_the_table_is_about_whom_it_names(read):
    pool = read(
        {
            "a.xlsx": as_xlsx(
                [*grid(pair(1), pair(2), pair(3)), ["R2 was transplanted in May"], ["R3 now has anti-A2"]]
            )
        }
    )
    assert errors(pool) == [
        ("unclear_status", 3, "active"),
        ("unread_antibodies", 4, "unacceptable_antigens"),
    ]


def test_a_files_name_counts_beside_its_centers_list(read):
    pool = read({"ELM.csv": table(pair(1)), "ELM transplanted.csv": table(pair(2))})
    assert (fate_of(pool, "D2"), pool.centers["center"].to_pylist()) == (OUT, ["ELM"])
    pool = read({"ELM transplanted.csv": table(pair(2))})
    assert (fates(pool), warnings(pool)) == ([IN], ["unclear_status"])
