import shutil

import openpyxl
import pytest

import kpd
from kpd.audit.ledger import list_offers
from kpd.ledger import kinds
from kpd.registry.tables import read_rows
from tests.ledger.conftest import GIVES, LIFTED
from tests.ledger.support import CHAINS, Registry, event, found, outcome, pooled, typed_rows
from tests.report.support import page_text
from tests.support import answer, command, gifts, reasons, write_rows

pytestmark = pytest.mark.slow

ROWS = typed_rows(GIVES)
NEW_ANTIBODY = typed_rows(GIVES | {"b": ""})


def test_an_accepted_offer_that_became_incompatible_comes_first_and_stays_held(tmp_path, capsys):
    registry, centers = Registry(tmp_path), {"center": {"a": "X", "b": "Y"}}
    registry.run(typed_rows({"a": "b", "b": "a", "c": ""}, center=centers["center"] | {"c": "X"}))
    registry.record({"exchange_id": 1, "position": 1, "outcome": "accepted"})
    sheet = write_rows(
        tmp_path / "X.csv", typed_rows({"a": "b", "b": "", "c": ""}, center=centers["center"] | {"c": "X"})
    )
    _, out, _ = command(
        capsys, "run", sheet, "--direct", "--registry", registry.path, "--as-of", "2026-09-01"
    )
    assert out.strip().startswith("ATTENTION: New data rules out Y/Db to X/a (an unacceptable antigen)")
    folder = max((registry.path / "runs").iterdir())
    for page in ("report.html", "centers/X/packet.html", "centers/Y/packet.html"):
        assert (folder / page).read_text().split("<main>")[1].strip().startswith('<p class="alert"')
    assert openpyxl.load_workbook(folder / "centers/Y/packet.xlsx").sheetnames[0] == "Attention"
    packet = page_text(folder / "centers/Y/packet.html")
    assert "unacceptable antigen" not in packet and "X/a" not in packet
    assert "At Y it concerns the recipient 'b' and the donor 'Db'. Do not operate." in packet
    codes = {row["code"] for row in read_rows(folder, "findings")}
    assert codes >= {"offer_incompatible", "offer_overdue"}
    assert set(registry.statuses().values()) == {"held"}
    with pytest.raises(kpd.KpdError, match="rules out position 1"):
        registry.record(
            {"exchange_id": 1, "position": 2, "outcome": "accepted"}, run=min(folder.parent.iterdir()).name
        )
    [known, _] = answer(capsys, "explain", "latest", "X/a", "--registry", registry.path)["ledger"]
    assert (known["status"], known["offer_exchange_id"]) == ("held", 1)


def test_a_held_donor_who_is_not_listed_is_checked_on_their_last_row(registry):
    registry.record(outcome("accepted", "Db", "a"))
    without_b = [row for row in NEW_ANTIBODY if row["donor_id"] != "Db"]
    for _ in range(2):
        result = registry.run(without_b)
        assert result.incompatible_offers == 1
        assert {row["value"] for row in found(result, "offer_unchecked")} == {"b", "Db"}


def test_an_offer_of_someone_who_is_marked_inactive_is_questioned_and_stands(registry):
    registry.record(outcome("accepted", "DN", "c"))
    result = registry.run(typed_rows(GIVES, active={"a": "no"}, donor_active={"c": "no"}))
    assert [row["value"] for row in found(result, "offer_inactive")] == ["Dc"]
    notes = registry.record(outcome("accepted", "Db", "a")).notes
    assert "The recipient X/a is now held, but was inactive" in " ".join(notes)
    assert registry.offers(registry.first) == ["accepted", "accepted"]


def test_an_offer_that_only_a_blocked_run_rules_out_is_shown_as_incompatible(registry):
    registry.record(outcome("accepted", "Db", "a"))
    blocked = registry.run([*NEW_ANTIBODY[:-1], ROWS[-1] | {"cpra": "140"}], strict=True)
    assert (blocked.status, list_offers(registry.path)[0]["incompatible"]) == ("blocked", True)


def test_an_open_offer_is_cancelled_by_new_data_or_else_superseded(registry):
    second = registry.run(NEW_ANTIBODY)
    assert registry.offers(registry.first) == ["cancelled", "superseded"]
    assert "INCOMPATIBLE: " in page_text(second.path / "centers/X/packet.html")
    with pytest.raises(kpd.KpdError, match="cancelled, and cannot be accepted"):
        registry.record(outcome("accepted", "Da", "b"))
    registry.run(typed_rows(GIVES | {"c": ""}))
    with pytest.raises(kpd.KpdError, match="rules out position 2"):
        registry.record(outcome("accepted", "DN", "c"), run=registry.first.run_id)


def test_cancelled_frees_without_barring_and_a_negative_crossmatch_changes_nothing(registry):
    registry.record(
        outcome("negative_crossmatch", "DN", "c"),
        outcome("accepted", "Db", "a"),
        outcome("negative", "Db", "a"),
    )
    assert set(registry.statuses()) == {"a", "b", "Da", "Db"}
    registry.record(outcome("cancelled", "Da", "b"))
    assert gifts(registry.run(ROWS)) == gifts(registry.first)


def test_a_new_kind_of_outcome_has_only_the_effects_that_it_declares(registry, monkeypatch):
    monkeypatch.setitem(kinds.OUTCOMES, "samples_sent", kinds.OutcomeKind("Blood is on its way."))
    assert registry.record(outcome("samples sent", "Db", "a")).recorded == 1
    assert (registry.statuses(), registry.offers(registry.first)) == ({}, ["open", "open"])
    monkeypatch.setitem(kinds.OUTCOMES, "too_small", kinds.OutcomeKind("It will not do.", bars_arc=True))
    assert "has failed: the outcome too_small" in registry.record(outcome("too small", "Db", "a")).notes[0]
    assert registry.record(outcome("transplanted", "Db", "a")).recorded == 1


def test_a_transplant_wins_over_anything_but_another_transplant(registry):
    registry.record(outcome("positive_crossmatch", "Db", "a"))
    second = registry.run(typed_rows(GIVES | {"a": "be", "e": "a"}, lifted_antigens=LIFTED))
    registry.record(outcome("accepted", "Da", "e"))
    registry.record(outcome("transplanted", "Db", "a"), outcome("transplanted", "Da", "b"))
    assert (registry.offers(registry.first)[0], registry.offers(second)[0]) == ("done", "cancelled")
    assert "e" not in registry.statuses()
    with pytest.raises(kpd.KpdError, match="has given a kidney already"):
        registry.record(outcome("transplanted", "Da", "e"))


@pytest.mark.parametrize(
    "policy",
    [
        None,
        CHAINS,
        {"exchanges": {"max_cycle": 3, "max_chain": 2, "objectives": ["exceptional", "uk_score"]}},
    ],
)
def test_someone_who_is_owed_a_kidney_ends_a_chain_on_either_engine(tmp_path, policy):
    registry = Registry(tmp_path, policy)
    registry.run(typed_rows({"a": "b", "b": "a"}))
    registry.record(outcome("transplanted", "Da", "b"), outcome("declined", "Db", "a"))
    rows = typed_rows({"a": "b", "b": "a", "N": "ac", "c": "", "M": "v", "v": ""})
    rows[-1] |= {"owed_kidney": "yes", "donor_id": "", "donor_abo": "", "donor_hla": ""}
    result = registry.run(rows)
    assert (gifts(result), result.exceptional_transplants) == ({("DN", "a"), ("DM", "v")}, 2)
    assert read_rows(result.path, "waiting_list") == []
    verification = kpd.verify(result.path)
    assert verification.verified and (verification.proven or "objectives" in policy["exchanges"])
    assert "Exceptional: owed a kidney" in page_text(result.path / "centers/X/packet.html")
    registry.record(outcome("transplanted", "DN", "a"))
    assert registry.statuses()["a"] == "transplanted"


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        (outcome("declined", "Dc", "d"), "bridge"),
        (outcome("cancelled", "Dc", "d"), "bridge"),
        (event("died", "d"), "bridge"),
        (event("left", "Dc"), "left"),
    ],
)
def test_every_broken_chain_leaves_a_bridge_donor_unless_it_was_they_who_left(registry, ending, status):
    registry.record(outcome("transplanted", "DN", "c"))
    registry.record(ending)
    assert registry.statuses()["Dc"] == status


def test_a_bridge_donor_carries_their_newest_data_and_stays_out_once_inactive(registry):
    registry.record(outcome("transplanted", "DN", "c"), outcome("declined", "Dc", "d"))
    rows = typed_rows(GIVES | {"c": "e"})
    others = [row for row in rows if row["donor_id"] != "Dc"]
    assert "Bridge donor Dc" in page_text(registry.run(rows).path / "report.html")
    assert gifts(registry.run([*others, rows[3] | {"donor_abo": "B"}])) == {("Da", "b"), ("Db", "a")}
    carried = registry.run(others)
    assert [row["donor_abo"] for row in read_rows(carried.path, "donors") if row["bridge"]] == ["B"]
    assert kpd.verify(carried.path).proven
    registry.run([*others, rows[3] | {"donor_active": "no"}])
    assert "Dc" not in pooled(registry.run(others))


def test_the_outcomes_of_a_lost_run_can_be_recorded_by_name(registry):
    backup = shutil.copytree(registry.path, registry.folder / "backup")
    rows = typed_rows(GIVES | {"a": "e", "e": "a"})
    lost = registry.run(rows).run_id
    shutil.rmtree(registry.path)
    backup.rename(registry.path)
    with pytest.raises(kpd.KpdError, match="give all four ids"):
        registry.record({"run_id": lost, "exchange_id": 1, "position": 1, "outcome": "accepted"})
    place = {"run_id": lost, "exchange_id": 1}
    registry.record(
        outcome("accepted", "De", "a", position=1, **place), outcome("", "Da", "e", position=2, **place)
    )
    assert {name for name, reason in reasons(registry.run(rows)).items() if reason == "allocated"} == {
        "a",
        "e",
    }
    registry.record(outcome("transplanted", "De", "a"), outcome("cancelled", "Da", "e"))
    assert registry.statuses() == {"a": "transplanted", "De": "donated", "e": "owed"}


def test_only_an_offer_that_stands_has_a_reply_date(tmp_path):
    registry = Registry(tmp_path)
    rows = typed_rows({"a": "b", "b": "a", "c": "d", "d": "c"})
    registry.run(rows)
    registry.record(outcome("accepted", "Da", "b"), outcome("declined", "Dc", "d"))
    sheet = openpyxl.load_workbook(registry.run(rows).path / "centers" / "X" / "packet.xlsx")[
        "Earlier offers"
    ]
    header, *lines = (line for line in sheet.values if line[1])
    dated = {(line[0], bool(line[header.index("Reply by")])) for line in lines}
    assert dated == {("accepted", True), ("failed", False)}


def test_a_trial_s_report_shows_that_the_open_offers_are_still_open(tmp_path):
    registry = Registry(tmp_path)
    registry.run(ROWS)
    page = (registry.run(ROWS, trial=True).path / "report.html").read_text(encoding="utf-8")
    assert "<td>open</td>" in page
    assert "<td>superseded</td>" not in page
