"""The pre-screen sheet goes out in a packet, and comes back among the submissions."""

import openpyxl
import pytest

from tests.rules.support import arc_points, messages, run_under
from tests.support import graph_rows

pytestmark = pytest.mark.slow

ROWS = graph_rows(
    {"a": "c", "b": "a", "c": "a", "d": "a", "e": ""}, cpra={"a": 95}, center={"b": "H", "c": "H"}
)


def sheet_of(result):
    book = openpyxl.load_workbook(result.path / "centers" / "V" / "prescreen.xlsx")
    return book, list(book.active.iter_rows(min_row=6))


def donors_of_a(result):
    return {donor for donor, name in arc_points(result) if name == "a"}


def test_answers_decide_the_arcs_and_are_carried_forward(tmp_path):
    first = run_under(tmp_path, ROWS, 'extends = "optn"')
    assert donors_of_a(first) == {"Db", "Dc", "Dd"}
    book, rows = sheet_of(first)
    # Dc could swap at once, and Dd earns more than Db. Another center's donors are not named.
    assert [(row[3].value[:4], row[5].value) for row in rows] == [
        ("KPD-", "yes"),
        ("Dd", "no"),
        ("KPD-", "no"),
    ]
    rows[0][4].value, rows[1][4].value = "accept", "refuse"
    for _ in range(2):
        book.save(tmp_path / "in" / "prescreen.xlsx")
        later = run_under(tmp_path, ROWS, 'extends = "optn"')
        assert (donors_of_a(later), messages(later, "unknown_donor")) == ({"Dc"}, [])
        book, rows = sheet_of(later)
        assert [row[4].value for row in rows] == [None, "accept", "refuse"]

    rows[1][4].value, rows[0][3].value, rows[0][4].value = "refuse", "KPD-000000000000", "refuse"
    book.save(tmp_path / "in" / "prescreen.xlsx")
    last = run_under(tmp_path, ROWS, "")
    assert donors_of_a(last) == {"Db"}
    assert "No donor has the code 'KPD-000000000000'" in messages(last, "unknown_donor")[0]
