"""Free text stays with its person, and plain data does not."""

import pytest
from openpyxl.comments import Comment

from kpd.intake.files import find_files
from kpd.intake.ingest import ingest_paths
from kpd.policy import Policy
from tests.intake.support import grid, pair, saved, workbook


@pytest.fixture
def notes(tmp_path):
    def of(book):
        (tmp_path / "a.xlsx").write_bytes(saved(book))
        rows = ingest_paths(find_files([tmp_path]), Policy()).pairs.to_pylist()
        return [(row["recipient_notes"], row["donor_notes"]) for row in rows]

    return of


def test_a_note_goes_to_the_person_whom_its_header_names_or_else_to_both(notes):
    row = pair() | {"Donor comments": "Away", "Notes": "Ring First", "Other": "pulled out today", "": "ask"}
    both = "Notes: Ring First; Other: pulled out today; Note: ask"
    assert notes(workbook(pairs=grid(row, pair(2)))) == [
        (both, f"Donor comments: Away; {both}"),
        (None, None),
    ]


@pytest.mark.parametrize(
    "cells",
    [
        {"Patient name": "ann lee"},
        {"Who": "Ann van der Lee"},
        {"": "Ann Lee"},
        {"Home": "12 High Street, Denver"},
        {"Notes": "ann@example.org"},
        {"Notes": "+1 303 555 0100"},
        {"Notes": "3 May 2026"},
        {"Chart": "MX-20931"},
        {"CMV status": "positive"},
    ],
)
def test_plain_data_is_no_note(notes, cells):
    assert notes(workbook(pairs=grid(pair() | cells))) == [(None, None)]


def test_comments_and_remarks_that_name_someone_are_notes(notes):
    rows = [*grid(pair(1), pair(2), pair(3)), ["R2 is away in May"]]
    book = workbook(pairs=rows, log=[["D3", "Ann Lee", "has second thoughts"]])
    book["pairs"]["D2"].comment = Comment("call\nfirst", "")
    assert notes(book) == [
        (None, "donor_id: call first"),
        ("Remark: R2 is away in May", None),
        (None, "Remark: D3 has second thoughts"),
    ]
