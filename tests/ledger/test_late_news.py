"""News that comes late, twice or out of order, through `kpd record` and real runs."""

from datetime import date, timedelta

import openpyxl
import pytest

import kpd
from kpd.audit.ledger import list_offers, list_people
from kpd.registry.tables import read_rows
from tests.ledger.conftest import GIVES, LIFTED
from tests.ledger.support import Registry, event, failed_checks, found, outcome, pooled, typed_rows
from tests.support import answer, command, gifts, write_rows

pytestmark = pytest.mark.slow

ROWS = typed_rows(GIVES)
HELD = dict.fromkeys(("a", "b", "Da", "Db"), "held")
DONE = outcome("transplanted", "Db", "a"), outcome("transplanted", "Da", "b")


@pytest.mark.parametrize(
    ("sheets", "status"),
    [
        ([[("left", "02-10")], [("left", "01-05"), ("resumed", "01-20")]], "left"),
        ([[("resumed", "03-20"), ("resumed", "02-10"), ("paused", "03-01"), ("paused", "02-01")]], None),
        ([[("resumed", "02-20")], [("left", "02-10")]], None),
        ([[("paused", "")], [("resumed", "01-01")]], None),
        ([[("resumed", "03-01")], [("paused", "")]], "paused"),
        ([[("relisted", "04-01")], [("transplanted_elsewhere", "03-01")]], None),
        ([[("transplanted_elsewhere", "03-01")], [("relisted", "02-01")]], "transplanted_elsewhere"),
    ],
)
def test_the_days_decide_and_the_log_only_where_one_is_missing(registry, sheets, status):
    for rows in sheets:
        registry.record(*(event(word, "e", date=day and f"2026-{day}") for word, day in rows))
    assert registry.statuses().get("e") == status


def test_a_pause_may_last_for_ever_and_a_return_does_not_end_a_departure_that_is_to_come(registry):
    ahead = date.today() + timedelta(40)
    registry.record(event("paused", "e", until="9999-12-31"), event("left", "a", date=str(ahead)))
    registry.record(event("resumed", "a"))
    assert {"a", "e"} & pooled(registry.run(ROWS, as_of=ahead)) == set()


def test_a_pause_that_was_over_before_an_offer_leaves_it_standing_even_if_its_end_comes_later(registry):
    registry.record(outcome("accepted", "Db", "a"))
    registry.record(event("paused", "a", date="2025-03-01"))
    assert registry.offers(registry.first)[0] == "cancelled"
    registry.record(event("resumed", "a", date="2025-04-01"))
    assert (registry.offers(registry.first)[0], registry.statuses()) == ("accepted", HELD)


@pytest.mark.parametrize(
    ("operation", "relisted", "status"),
    [
        ("", "2025-03-01", "transplanted"),
        ("", "2026-03-01", None),
        ("2026-04-01", "2026-03-01", "transplanted"),
    ],
)
def test_relisted_lifts_only_a_transplant_that_came_before_it(registry, operation, relisted, status):
    registry.record(*(row | {"date": operation} for row in DONE))
    registry.record(event("relisted", "a", date=relisted))
    assert registry.statuses().get("a") == status


def test_late_news_of_an_id_that_was_given_away_is_about_its_earlier_bearer(registry):
    registry.record(event("new_person", "e", date="2026-03-01"))
    registry.record(event("died", "e", date="2026-02-10"))
    assert registry.statuses() == {}
    registry.record(event("paused", "e", date="2026-03-10"))
    assert registry.statuses() == {"e": "paused"}


@pytest.mark.parametrize(("until", "donor"), [("", "De"), ("2026-02-15", "Da")])
def test_a_repair_offers_nobody_who_is_out_today(tmp_path, until, donor):
    registry = Registry(tmp_path)
    registry.run(typed_rows({"a": "b", "b": "ae", "e": "b"}, urgent={"a": "yes"}))
    registry.record(event("paused", "a", date="2026-02-10", until=until))
    repaired = kpd.rerun("current", registry=registry.path, repair=True)
    assert ((donor, "b") in gifts(repaired), registry.offers(repaired)) == (True, ["open"])
    assert failed_checks(registry.path) == []


def test_an_acceptance_cancels_the_open_rivals_and_so_does_one_that_a_frozen_rerun_ignores(registry):
    second = registry.run(
        typed_rows(GIVES | {"a": "be", "e": "a"}, urgent={"e": "yes"}, lifted_antigens=LIFTED)
    )
    notes = registry.record(outcome("accepted", "Db", "a")).notes
    assert (registry.offers(second), second.run_id in notes[0]) == (["cancelled", "open"], True)
    frozen = kpd.rerun("current", registry=registry.path, seed=1, outcomes="frozen")
    assert (registry.offers(frozen), frozen.outcomes_current) == (["cancelled", "open"], False)
    assert [row["value"] for row in found(frozen, "offer_overtaken")] == [f"{frozen.run_id}/1"]
    assert failed_checks(registry.path) == []


def test_a_transplant_keeps_its_day_and_a_failure_its_cause_though_they_come_later(registry, capsys):
    rows = outcome("transplanted", "DN", "c"), outcome("declined", "Db", "a")
    registry.record(*rows)
    fuller = rows[0] | {"date": "20.02.2026"}, rows[1] | {"cause": "Recipient ill"}
    assert [registry.record(*sheet).recorded for sheet in (fuller, fuller, rows)] == [2, 0, 0]
    swap, chain = answer(capsys, "offers", "--registry", registry.path)["offers"]
    assert (swap["donations"][0]["cause"], chain["donations"][0]["date"]) == ("recipient_ill", "2026-02-20")
    with pytest.raises(kpd.KpdError, match="row 2, cause"):
        registry.record(rows[1] | {"cause": "the weather"})


def test_an_acceptance_that_came_before_a_failure_may_be_recorded_after_it(registry):
    registry.record(outcome("declined", "Db", "a", date="2026-02-20"))
    with pytest.raises(kpd.KpdError, match="recorded as declined"):
        registry.record(outcome("accepted", "Db", "a", date="2026-02-25"))
    assert registry.record(outcome("accepted", "Db", "a", date="2026-02-10")).recorded == 1
    assert registry.offers(registry.first)[0] == "failed"


@pytest.mark.parametrize(
    "row",
    [
        outcome("accepted", "Db", "a", surgeon="Ito"),
        outcome("accepted", "Db", "a", until="2026-05-01"),
        outcome("", "Db", "a", date="2026-05-01"),
        event("left", "e", cause="moved away"),
    ],
)
def test_no_column_is_lost_in_silence(registry, row):
    assert sum(repr([*row][-1]) in note for note in registry.record(row).notes) == 1


def test_record_names_whom_it_holds_and_frees(registry):
    for word in ("accepted", "cancelled"):
        [note] = [each for each in registry.record(outcome(word, "Db", "a")).notes if "X/Da" in each]
        assert all(f"X/{name}" in note for name in HELD)


@pytest.mark.parametrize(
    ("word", "status", "donor"), [("transplanted", "done", "donated"), ("cancelled", "cancelled", None)]
)
def test_a_chain_is_not_done_until_its_last_donor_has_given(tmp_path, word, status, donor):
    registry, rows = Registry(tmp_path), typed_rows({"N": "a", "a": "", "b": ""})
    first = registry.run(rows)
    registry.record(outcome("transplanted", "DN", "a"))
    assert (registry.offers(first), registry.statuses()["Da"]) == (["accepted"], "promised")
    assert len(found(registry.run(rows, as_of=date(2026, 7, 1)), "offer_overdue")) == 1
    registry.record({"run_id": first.run_id, "exchange_id": 1, "position": 2, "outcome": word})
    assert (registry.offers(first), registry.statuses().get("Da")) == ([status], donor)
    assert found(registry.run(rows), "possible_bridge") == []


def test_a_promised_kidney_is_named_when_its_offer_has_ended(tmp_path):
    registry, rows = Registry(tmp_path), typed_rows({"N": "a", "a": "", "b": ""})
    registry.run(rows)
    registry.record(outcome("transplanted", "DN", "a"), event("paused", "Da", until="2026-02-20"))
    assert [row["value"] for row in found(registry.run(rows), "promised_kidney")] == ["Da"]
    assert failed_checks(registry.path) == []


def test_a_donor_whose_recipient_got_a_kidney_outside_any_offer_is_asked_about_until_listed_alone(registry):
    registry.record(outcome("transplanted", "DN", "e"), *DONE)
    assert [row["value"] for row in found(registry.run(ROWS), "possible_bridge")] == ["De"]
    alone = {key: value for key, value in ROWS[-1].items() if key.startswith("donor")}
    listed = registry.run([*ROWS[:-1], alone])
    assert ("De" in pooled(listed), found(listed, "possible_bridge")) == (True, [])


@pytest.mark.parametrize(
    ("policy", "warned"),
    [({}, 0), ({"exchanges": {"objectives": "uk"}}, 1), ({"exceptional": {"tiers": [["urgent"]]}}, 1)],
)
def test_a_policy_that_does_nothing_for_someone_who_is_owed_a_kidney_is_warned_of(tmp_path, policy, warned):
    run = Registry(tmp_path, policy).run(typed_rows({"a": "b", "b": "a"}, owed_kidney={"a": "yes"}))
    assert len(found(run, "no_priority")) == warned


def test_a_correction_is_not_another_round_and_an_offer_keeps_its_name_through_it(registry, capsys):
    def entered(run):
        return {
            row["runs_entered"] for row in read_rows(run.path, "recipients") if row["recipient_id"] == "e"
        }

    def names(run):
        return [each["offer"] for each in list_offers(registry.path) if each["run_id"] == run.run_id]

    def correct(rows):
        return kpd.rerun("current", write_rows(registry.folder / "X.csv", rows), registry=registry.path)

    swap, chain = names(registry.first)
    without_swap = correct(ROWS[2:])
    registry.record(event("same_person", "a", new_id="z"))
    again = correct([ROWS[0] | {"recipient_id": "z"}, *ROWS[1:]])
    assert (names(without_swap), names(again)) == ([chain], [swap, chain])
    assert (entered(without_swap), entered(again)) == ({0}, {0})
    book = openpyxl.load_workbook(again.path / "centers/X/packet.xlsx")
    assert {row[-1] for row in book["Outcomes"].iter_rows(min_row=6, values_only=True)} == {swap, chain}

    registry.record(
        {"run_id": registry.first.run_id, "exchange_id": 1, "position": 1, "outcome": "cancelled"}
    )
    registry.record({"offer": chain, "position": 1, "outcome": "accepted"})
    assert registry.offers(again) == ["cancelled", "accepted"]
    later = registry.run(ROWS[-1:])
    answer(
        capsys, "archive", registry.first.run_id, "--to", registry.folder / "old", "--registry", registry.path
    )
    assert (entered(later), entered(correct(ROWS[-1:]))) == ({1}, {1})
    assert [each["runs_entered"] for each in list_people(registry.path) if each["id"] == "e"] == [2]


def test_a_trial_cancels_nothing_and_says_nothing_of_later_offers(registry):
    new_antibody = typed_rows(GIVES | {"b": ""})
    today = registry.run(new_antibody, trial=True)
    assert {row["status"] for row in read_rows(today.path, "earlier_offers")} == {"open"}
    earlier = registry.run(new_antibody, trial=True, as_of=date(2026, 1, 1))
    assert (read_rows(earlier.path, "earlier_offers"), earlier.incompatible_offers) == ([], 0)
    assert (today.incompatible_offers, registry.offers(registry.first)) == (1, ["open", "open"])


def test_diff_shows_every_outcome_of_an_arc(registry, capsys):
    words = ["accepted", "negative_crossmatch", "transplanted"]
    for word in words:
        registry.record(outcome(word, "Db", "a"))
    changes = answer(
        capsys, "diff", registry.first.run_id, registry.run(ROWS).run_id, "--registry", registry.path
    )
    assert [(each["before"], each["after"]) for each in changes["outcomes"]] == [
        *((None, word) for word in words[:2]),
        ("accepted", "transplanted"),
    ]


def test_every_command_resolves_a_name_in_the_same_way(tmp_path, capsys):
    registry, flags = Registry(tmp_path), ("--registry", tmp_path / "registry")
    rows = typed_rows({"a": "bc", "b": "a", "c": "a"}, urgent={"b": "yes"})
    registry.run(rows)
    registry.record(event("same_person", "c", new_id="007"))
    run = registry.run([*rows[:2], rows[2] | {"recipient_id": "007"}], require="x/7", reason="the committee")
    assert (("Da", "007") in gifts(run), kpd.verify(run.path).proven) == (True, True)
    for name in ("7", "x/07", "X/c"):
        assert answer(capsys, "history", name, *flags)["id"] == "007"
        assert answer(capsys, "explain", "latest", name, *flags)["recipient_id"] == "007"
    assert [command(capsys, *words, "70", *flags)[0] for words in (["history"], ["explain", "latest"])] == [
        2,
        2,
    ]


def test_a_dated_row_that_comes_again_does_not_reach_the_offer_of_a_rerun(registry):
    off = outcome("cancelled", "Db", "a", date="2026-02-05")
    registry.record(off)
    rerun = kpd.rerun("current", registry=registry.path, outcomes="current")
    registry.record(outcome("accepted", "Db", "a", date="2026-02-20"))
    assert registry.record(off).recorded == 0
    assert registry.offers(rerun)[0] == "accepted"


def test_a_last_donors_refusal_holds_under_every_number_of_the_offer(tmp_path):
    registry = Registry(tmp_path)
    first = registry.run(typed_rows({"N": "c", "c": ""}))
    kpd.rerun("current", registry=registry.path, keep_stable=True)
    registry.record({"run_id": first.run_id, "exchange_id": 1, "position": 2, "outcome": "declined"})
    registry.record(outcome("transplanted", "DN", "c"))
    assert registry.statuses() == {"DN": "donated", "c": "transplanted"}


def test_days_that_cannot_all_be_true_are_pointed_out(registry):
    def notes(*rows):
        return sum("2026-03-20" in note for note in registry.record(*rows).notes)

    assert notes(outcome("transplanted", "Db", "a", date="2026-03-20")) == 0
    assert notes(outcome("transplanted", "Db", "a", date="2026-03-08")) == 1
    assert notes(event("died", "a", date="2026-03-01")) == 1
