from datetime import date

import openpyxl
import pytest

import kpd
from tests.ledger.conftest import GIVES
from tests.ledger.support import event, found, outcome, pooled, typed_rows
from tests.support import answer, gifts, reasons

ROWS = typed_rows(GIVES)


@pytest.mark.parametrize("word", ["died", "transplanted_elsewhere", "left", "paused"])
def test_an_event_takes_its_person_out_and_frees_the_partners(registry, word):
    registry.record(outcome("accepted", "Db", "a"))
    notes = registry.record(event(word, "a")).notes
    assert (registry.statuses(), registry.offers(registry.first)) == ({"a": word}, ["cancelled", "open"])
    assert "is cancelled" in notes[0]
    with pytest.raises(kpd.KpdError, match="cannot be accepted"):
        registry.record(outcome("accepted", "Da", "b"))


@pytest.mark.slow
def test_a_pause_runs_from_its_date_through_its_last_day_and_bars_no_arc(registry):
    registry.record(
        event("paused", "a", date="2026-03-20", until="01.05.2026"), event("died", "e", date="31.12.2026")
    )
    before = registry.run(ROWS)
    assert (("Db", "a") in gifts(before), "e" in pooled(before)) == (True, False)
    registry.record(outcome("accepted", "Dc", "d"))
    registry.day = registry.day.replace(month=4, day=1)
    during = registry.run(ROWS)
    assert (str(registry.day), reasons(during)["a"], "Da" in pooled(during)) == (
        "2026-05-01",
        "inactive",
        False,
    )
    assert registry.offers(before)[:2] == ["cancelled", "accepted"]
    assert ("Db", "a") in gifts(registry.run(ROWS))


def test_a_failed_graft_is_relisted_and_the_donor_who_gave_stays_out(registry):
    registry.record(outcome("transplanted", "Db", "a"), outcome("transplanted", "Da", "b"))
    with pytest.raises(kpd.KpdError, match="record relisted"):
        registry.record(event("resumed", "a"))
    with pytest.raises(kpd.KpdError, match="If the graft failed, record the event relisted"):
        registry.record(outcome("declined", "Db", "a"))
    registry.record(event("relisted", "a"))
    again = registry.run([*ROWS, ROWS[0] | {"donor_id": "Dx", "donor_hla": "A3 B57 DR1"}])
    assert {"a", "Dx", "Da", "b"} & pooled(again) == {"a", "Dx"}
    assert registry.offers(registry.first)[0] == "done"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (event("died", "z"), "row 3, center, recipient_id: no run has listed the recipient 'X/z'"),
        (event("dyed", "a"), "Did you mean 'died'"),
        (event("accepted", "a"), "is an outcome"),
        (event("", "a"), "event: it is blank"),
        (event("relisted", "Da"), "not an event of a donor"),
        (event("left", "a", donor_id="Da"), "exactly one"),
        (event("left", "a", until="2026-05-01"), "only paused has an end"),
        (event("paused", "a", date="2026-06-01", until="2026-05-01"), "before the event's date"),
        (event("paused", "a", until="01/05/2026"), "day or the month first"),
        (event("same_person", "a"), "same_person needs"),
        (event("resumed", "e"), "has died"),
    ],
)
def test_a_bad_event_is_named_and_nothing_is_recorded(registry, row, words):
    with pytest.raises(kpd.KpdError, match=words):
        registry.record(event("died", "e"), row)
    assert registry.statuses() == {}


def test_a_sheet_may_grow_and_be_sent_again_and_a_pause_may_come_twice(registry):
    sheet = [event("paused", "a"), event("resumed", "a")]
    assert [registry.record(*rows).recorded for rows in (sheet[:1], sheet, sheet)] == [1, 1, 0]
    assert (registry.record(sheet[0]).recorded, registry.statuses()) == (1, {"a": "paused"})


def test_an_old_return_does_not_end_a_later_absence(registry):
    registry.record(event("left", "a", date="2026-03-01"))
    registry.record(event("resumed", "a", date="2026-02-15"))
    assert registry.statuses() == {"a": "left"}


def test_withdrawing_an_event_undoes_all_that_followed_from_it(registry):
    registry.record(outcome("accepted", "Db", "a"))
    registry.record(event("died", "a", date="2026-02-10"))
    assert registry.record(event("died", "a"), withdraw=True).recorded == 1
    assert registry.statuses() == dict.fromkeys(("a", "b", "Da", "Db"), "held")


@pytest.mark.slow
def test_a_packet_carries_events_and_the_outcomes_of_earlier_offers(registry, capsys):
    registry.record(outcome("accepted", "Db", "a"))
    packet = registry.run(ROWS).path / "centers/X/packet.xlsx"
    # What a packet tells of earlier offers is not the center's word, to be recorded or taken back.
    untouched = kpd.record(packet, registry=registry.path, withdraw=True)
    assert (untouched.recorded, untouched.already_recorded) == (0, 0)
    book = openpyxl.load_workbook(packet)
    for row in book["Outcomes"].iter_rows(min_row=6):
        if row[8].value == registry.first.run_id:
            row[6].value, row[9].value = "transplanted", "2026-02-20"
    book["Events"]["B6"], book["Events"]["D6"] = "e", "left"
    book.save(registry.folder / "packet.xlsx")
    assert kpd.record(registry.folder / "packet.xlsx", registry=registry.path).recorded == 3
    query = "select recipient_id, event, in_force from events"
    assert answer(capsys, "sql", query, "--registry", registry.path)["rows"] == [["e", "left", True]]
    assert answer(capsys, "sql", "select max(date) from outcomes", "--registry", registry.path)["rows"] == [
        ["2026-02-20"]
    ]
    later = registry.run([row for row in ROWS if row["donor_id"] != "De"])
    assert (registry.statuses()["a"], found(later, "missing_person")) == ("transplanted", [])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (event("paused", "a", until="2025-03-01"), "keeps them out of no new run"),
        (event("left", "a", date=f"{date.today().year + 2}-01-01"), "changes nothing before"),
        ({"exchange_id": 2, "position": 3, "outcome": "transplanted"}, "was to be a bridge donor"),
    ],
)
def test_a_row_that_may_not_do_what_its_writer_meant_is_pointed_out(registry, row, words):
    assert words in registry.record(row).notes[-1]
