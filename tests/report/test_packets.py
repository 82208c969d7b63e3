"""A packet has all that its center needs, nothing else, and a sheet that `kpd record` reads back."""

import re
import shutil
import unicodedata

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kpd
from kpd.core.messages import WITHHELD
from kpd.ledger.entries import logged_facts
from kpd.ledger.kinds import OUTCOMES
from kpd.registry.log import read_log
from kpd.registry.tables import read_rows
from kpd.report.folders import folder_names
from kpd.report.pages import CAUTION
from tests.report.conftest import ODD_CENTERS, ODD_IDS
from tests.report.support import (
    AS_OF,
    KEYS,
    cells,
    everything_in,
    page_tables,
    page_text,
    pair,
    sheet_records,
    write_rows,
)

pytestmark = pytest.mark.slow

KEYS_AT = {"NORTH": {0, 4, 7, 10}, "SOUTH": {1, 5, 8}, "EAST": {2, 6, 12}, "WEST": {3, 9, 11}}


@pytest.mark.parametrize("center", KEYS_AT)
def test_a_packet_names_all_its_own_people_and_nobody_else(shapes, center):
    named = re.findall(r"(?:rec|don)(\d+)x", everything_in(shapes.path / "centers" / center))
    assert set(map(int, named)) == KEYS_AT[center]


def test_findings_that_quote_other_centers_are_kept_without_the_quote(shapes):
    report = page_text(shapes.path / "report.html")
    assert all(quote in report for quote in ("'EAST/rec2x'", "DR15 EAST rec6x"))
    north, south, west = (
        cells(
            page_tables(shapes.path / "centers" / center / "packet.html")["Findings"],
            "File",
            "Row",
            "Column",
            "Typed",
        )
        for center in ("NORTH", "SOUTH", "WEST")
    )
    assert ("all.csv", "12", "recipient_abo", "C") in north
    assert "'C' is not a valid" in page_text(shapes.path / "centers/NORTH/packet.html")
    assert ("all.csv", "10", "refused_donors", WITHHELD) in south
    assert ("all.csv", "13", "donor_hla", WITHHELD) in west


def test_of_other_people_it_shows_only_the_donors_of_its_own_recipients(shapes):
    """SOUTH gets don0x's and don4x's kidneys, and gives to EAST. In the four-way, WEST is neither."""
    folder = shapes.path / "centers" / "SOUTH"
    everything, text = everything_in(folder), page_text(folder / "packet.html")
    own_donors = {KEYS[key] for key in KEYS_AT["SOUTH"]}  # Its receipt has their typings.
    assert set(re.findall(r"(A\d+) B8 DR15", everything)) == {"A1", "A23", *own_donors}
    assert set(re.findall(r"\b(\d+) y\b", text)) == {"31", "35", "38", "50", "51", "54", "55", "58"}
    assert set(re.findall(r"4\d\.25", everything)) == {"41.25", "45.25", "48.25"}
    assert "WEST" not in everything and "exceptional" not in text
    # The warning gives away an antibody of SOUTH's recipient.
    assert "DQ7" in text and "DQ7" not in everything_in(shapes.path / "centers" / "NORTH")


def test_findings_without_a_center_reach_only_those_whom_they_concern(tmp_path):
    rows = [
        pair("NORTH", 0, recipient_id="07"),
        pair("SOUTH", 1, recipient_id="007"),
        pair("", 2, cpra="rec2x"),
    ]
    write_rows(tmp_path / "in/all.csv", [row | {"spare": "x"} for row in rows])
    write_rows(tmp_path / "in/lab.csv", [{"recipient_id": "7", "specificity": "B44", "mfi": 5000}])
    write_rows(tmp_path / "in/EAST.csv", [pair("EAST", 3)])
    (tmp_path / "in/EAST.pdf").write_bytes(b"%PDF")
    result = kpd.run(tmp_path / "in", registry=tmp_path / "registry", as_of=AS_OF, reason="rec3x is urgent")
    assert "SOUTH/007" in page_text(result.path / "report.html")
    north, east = (everything_in(result.path / "centers" / center) for center in ("NORTH", "EAST"))
    assert "These columns are not read" in north and "These columns are not read" not in east
    assert "EAST.pdf" in east
    assert not any(other in north for other in ("SOUTH", "rec2x", "rec3x", "EAST"))


def test_each_transplant_is_crossmatched_by_its_recipients_center(example):
    typings = {
        (d["center"], d["donor_id"]): " ".join(d["donor_hla"]) for d in read_rows(example.path, "donors")
    }
    due = {
        (a["recipient_center"], a["recipient_id"], a["exchange_id"], a["position"], typings[donor])
        for a in read_rows(example.path, "allocation")
        for donor in [(a["donor_center"], a["donor_id"])]
    }
    books = list(example.path.glob("centers/*/packet.xlsx"))
    ordered = [
        (book.parent.name, row["Recipient"], row["Exchange"], row["Position"], row["Donor's typing"])
        for book in books
        for row in sheet_records(book, "Crossmatches")
    ]
    assert sorted(ordered) == sorted(due)
    assert all(typing in page_text(example.path / "centers" / at / "packet.html") for at, *_, typing in due)
    unmatched = [
        (book.parent.name, row["Recipient"]) for book in books for row in sheet_records(book, "Unmatched")
    ]
    assert sorted(unmatched) == [
        (u["center"], u["recipient_id"]) for u in read_rows(example.path, "unmatched")
    ]


@pytest.mark.parametrize("name", ["shapes", "odd_names"])
def test_every_gift_can_be_recorded_from_the_packets(request, tmp_path, name):
    result = request.getfixturevalue(name)
    registry = shutil.copytree(result.path.parent.parent, tmp_path / "registry")
    for path in result.path.glob("centers/*/packet.xlsx"):
        assert kpd.record(path, registry=registry).recorded == 0
        book = openpyxl.load_workbook(path)
        header, *rows = book["Outcomes"].iter_rows(min_row=5)
        outcome, note = ([cell.value for cell in header].index(title) for title in ("outcome", "note"))
        [choices, _] = book["Outcomes"].data_validations.dataValidation
        assert choices.formula1.strip('"').split(",") == list(OUTCOMES)
        for row in rows:
            assert row[outcome].coordinate in choices.sqref
            row[outcome].value, row[note].value = "declined", "by phone"
        book.save(tmp_path / "filled.xlsx")
        assert kpd.record(tmp_path / "filled.xlsx", registry=registry).blank == 0
    gifts = read_rows(result.path, "allocation") + read_rows(result.path, "waiting_list")
    recorded = [each.fact for each in logged_facts(read_log(registry))]
    assert sorted(
        (o.exchange_id, o.donation.position, o.donation.donor_id, o.note) for o in recorded
    ) == sorted((gift["exchange_id"], gift["position"], gift["donor_id"], "by phone") for gift in gifts)


def test_typed_text_stays_text_in_a_workbook(odd_names):
    written = []
    for path in odd_names.path.glob("centers/*/packet.xlsx"):
        for sheet in openpyxl.load_workbook(path):
            assert sheet["A3"].value == CAUTION
            written += [cell for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in written)
    assert {*ODD_CENTERS, *ODD_IDS, '=HYPERLINK("https://x.invalid")'} <= {cell.value for cell in written}


def test_a_center_that_a_correction_respells_has_one_packet(corrected):
    [folder] = (path for path in (corrected.path / "centers").iterdir() if "larch" in path.name.lower())
    text = page_text(folder / "packet.html")
    assert folder.name == "Larch" and "This row repeats row 3" in text
    assert "Your 16 rows: 7 pooled" in text


def test_packets_stay_inside_centers(odd_names):
    registry = odd_names.path.parent.parent
    packets = list(registry.parent.rglob("packet.html"))
    assert [path.parent.parent for path in packets] == [odd_names.path / "centers"] * len(ODD_CENTERS)


def test_a_harmless_name_is_its_own_folder():
    harmless = ["CO01", "St. Mary's (East)", "Hôpital Nord", "東京", "दिल्ली", "CONWAY", "a_b-c"]
    assert list(folder_names(harmless).values()) == harmless


@pytest.mark.parametrize(
    "names",
    [
        *(
            [name]
            for name in ("..", ".hidden", "-rf", "a/b", "a\\b", "C:", "end.", "end ", "a\nb", "x" * 300)
        ),
        *([name] for name in ("CON", "nul.txt", "Com1", "LPT²", "aux .x", "a\u202eb", "")),
        ["Mayo", "MAYO"],
        ["Zürich", "Zu\u0308rich"],
    ],
)
def test_any_other_name_gets_a_made_up_folder(names):
    folders = folder_names(names).values()
    assert all(re.fullmatch(r"[\w-]{1,20}~[0-9a-f]{16}", folder) for folder in folders)
    assert len({folder[-16:] for folder in folders}) == len(names)


@given(st.sets(st.text("aAé/.~ \u0301ßs名", max_size=3) | st.text(max_size=120), max_size=12))
def test_folders_are_distinct_on_any_file_system(names):
    # A center may even be named after another's made-up folder.
    names |= set(folder_names(names).values())
    folders = list(folder_names(names).values())
    assert len({unicodedata.normalize("NFD", folder).casefold() for folder in folders}) == len(names)
    assert all(
        0 < len(folder.encode()) < 128 and not re.search(r"^\.|[/\\:\0]", folder) for folder in folders
    )
