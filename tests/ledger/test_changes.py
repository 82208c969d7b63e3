"""A loosening change waits for its confirmation, through real runs."""

import shutil

import openpyxl
import pytest

import kpd
from benchmarks.changes import honest_year, trials
from kpd.registry.tables import read_rows
from tests.ledger.conftest import GIVES
from tests.ledger.support import Registry, event, found, outcome, pooled, typed_rows
from tests.support import answer, command, gifts, write_rows

pytestmark = pytest.mark.slow

ROWS = typed_rows(GIVES)
# In the first run, e has antibodies to every donor: B7 is Da's antigen and B8 is Db's.
ALL = "B7 B8 B13 B18 B27 B35"
WITHOUT_B7 = typed_rows(GIVES, unacceptable_antigens={"e": ALL[3:]})


def arcs(result):
    return {(row["donor_id"], row["recipient_id"]) for row in read_rows(result.path, "arcs")}


def changes(result):
    return {
        (row["id"], row["field"]): (row["loosening"], row["confirmed"], row["unconfirmed"])
        for row in read_rows(result.path, "changes")
    }


def waiting(result):
    return [(row["value"], row["column"]) for row in found(result, "unconfirmed_change")]


def verified(result, registry):
    return kpd.verify(result.run_id, registry=registry.path).verified


def test_a_lost_antibody_counts_in_every_run_until_it_is_confirmed(registry, capsys):
    for _ in range(2):
        held = registry.run(WITHOUT_B7)
        assert (arcs(held), waiting(held)) == (arcs(registry.first), [("e", "unacceptable_antigens")])
    assert "e" in pooled(held)
    assert changes(held) == {("e", "unacceptable_antigens"): (True, False, ["B7"])}
    why = answer(capsys, "explain", held.run_id, "e", "--registry", registry.path)
    assert "unconfirmed_change" in str(why)
    assert verified(held, registry)

    assert registry.record(event("confirmed", "e")).recorded == 1
    assert registry.record(event("confirmed", "e")).recorded == 0
    # It covers what the run saw, and not the antibody that has gone since.
    later = registry.run(typed_rows(GIVES, unacceptable_antigens={"e": ALL[6:]}))
    assert arcs(later) - arcs(held) == {("Da", "e")}
    assert changes(later) == {("e", "unacceptable_antigens"): (True, False, ["B8"])}


def test_a_confirmation_is_used_once_and_can_be_taken_back(registry):
    registry.run(WITHOUT_B7)
    registry.record(event("confirmed", "e"))
    freed = registry.run(WITHOUT_B7)
    assert (("Da", "e") in arcs(freed), waiting(freed)) == (True, [])
    assert changes(freed) == {("e", "unacceptable_antigens"): (True, True, [])}
    registry.record(event("confirmed", "e"), withdraw=True)
    assert ("Da", "e") not in arcs(registry.run(WITHOUT_B7))
    registry.record(event("confirmed", "e"))
    registry.run(ROWS)
    assert ("Da", "e") not in arcs(registry.run(WITHOUT_B7))


def test_both_blood_groups_and_both_typings_count_and_a_mended_typo_needs_no_confirming(tmp_path):
    registry = Registry(tmp_path)
    gives = {"a": "bc", "b": "ac", "c": "ab", "d": ""}
    true = typed_rows(gives, donor_abo={"a": "A"}, recipient_abo={"b": "O", "c": "B"})
    true[1]["donor_abo"], true[3]["donor_abo"] = "B", "B"
    first = registry.run(true)
    typos = [row.copy() for row in true]
    typos[0]["donor_abo"], typos[2]["recipient_abo"], typos[3]["donor_hla"] = "O", "AB", "A1 B62 DR4"
    typos[3]["donor_abo"] = "B"
    second = registry.run(typos)
    assert arcs(second) == arcs(first) != set()
    assert set(waiting(second)) == {("Da", "donor_abo"), ("c", "recipient_abo"), ("Dd", "donor_hla")}
    assert verified(second, registry)
    assert waiting(registry.run(true)) == []

    registry.record(event("confirmed", "Da", field="donor_abo", now="O"))
    assert arcs(registry.run(typos)) - arcs(first) == {("Da", "b"), ("Da", "c")}


def test_other_changes_hold_at_once(registry):
    rows = typed_rows(
        GIVES,
        donor_hla={"a": "A*01:01 B*07:02 DRB1*04:01 DQ8"},
        unacceptable_antigens={"e": "b*07, B8, B13, B18, B27, B35, A3"},
        cpra={"b": 50},
    )
    second = registry.run(rows)
    assert waiting(second) == []
    fields = {("Da", "donor_hla"), ("e", "unacceptable_antigens"), ("b", "cpra")}
    assert changes(second) == dict.fromkeys(fields, (False, False, []))
    # The finer typing and the new antibody are the baseline now.
    assert set(waiting(registry.run(ROWS))) == fields - {("b", "cpra")}


def test_the_column_lifted_antigens_confirms_only_what_it_names(registry):
    rows = typed_rows(GIVES, unacceptable_antigens={"e": ALL[6:]}, lifted_antigens={"e": "B8"})
    assert arcs(registry.run(rows)) - arcs(registry.first) == {("Db", "e")}


def test_the_policy_may_trust_the_new_data(tmp_path):
    registry = Registry(tmp_path, {"changes": {"unconfirmed": "warn"}})
    registry.run(ROWS)
    second = registry.run(WITHOUT_B7)
    assert (("Da", "e") in arcs(second), len(waiting(second))) == (True, 1)


@pytest.mark.parametrize(
    ("serum", "beads", "lifted"),
    [
        ("latest", [("B*07:02", 50, "2026-02-01"), ("B*08:01", 9000, "2026-02-01")], True),
        ("latest", [("B*07:02", 50, "2026-01-01"), ("B*08:01", 9000, "2026-02-01")], False),
        ("latest", [("B*07:02", 50, ""), ("B*08:01", 9000, "2026-02-01")], False),
        ("latest", [("B*08:01", 9000, "2026-02-01")], False),
        ("latest", [], False),
        ("peak", [("B*07:02", 50, "2026-02-01"), ("B*08:01", 9000, "2026-02-01")], False),
    ],
)
def test_only_a_newer_negative_bead_lifts_an_antibody(tmp_path, serum, beads, lifted):
    registry = Registry(tmp_path, {"crossmatch": {"serum": serum}})
    pairs = write_rows(tmp_path / "X.csv", typed_rows({"a": "c", "b": "c", "c": "ab"}))

    def run(beads):
        rows = [dict(zip(("specificity", "mfi", "serum_date"), bead, strict=True)) for bead in beads]
        table = write_rows(tmp_path / "beads.csv", [{"recipient_id": "c"} | row for row in rows], required=())
        return kpd.run([pairs, *[table] * bool(beads)], registry=registry.path, policy=registry.policy)

    run([("B*07:02", 9000, "2026-01-01"), ("B*08:01", 9000, "2026-01-01")])
    second = run(beads)
    assert {donor for donor, recipient in arcs(second) if recipient == "c"} == ({"Da"} if lifted else set())
    assert bool(waiting(second)) != lifted


def test_a_correction_confirms_what_it_changes_and_the_file_that_it_replaced_is_known(registry, capsys):
    second = registry.run(WITHOUT_B7)
    fix = write_rows(
        registry.folder / "fix" / "X.csv", typed_rows(GIVES, unacceptable_antigens={"e": ALL[6:]})
    )
    rerun = kpd.rerun(second.run_id, fix, registry=registry.path)
    assert arcs(rerun) - arcs(second) == {("Db", "e")}
    assert [row["value"] for row in found(rerun, "loosened_by_correction")] == ["e"]
    assert (found(rerun, "corrected_file"), verified(rerun, registry)) == ([], True)

    arguments = ("--registry", registry.path, "--policy", registry.policy, "--direct")
    status, out, _ = command(capsys, "run", registry.folder / "X.csv", *arguments)
    assert (status, rerun.run_id in out.strip().splitlines()[0]) == (0, True)


def test_a_baseline_outlives_absence_new_names_trials_and_archives(registry, tmp_path, capsys):
    registry.run(WITHOUT_B7, trial=True)
    registry.run(ROWS[:-1])
    assert (
        command(capsys, "archive", registry.first.run_id, "--to", tmp_path, "--registry", registry.path)[0]
        == 0
    )
    moved = [*ROWS[:-1], WITHOUT_B7[-1] | {"recipient_id": "z"}]
    assert ("Da", "z") in arcs(registry.run(moved))  # nobody has said yet that z is e
    registry.record(event("same_person", "e", new_id="z"))
    assert waiting(registry.run(moved)) == [("z", "unacceptable_antigens")]
    registry.record(event("new_person", "z"))
    assert ("Da", "z") in arcs(registry.run(moved))


def test_held_people_and_bridge_donors_have_baselines_too(registry):
    registry.record(
        outcome("accepted", "Db", "a"), outcome("transplanted", "DN", "c"), outcome("transplanted", "Dc", "d")
    )
    rows = typed_rows(GIVES, donor_hla={"d": "A1 B62 DR4"})
    registry.run([rows[0] | {"unacceptable_antigens": rows[0]["unacceptable_antigens"] + " B8"}, *rows[1:]])
    third = registry.run(rows[:2] + rows[5:])  # a's new antibody is gone again, and Dd is not listed
    assert set(waiting(third)) == {("a", "unacceptable_antigens"), ("Dd", "donor_hla")}
    assert (third.incompatible_offers, "Dd" in pooled(third), ("Dd", "e") in arcs(third)) == (1, True, False)
    registry.record(event("confirmed", "Dd"))
    assert ("Dd", "e") in arcs(registry.run(rows[:2] + rows[5:]))


def test_a_center_answers_on_its_receipt_before_the_match(registry, tmp_path, capsys):
    rows = typed_rows(
        GIVES | {"f": ""},
        unacceptable_antigens={"e": ALL[3:], "f": ALL},
        donor_hla={"e": "A1 B62 DR4"},
        Comments={"b": "donor pulled out"},
    )
    rows = [
        row | {"unacceptable_antigens": old["unacceptable_antigens"]}
        for row, old in zip(rows[:2], ROWS, strict=False)
    ] + rows[5:]
    sent = write_rows(tmp_path / "in" / "X.csv", rows)
    arguments = ("--registry", registry.path, "--policy", registry.policy, "--receipts", tmp_path / "out")
    assert answer(capsys, "validate", sent, *arguments)["receipts"]["X"]["to_confirm"] == 2
    book = openpyxl.load_workbook(receipt := tmp_path / "out" / "X.xlsx")
    lines = list(book.worksheets[0].iter_rows(min_row=6))
    kinds = {}
    for kind, _, recipient, donor, *_ in lines:
        kinds.setdefault(kind.value.partition(":")[0], set()).add(recipient.value or donor.value)
    assert list(kinds.values()) == [{"e", "De"}, {"b", "Db"}, {"f", "Df"}, {"c", "d", "Dc", "Dd", "DN"}]
    assert [row[1] for row in book.worksheets[1].iter_rows(min_row=6, values_only=True)] == [
        name for row in rows for name in (row["recipient_id"], row["donor_id"])
    ]
    assert kpd.record(receipt, registry=registry.path).recorded == 0
    for line in lines:
        line[7].value = "confirmed"
    book.save(receipt)
    assert kpd.record(receipt, registry=registry.path).recorded == 2

    result = registry.run(rows)
    assert (waiting(result), ("Da", "e") in arcs(result), ("Da", "b") in gifts(result)) == ([], True, True)
    packet = result.path / "centers" / "X"
    offers = openpyxl.load_workbook(packet / "packet.xlsx")["Offers"]
    assert "donor pulled out" in str(list(offers.values))
    assert all(
        "donor pulled out" in page.read_text()
        for page in (packet / "packet.html", result.path / "report.html")
    )
    assert {"Changes", "As read"} < set(offers.parent.sheetnames)


@pytest.mark.parametrize(
    "cells",
    [
        {"field": "donor_hla", "now": "A1"},
        {"field": "donor_abo", "now": "X"},
        {"field": "recipient_abo"},
        {"now": "O"},
    ],
)
def test_a_confirmation_that_names_no_true_value_is_refused(registry, cells):
    with pytest.raises(kpd.KpdError):
        registry.record(event("confirmed", "Da", **cells))


def test_a_damaged_run_is_no_empty_baseline(registry):
    folder = registry.path / "runs" / registry.first.run_id
    (folder / "recipients.parquet").unlink()
    assert registry.run(WITHOUT_B7).status == "blocked"
    shutil.rmtree(folder)
    assert found(registry.run(WITHOUT_B7), "baseline_missing")


def test_no_damage_lets_a_forbidden_arc_through_between_people_seen_before():
    found = list(trials(32))
    assert [each for each in found if each.unsafe_when_seen] == []
    assert any(each.unsafe_at_first for each in found)


def test_honest_changes_seldom_need_attention():
    rows, codes = honest_year(60)
    assert 0 < codes["unconfirmed_change"] <= codes.total() < rows / 20


def test_a_run_keeps_its_mappings_and_the_next_warns_of_another(registry, monkeypatch):
    second = registry.run([{k: v for k, v in row.items() if k != "recipient_hla"} for row in ROWS])
    assert [(row["file"], row["center"]) for row in found(second, "mapping_changed")] == [("X.csv", "X")]
    with monkeypatch.context() as patched:
        patched.setattr("kpd.intake.reading.detect", None)
        rerun = kpd.rerun(second.run_id, registry=registry.path, outcomes="current")
        assert verified(rerun, registry)
    assert (rerun.digest, len(found(rerun, "mapping_changed"))) == (second.digest, 1)


def test_a_new_antibody_in_a_faulty_row_joins_the_baseline(registry):
    more = ROWS[0]["unacceptable_antigens"] + " B8"
    registry.run(typed_rows(GIVES, unacceptable_antigens={"a": more}, cpra={"a": "4o"}))
    assert ("Db", "a") not in arcs(registry.run(ROWS))


def test_baselines_follow_a_file_to_its_new_name(registry):
    sheet = write_rows(registry.folder / "X October.csv", WITHOUT_B7)
    second = kpd.run(sheet, registry=registry.path, policy=registry.policy)
    assert (arcs(second), len(waiting(second))) == (arcs(registry.first), 1)


def test_neither_a_late_receipt_nor_an_old_lifted_antigen_confirms_a_later_loss(registry):
    registry.run(typed_rows(GIVES, lifted_antigens={"e": "B7"}))
    late = event("confirmed", "e", field="unacceptable_antigens", was="B7", run_id=registry.first.run_id)
    assert registry.record(late).recorded == 1
    rows = typed_rows(GIVES, unacceptable_antigens={"e": ALL[3:]}, lifted_antigens={"e": "B7"})
    assert ("Da", "e") not in arcs(registry.run(rows))


def test_a_questioned_bridge_donor_is_out_and_a_held_persons_new_note_is_told(registry):
    registry.record(
        outcome("accepted", "Db", "a"), outcome("transplanted", "DN", "c"), outcome("transplanted", "Dc", "d")
    )
    second = registry.run(
        typed_rows(GIVES, donor_abo={"d": "B"}, donor_hla={"d": "A3 B62 DR1"}, Comments={"a": "pulled out"})
    )
    assert "Dd" not in pooled(second)
    assert {row["value"] for row in found(second, "offer_note")} == {"a", "Da"}
