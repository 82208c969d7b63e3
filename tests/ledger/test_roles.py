"""Trials, reproductions, and runs that leave the registry."""

import shutil
from datetime import date

import openpyxl
import pytest

import kpd
from tests.ledger.conftest import GIVES
from tests.ledger.support import found, outcome, said, typed_rows
from tests.support import answer, command

pytestmark = pytest.mark.slow

ROWS = typed_rows(GIVES)
ACCEPT = {"exchange_id": 1, "position": 1, "outcome": "accepted"}


def test_a_trial_and_a_reproduction_change_nothing_and_a_correction_replaces_its_run(registry, capsys):
    trial = registry.run(typed_rows({"a": "", "b": "", "z": ""}), trial=True)
    again = kpd.rerun("current", registry=registry.path)
    assert (trial.role, again.role, again.digest) == ("trial", "reproduction", registry.first.digest)
    assert registry.offers(registry.first) == ["open", "open"]
    assert "TRIAL" in (trial.path / "centers/X/packet.html").read_text()
    book = openpyxl.load_workbook(trial.path / "centers/X/packet.xlsx")
    assert "Outcomes" not in book and all("TRIAL" in sheet["A1"].value for sheet in book)
    with pytest.raises(kpd.KpdError, match="is a trial"):
        registry.record(ACCEPT, run=trial.run_id)
    registry.record(ACCEPT, run=again.run_id)
    assert registry.offers(registry.first) == ["accepted", "open"]

    corrected = kpd.rerun(again.run_id, registry=registry.path, seed=1)
    assert found(corrected, "missing_person") == []
    runs = answer(capsys, "runs", "--registry", registry.path)["runs"]
    assert [(run["role"], run["replaced_by"], run["current"]) for run in runs] == [
        ("official", corrected.run_id, False),
        ("trial", None, False),
        ("reproduction", None, False),
        ("official", None, True),
    ]
    _, _, warning = command(
        capsys, "erase", registry.first.run_id, "--reason", "x", "--registry", registry.path
    )
    assert again.run_id in warning and corrected.run_id in warning


@pytest.mark.parametrize("day", [date(2025, 1, 1), date(2099, 1, 1)])
def test_an_unusual_date_is_warned_of(registry, day):
    assert found(registry.first, "unusual_date") == []
    assert [row["value"] for row in found(registry.run(ROWS, as_of=day), "unusual_date")] == [str(day)]


def test_a_run_may_leave_the_registry_only_on_the_record(registry, capsys):
    first, flags = registry.first.run_id, ("--registry", registry.path)
    registry.record(outcome("transplanted", "DN", "c"), outcome("declined", "Dc", "d"))
    assert command(capsys, "erase", first, "--reason", "old", *flags)[0] == 1
    without_c = [row for row in ROWS if row["donor_id"] != "Dc"]
    second = registry.run(without_c)
    assert (
        answer(capsys, "archive", first, "--to", registry.folder / "archive", *flags)["status"] == "archived"
    )
    assert kpd.verify(registry.folder / "archive" / first, registry=registry.path).proven
    third = registry.run(without_c)
    assert said(third, "bridge_donor")[0].template == "bridge_donor.earlier_data"

    shutil.rmtree(second.path)
    status, out, _ = command(capsys, "verify", "--all", *flags)
    assert (status, f"missing from runs/: {second.run_id}." in out) == (1, True)
    answer(capsys, "erase", second.run_id, "--reason", "lost", *flags)
    assert answer(capsys, "verify", "--all", *flags)["verified"]
    assert [run["status"] for run in answer(capsys, "runs", *flags)["runs"]] == [
        "archived",
        "erased",
        "published",
    ]
    assert command(capsys, "archive", second.run_id, *flags)[0] == 1
    assert "archived earlier" in command(capsys, "erase", first, "--reason", "old", *flags)[2]


def test_a_stable_rerun_is_proven_whatever_proves_its_tie_break(registry):
    stable = kpd.rerun("current", registry=registry.path, keep_stable=True)
    assert (stable.levels[-1].name, kpd.verify(stable.path).proven) == ("kept_exchanges", True)
