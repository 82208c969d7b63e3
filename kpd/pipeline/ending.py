"""Every run that began ends as a run folder and an entry in the log, even if only the next run sees to it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kpd.audit.openlineage import write_events
from kpd.pipeline.request import Request
from kpd.pipeline.work import Work, create_work
from kpd.policy import POLICY_FILE
from kpd.registry.log import read_log
from kpd.registry.manifest import StageRecord
from kpd.registry.provenance import now
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.sealing import WORK, create_registry, move_into_place, one_run_at_a_time, seal
from kpd.registry.tables import LISTED_POOL, table_file
from kpd.report import write_reports
from kpd.results import Status
from kpd.verification.summary import summarize

ERROR_FILE = "error.txt"
INTERRUPTED = "The run was interrupted."


@contextmanager
def begin(registry: Path, request: Request) -> Iterator[Work]:
    create_registry(registry)
    with one_run_at_a_time(registry):
        for path in sorted(filter(Path.is_dir, (registry.absolute() / WORK).iterdir())):
            abandon(Work(path), "failed", INTERRUPTED, signing_key=request.signing_key)
        work = create_work(registry, request)
        try:
            yield work
        finally:
            # If even this cannot be written, the next run will write it.
            with suppress(OSError):
                if work.path.exists():
                    abandon(work, "failed", INTERRUPTED, signing_key=request.signing_key)


def conclude(work: Work, status: Status, problem: str | None = None, signing_key: Path | None = None) -> None:
    if not _is_logged(work):
        started, draft = now(), work.draft()
        ending = {"status": status, "problem": problem, **summarize(work.folder), "finished": started}
        if status == "published":
            # A manifest cannot time its own writing.
            last = StageRecord(
                name="publish", started=started, seconds=None, completed=True, summary=draft.run_id
            )
            ending["stages"] = (*draft.stages, last)
        run = StoredRun(work.folder, draft.model_copy(update=ending))
        write_events(run)
        if status == "published":
            write_reports(run, work.request.parent)
        else:
            # A fault in the report may be why the run failed, and must not keep it unrecorded.
            with suppress(Exception):
                write_reports(run, None)
        seal(work.registry, work.folder, run.manifest, signing_key or work.request.signing_key)
    move_into_place(work.registry, work.folder, work.path.name)


def abandon(work: Work, status: Status, problem: str, signing_key: Path | None = None) -> None:
    """End a run without an allocation, unless it had already been entered in the log with one."""
    if _is_logged(work):
        move_into_place(work.registry, work.folder, work.path.name)
    elif not work.has_begun:
        shutil.rmtree(work.path)
    else:
        _keep_only_the_pool(work)
        conclude(work, status, problem, signing_key)


def _is_logged(work: Work) -> bool:
    return any(entry.get("run_id") == work.path.name for entry in read_log(work.registry).of("run", "rerun"))


def _keep_only_the_pool(work: Work) -> None:
    """This also makes room, where a full disk was the trouble."""
    kept = {INPUTS, POLICY_FILE, ERROR_FILE}
    if _pool_is_whole(work):
        kept |= set(map(table_file, LISTED_POOL))
    spare = [path for path in work.folder.iterdir() if path.name not in kept]
    for path in (*work.path.glob(f"{work.database_file.name}*"), *spare):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    if not work.draft().inputs:
        # Half of the files would pass for all of them in a rerun.
        shutil.rmtree(work.inputs, ignore_errors=True)


def _pool_is_whole(work: Work) -> bool:
    return any(stage.name == "validate" and stage.completed for stage in work.draft().stages)
