"""What the second release stored, in today's code."""

import json
import shutil
from datetime import date
from pathlib import Path

import openpyxl
import pytest

import kpd
from kpd.audit.ledger import list_people
from kpd.core import formats
from kpd.core.people import Person
from kpd.ledger.entries import Event
from kpd.registry.storage import hash_files
from tests.ledger.support import forge, found
from tests.releases.record_release import LEDGER_QUERIES
from tests.support import answer, gifts, reasons

pytestmark = pytest.mark.slow


@pytest.fixture
def registry(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-2.tar.xz"), tmp_path / "registry", filter="data")
    return tmp_path / "registry"


def folders(registry):
    return sorted((registry / "runs").iterdir())


def test_every_run_is_still_proven_and_has_its_role(registry, capsys):
    runs = answer(capsys, "verify", "--all", "--registry", registry)["runs"]
    assert [run["proven"] for run in runs] == [True] * 6
    listed = answer(capsys, "runs", "--registry", registry)["runs"]
    assert [(run["status"], run["role"]) for run in listed] == [
        ("archived", "official"),
        *(("published", role) for role in ("official", "trial", *["official"] * 3, "reproduction")),
    ]


@pytest.mark.parametrize("table", LEDGER_QUERIES)
def test_everybody_and_every_offer_has_the_status_that_the_release_gave(registry, capsys, table):
    said = json.loads((registry / "answers.json").read_text())[table]
    assert answer(capsys, "sql", LEDGER_QUERIES[table], "--registry", registry)["rows"] == said


def test_the_old_runs_are_reproduced_and_the_registry_goes_on_without_being_rewritten(registry, tmp_path):
    old, before, log = (
        folders(registry),
        hash_files(registry / "runs"),
        (registry / "audit.jsonl").read_bytes(),
    )
    for folder in old[2:5]:
        again = kpd.rerun(folder, registry=registry)
        assert again.digest == json.loads((folder / "manifest.json").read_text())["digest"]

    book = openpyxl.load_workbook(old[4] / "centers/SOUTH/packet.xlsx")
    book["Outcomes"]["G6"] = "accepted"
    book.save(tmp_path / "packet.xlsx")
    assert kpd.record(tmp_path / "packet.xlsx", registry=registry).recorded == 1

    today = kpd.rerun("current", registry=registry, outcomes="current")
    assert {name for name, reason in reasons(today).items() if reason == "allocated"} == set("abcdghikl")
    assert gifts(today) == {("Db", "j")}
    assert kpd.verify(today.path).proven
    assert before.items() <= hash_files(registry / "runs").items()
    assert (registry / "audit.jsonl").read_bytes().startswith(log)


def test_the_first_run_names_those_whose_status_the_dates_correct_and_counts_rounds_again(
    registry, monkeypatch
):
    """The second release took a `relisted` from before a transplant for a new listing."""
    monkeypatch.setattr(formats, "FORMAT", 2)
    forge(registry, Event("relisted", Person("recipient", "NORTH", "a"), date(2025, 3, 1)))
    monkeypatch.undo()
    first, second = (kpd.rerun("current", registry=registry, outcomes="current") for _ in range(2))
    assert [[row["value"] for row in found(run, "status_corrected")] for run in (first, second)] == [
        ["a"],
        [],
    ]
    # They were in the pools of January, February, April with its repair, and July.
    assert [each["runs_entered"] for each in list_people(registry) if each["id"] == "f"] == [4]
