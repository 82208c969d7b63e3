"""Each invariant of the ledger: `kpd record` keeps it, and `kpd verify --all` notices where it is broken."""

import openpyxl
import pytest

import kpd
from kpd.core.people import Donation, Person
from kpd.ledger.entries import Event, Outcome
from kpd.ledger.state import Ledger
from kpd.registry.tables import read_rows
from tests.ledger.conftest import GIVES
from tests.ledger.support import event, failed_checks, forge, found, outcome, typed_rows
from tests.support import answer, command

pytestmark = pytest.mark.slow

ROWS = typed_rows(GIVES)
RENAME = event("same_person", "a", new_id="z")


@pytest.mark.parametrize("word", ["died", "left"])
def test_a_run_that_offers_someone_who_was_out_is_noticed(registry, monkeypatch, word):
    registry.record(event(word, "a", date="2026-06-01"))
    assert failed_checks(registry.path) == []
    monkeypatch.setattr(Ledger, "find", lambda *_: None)
    registry.run(ROWS)
    monkeypatch.undo()
    assert failed_checks(registry.path) == ["born_cancelled"]


def test_two_accepted_offers_come_first_everywhere_until_one_is_ended(registry, capsys):
    flags = ("--registry", registry.path)
    registry.record(outcome("accepted", "Db", "a"), outcome("accepted", "DN", "c"))
    registry.run(
        [
            row | {"recipient_hla": ROWS[0]["recipient_hla"]} if row["donor_id"] == "Dd" else row
            for row in ROWS
        ]
    )
    assert registry.record(event("same_person", "a", new_id="d")).notes[0].startswith("DOUBLE BOOKED")
    status = command(capsys, "verify", "--all", *flags)[0]
    assert (status, failed_checks(registry.path)) == (1, ["double_booked"])
    assert [each["double_booked"] for each in answer(capsys, "offers", *flags)["offers"]] == [True, True]
    run = registry.run(ROWS[1:])
    assert len(found(run, "double_booked")) == 2
    for page in ("report.html", "centers/X/packet.html"):
        assert (
            "accepted"
            in (run.path / page).read_text().split("<main>")[1].split("</p>")[0].split('class="alert"')[1]
        )
    assert openpyxl.load_workbook(run.path / "centers/X/packet.xlsx").sheetnames[0] == "Attention"
    for words in (["offers"], ["history", "d"]):
        assert command(capsys, *words, *flags)[1].startswith("DOUBLE BOOKED")
    registry.record(outcome("cancelled", "DN", "c"))
    assert failed_checks(registry.path) == []


@pytest.mark.parametrize(("donor", "recipient"), [("Db", "e"), ("De", "a")])
def test_a_second_kidney_is_refused_and_noticed(registry, donor, recipient):
    registry.record(outcome("transplanted", "Db", "a", date="2026-03-01"))
    with pytest.raises(kpd.KpdError, match="already"):
        registry.record(outcome("transplanted", donor, recipient, date="2026-02-01"))
    forge(registry.path, Outcome("transplanted", "", None, Donation("X", donor, "X", recipient)))
    assert failed_checks(registry.path) == ["kidneys_once"]


def test_a_second_kidney_needs_a_relisting_between_the_two_which_then_cannot_be_withdrawn(registry):
    relisted, second = (
        event("relisted", "a", date="2026-04-01"),
        outcome("transplanted", "De", "a", date="2026-05-01"),
    )
    registry.record(second, relisted)
    registry.record(outcome("transplanted", "Db", "a", date="2026-03-01"))
    assert failed_checks(registry.path) == []
    with pytest.raises(kpd.KpdError, match="transplanted for X/De to X/a"):
        registry.record(relisted, withdraw=True)
    assert registry.record(relisted, second, withdraw=True).recorded == 2


def test_a_new_name_cannot_make_someone_receive_twice(registry):
    registry.run(
        [
            row | {"recipient_hla": ROWS[0]["recipient_hla"]} if row["donor_id"] == "Dc" else row
            for row in ROWS
        ]
    )
    registry.record(outcome("transplanted", "Db", "a"), outcome("transplanted", "DN", "c"))
    with pytest.raises(kpd.KpdError, match=r"row 2, event: .* already"):
        registry.record(event("same_person", "a", new_id="c"))


def test_a_run_that_forgets_a_bridge_donor_or_someone_who_is_owed_is_noticed(registry, monkeypatch):
    registry.record(
        *(
            outcome(word, *people)
            for word, *people in [
                ("transplanted", "DN", "c"),
                ("declined", "Dc", "d"),
                ("transplanted", "Da", "b"),
                ("declined", "Db", "a"),
            ]
        )
    )
    rows = [ROWS[0] | {"active": "no"}, *ROWS[4:]]
    run = registry.run(rows)
    assert [row["value"] for code in ("owed_kidney", "bridge_donor") for row in found(run, code)] == [
        "a",
        "Dc",
    ]
    assert failed_checks(registry.path) == []
    monkeypatch.setattr(Ledger, "with_status", lambda *_: [])
    registry.run(rows)
    assert failed_checks(registry.path) == ["nobody_forgotten"]


@pytest.mark.parametrize("name", ["a", "z"])
def test_a_new_name_is_not_withdrawn_from_under_a_later_entry(registry, name):
    registry.record(RENAME)
    registry.record(event("died", name))
    with pytest.raises(kpd.KpdError, match=f"died for X/{name}"):
        registry.record(RENAME, withdraw=True)
    forge(
        registry.path,
        Event(
            "same_person",
            Person("recipient", "X", "a"),
            new_name=Person("recipient", "X", "z"),
            withdraws=True,
        ),
    )
    assert failed_checks(registry.path) == ["withdrawals"]


def test_a_new_name_is_withdrawn_with_the_later_entry_even_after_runs_have_frozen_it(registry):
    registry.record(RENAME)
    for _ in range(2):
        registry.run(ROWS[1:])
    registry.record(event("died", "z"))
    assert registry.record(RENAME, event("died", "z"), withdraw=True).recorded == 2
    [row] = [each for each in read_rows(registry.run(ROWS).path, "recipients") if each["recipient_id"] == "a"]
    assert (row["runs_entered"], failed_checks(registry.path)) == (1, [])


def test_a_return_is_not_withdrawn_from_under_an_acceptance(registry):
    registry.record(event("left", "a", date="2026-01-05"), event("resumed", "a", date="2026-01-10"))
    registry.record(outcome("accepted", "Db", "a"))
    with pytest.raises(kpd.KpdError, match="accepted for X/Db to X/a"):
        registry.record(event("resumed", "a"), withdraw=True)
