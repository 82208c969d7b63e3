"""Every run that began ends as a run folder and an entry in the log, even if only the next run sees to it."""

import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kpd.audit.openlineage import write_events
from kpd.errors import KpdError
from kpd.ledger.state import frozen_ledger
from kpd.pipeline.publication import kept_names, with_late_news
from kpd.pipeline.request import Request
from kpd.pipeline.result import incompatible_offers
from kpd.pipeline.work import Work, create_work
from kpd.policy import POLICY_FILE
from kpd.registry.log import WORK, read_log
from kpd.registry.manifest import RUN_ID, StageRecord, read_manifest
from kpd.registry.provenance import now
from kpd.registry.quality_results import QUALITY
from kpd.registry.runs import ERROR_FILE, INPUTS, StoredRun
from kpd.registry.sealing import create_registry, move_into_place, one_run_at_a_time, seal
from kpd.registry.tables import INSTANCE_POOL, table_file
from kpd.report import write_reports
from kpd.results import Status
from kpd.verification.summary import summarize

INTERRUPTED = "The run was interrupted."


@contextmanager
def start_run(registry: Path, request: Request) -> Iterator[Work]:
    with taking_turn(registry, request.signing_key):
        yield create_work(registry, request)


@contextmanager
def taking_turn(registry: Path, signing_key: Path | None) -> Iterator[None]:
    """Keep other runs out for the block. Before and after it, store any run that was left unfinished."""
    create_registry(registry)
    with one_run_at_a_time(registry):
        _end_interrupted(registry, signing_key)
        try:
            yield
        finally:
            # If even this cannot be written, the next run will write it.
            with suppress(OSError, KpdError):
                _end_interrupted(registry, signing_key)


def finish_run(work: Work, status: Status) -> None:
    """End the run as its request says."""
    if not is_logged(work):
        _seal(work, status, None, work.request.signing_key)
    move_into_place(work.registry, work.folder, work.path.name)


def abort_run(work: Work, status: Status, problem: str, signing_key: Path | None) -> None:
    """End a run without an allocation, unless it had already been entered in the log with one.

    The request is not read: it may be an older release's, or name a key that has since been replaced.
    """
    if not is_logged(work):
        if not work.has_begun:
            shutil.rmtree(work.path)
            return
        _keep_only_the_pool(work)
        _seal(work, status, problem, signing_key)
    move_into_place(work.registry, work.folder, work.path.name)


def is_logged(work: Work) -> bool:
    return any(entry.get("run_id") == work.path.name for entry in read_log(work.registry).of("run", "rerun"))


def _end_interrupted(registry: Path, signing_key: Path | None) -> None:
    if read_log(registry).trouble:  # The true log may know them as published.
        return
    for path in sorted((registry.absolute() / WORK).iterdir()):
        # The registry may be a folder in which someone already kept a work/ of their own.
        if not (re.fullmatch(RUN_ID, path.name) and path.is_dir()):
            continue
        work = Work(path)
        try:
            abort_run(work, "failed", INTERRUPTED, signing_key)
        except KpdError as error:
            raise KpdError(
                f"An interrupted run cannot be recorded. {error} Move {path} elsewhere, and run again."
            ) from None
        if work.destination.exists():
            status = read_manifest(work.destination).status
            logging.getLogger("kpd").info("Run %s was interrupted, and is stored as %s.", path.name, status)


def _seal(work: Work, status: Status, problem: str | None, signing_key: Path | None) -> None:
    """Write the reports and enter the run in the log. If news comes in between, write them again."""
    started, draft = now(), work.draft()
    result: dict[str, object] = {"status": status, "problem": problem, "finished": started}
    if status == "published":
        # A manifest cannot time its own writing.
        last = StageRecord(
            name="publish", started=started, seconds=None, completed=True, summary=draft.run_id
        )
        names = kept_names(work, read_log(work.registry))
        result |= {"stages": (*draft.stages, last), "offer_names": names}
    while True:
        log = read_log(work.registry)
        manifest = draft.model_copy(update=result)
        if status == "published":
            manifest = with_late_news(work.folder, manifest, log)
        run = StoredRun(work.folder, manifest.model_copy(update=summarize(work.folder)))
        write_events(run)
        if status == "published":
            write_reports(run, work.request.parent)
            work.confirm()
        else:
            _try_reports(run)
        further = {"incompatible": incompatible_offers(work.folder), **_decisions(run)}
        if seal(work.registry, work.folder, run.manifest, signing_key, further, log.last_sheet):
            return


def _decisions(run: StoredRun) -> dict[str, object]:
    with suppress(KpdError):  # an interrupted run is recorded even if its policy cannot be read
        if decisions := run.policy.decisions:
            return {"decisions": [each.model_dump(mode="json", exclude_none=True) for each in decisions]}
    return {}


def _try_reports(run: StoredRun) -> None:
    """A fault in the report may be why the run failed, and must not keep it unrecorded."""
    before = {path.name for path in run.folder.iterdir()}
    try:
        write_reports(run, None)
    except Exception:
        _remove([path for path in run.folder.iterdir() if path.name not in before])


def _keep_only_the_pool(work: Work) -> None:
    """This also makes room, where a full disk was the trouble."""
    kept = {POLICY_FILE, ERROR_FILE}
    # Half of the files would pass for all of them in a rerun.
    if _inputs_are_whole(work):
        kept.add(INPUTS)
    if work.completed("validate"):
        kept |= {*map(table_file, INSTANCE_POOL), QUALITY}
    _remove(list(work.path.glob(f"{work.database_file.name}*")))
    if INPUTS not in kept and work.draft().inputs:
        work.note(inputs=())
    _remove([path for path in work.folder.iterdir() if path.name not in kept])
    if work.error_file.exists():
        work.error_file.replace(work.folder / ERROR_FILE)


def _inputs_are_whole(work: Work) -> bool:
    try:
        frozen_ledger(work.inputs)
    except KpdError:
        return False
    return bool(work.draft().inputs)


def _remove(paths: list[Path]) -> None:
    for path in paths:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
