"""kill -9 and Ctrl-C."""

from dataclasses import replace
from pathlib import Path
from signal import SIGCONT, SIGINT, SIGKILL

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from kpd.pipeline.runner import STAGE_NAMES
from kpd.registry.storage import hash_files
from tests.crashes.driver import Point
from tests.crashes.support import BEFORE_THE_ENTRY, BEFORE_THE_RENAME, IN_STAGE, statuses, stored

pytestmark = pytest.mark.slow


def kill(process):
    assert process.paused().send(SIGKILL).wait().status == -SIGKILL


@pytest.mark.parametrize("stage", STAGE_NAMES)
def test_a_run_killed_in_a_stage_is_recorded_as_failed_by_the_next(start_run, registry, recover, stage):
    kill(start_run(at=IN_STAGE[stage]))
    assert stored(registry) == []
    assert recover() == ["failed"]
    killed = stored(registry)[0]
    assert killed.problem == "The run was interrupted."
    assert tuple(record.name for record in killed.stages) == STAGE_NAMES[: STAGE_NAMES.index(stage)]
    # Half of the inputs must not pass for all of them.
    assert sum(Path(name).parent.name == "inputs" for name in killed.files) == (0 if stage == "ingest" else 2)


@pytest.mark.parametrize(
    ("point", "at_once", "afterwards"),
    [
        pytest.param(Point("create_work", r"os\.rename .*manifest"), [], [], id="before it began"),
        pytest.param(BEFORE_THE_ENTRY, [], ["failed"], id="sealed but not logged"),
        pytest.param(BEFORE_THE_RENAME, [], ["published"], id="logged but not renamed"),
        pytest.param(Point("move_into_place", r"os\.rmdir"), ["published"], ["published"], id="tidying"),
    ],
)
def test_the_log_entry_decides_whether_a_killed_run_is_published(
    start_run, registry, recover, point, at_once, afterwards
):
    kill(start_run(at=point))
    assert statuses(registry) == at_once
    assert recover() == afterwards


def test_recovery_may_be_killed_too_and_needs_nothing_of_the_killed_run_s_key(start_run, recover, tmp_path):
    key = tmp_path / "key.pem"
    key.write_bytes(
        Ed25519PrivateKey.generate().private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    )
    kill(start_run(at=IN_STAGE["compatibility"], env={"KPD_SIGNING_KEY": str(key)}))
    key.unlink()
    for point in (Point("abort_run", r"os\.remove .*duckdb"), BEFORE_THE_ENTRY, BEFORE_THE_RENAME):
        kill(start_run(at=point))
    assert recover() == ["failed"]


def test_recovery_leaves_other_folders_alone_and_says_what_to_do_with_a_damaged_one(start_run, registry):
    (notes := registry / "work" / "mine" / "notes.txt").parent.mkdir(parents=True)
    notes.write_text("not a run")
    kill(start_run(at=IN_STAGE["ingest"]))
    (draft,) = registry.glob("work/*/manifest.json")
    draft.write_text("{")
    ended = start_run().wait()
    assert ended.status == 1
    assert f"Move {draft.parent} elsewhere" in ended.err
    assert notes.read_text() == "not a run"


@pytest.mark.parametrize(
    ("point", "status"), [(IN_STAGE["validate"], "failed"), (BEFORE_THE_RENAME, "published")]
)
def test_ctrl_c_records_the_run_at_once_and_says_how(start_run, registry, recover, point, status):
    ended = start_run(at=point).paused().send(SIGINT, SIGCONT).wait()
    assert ended.status == 130
    assert f"was interrupted, and is stored as {status}." in ended.err
    assert "Traceback" not in ended.err
    assert statuses(registry) == [status]
    assert recover() == [status]


def test_ctrl_c_during_a_query_is_an_interruption_and_not_a_fault(start_run, registry):
    ended = start_run(at=replace(IN_STAGE["validate"], then="interrupt")).wait()
    assert (ended.status, ended.err.splitlines()[-1]) == (130, "kpd: interrupted")
    assert [manifest.problem for manifest in stored(registry)] == ["The run was interrupted."]


def test_any_command_recovers_a_run_that_was_killed_after_its_entry(kpd, start_run, registry):
    kill(start_run(at=BEFORE_THE_RENAME))
    assert [run["status"] for run in kpd("runs", "--json", "--registry", registry).json()["runs"]] == [
        "published"
    ]


@pytest.mark.parametrize(
    ("command", "point"),
    [
        ("archive", Point("_copy", r"open .*/archive/.*/report\.html")),
        ("archive", Point("_remove", r"os\.rename ")),
        ("archive", Point("_remove", r"os\.remove report\.html")),
        ("erase", Point("_remove", r"os\.remove report\.html")),
    ],
)
def test_a_killed_removal_finishes_when_it_is_repeated(kpd, start_run, registry, tmp_path, command, point):
    first, second = (start_run().wait().json()["run_id"] for _ in range(2))
    whole, archive = hash_files(registry / "runs" / first), tmp_path / "archive"
    words = (
        command,
        first,
        "--reason",
        "old",
        "--registry",
        registry,
        *["--to", archive] * (command == "archive"),
    )
    kill(kpd.start(*words, at=point))
    assert all(
        hash_files(folder) == whole
        for folder in (archive / first, registry / "runs" / first)
        if folder.exists()
    )
    assert kpd(*words).status == 0
    assert [each.name for folder in ("runs", "work") for each in (registry / folder).iterdir()] == [second]
    assert [hash_files(folder) for folder in archive.glob("*")] == [whole] * (command == "archive")


def test_half_a_folder_is_not_archived(kpd, start_run, registry, tmp_path):
    first, _ = (start_run().wait().json()["run_id"] for _ in range(2))
    (registry / "runs" / first / "arcs.parquet").unlink()
    ended = kpd("archive", first, "--to", tmp_path / "archive", "--registry", registry)
    assert (ended.status, (tmp_path / "archive").exists()) == (1, False)
