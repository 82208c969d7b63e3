"""Run the stages in order. The Prefect flow and `--direct` differ only in how one stage is called."""

import errno
import logging
import os
import traceback
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from time import monotonic

import duckdb

from kpd.core.imports import collecting_rarely
from kpd.errors import KpdError, pass_on_interruption
from kpd.pipeline.lifecycle import abort_run, is_logged, start_run
from kpd.pipeline.request import Request
from kpd.pipeline.result import result_of
from kpd.pipeline.stages import STAGES, database_for, keeping_open, uses_file
from kpd.pipeline.work import Blocked, Cancelled, Unverified, Work
from kpd.registry.manifest import StageRecord
from kpd.registry.provenance import now
from kpd.registry.runs import ERROR_FILE, StoredRun, open_run
from kpd.registry.storage import write_whole
from kpd.results import RunResult, Status

STAGE_NAMES = tuple(stage.name for stage in STAGES)
# What a network file system or a busy machine says, and may not say again.
PASSING = (errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.ESTALE, errno.ETIMEDOUT)
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Unrecorded(KpdError):
    """The run ended, but is not in runs/ yet. The message names no person."""


@dataclass(frozen=True)
class Stop:
    """Why a stage ended the run, in words that name no person."""

    status: Status
    problem: str
    passing: bool = False


def run_stage(name: str, work: Work) -> Stop | None:
    """Run one stage. No exception leaves here: it could quote a patient's row, which Prefect would store."""
    started, clock = now(), monotonic()

    def record(completed: bool, summary: str) -> None:
        seconds = round(monotonic() - clock, 3)
        logging.getLogger("kpd").info("%-14s %6.1f s  %s", name, seconds, summary)
        if work.has_begun:
            entry = StageRecord(
                name=name, started=started, seconds=seconds, completed=completed, summary=summary
            )
            work.note(stages=(*work.draft().stages, entry))

    try:
        _forget_last_attempt(name, work)
        work.confirm()
        stage = STAGES[STAGE_NAMES.index(name)]
        with database_for(stage, work) as db:
            summary = stage.run(work, db)
        record(True, summary)
    except Exception as error:
        pass_on_interruption(error)
        stop = _explain(name, error)
        if not isinstance(error, Blocked | Cancelled | Unverified):
            with suppress(OSError):
                write_whole(work.error_file, _account(error).encode(errors="backslashreplace"))
        with suppress(OSError, KpdError):
            record(isinstance(error, Blocked), stop.status)
        return stop
    return None


@collecting_rarely()
def run_stages(work: Work, call: Callable[[str, Work], Stop | None] = run_stage) -> StoredRun:
    if stop := _first_stop(work, call):
        try:
            abort_run(work, stop.status, stop.problem, work.request.signing_key)
        except OSError as error:
            left = "moved into runs/" if is_logged(work) else "recorded"
            raise Unrecorded(
                f"{stop.problem} Run {work.path.name} could not be {left} ({cause_of(error)}); "
                "the next run will do that."
            ) from None
    return open_run(work.destination)


def _first_stop(work: Work, call: Callable[[str, Work], Stop | None]) -> Stop | None:
    for in_file, stages in groupby(STAGES, uses_file):
        with keeping_open(work) if in_file else nullcontext():
            for stage in stages:
                if stop := call(stage.name, work):
                    return stop
    return None


def run_directly(registry: Path, request: Request) -> RunResult:
    with start_run(registry, request) as work:
        return result_of(run_stages(work))


def cause_of(error: Exception) -> str:
    """Name the kind of fault without its message, which could quote a row or a file's name."""
    number = _error_number(error)
    if isinstance(error, MemoryError | duckdb.OutOfMemoryException):
        return "there is not enough memory"
    if number in NO_ROOM:
        return "the disk is full"
    return os.strerror(number) if number else type(error).__name__


def _forget_last_attempt(name: str, work: Work) -> None:
    work.error_file.unlink(missing_ok=True)
    if name == STAGE_NAMES[0] and work.draft().inputs:
        work.note(inputs=())  # they are about to be frozen afresh


def _explain(stage: str, error: Exception) -> Stop:
    if isinstance(error, Blocked | Cancelled | Unverified):
        return Stop("blocked" if isinstance(error, Blocked) else "failed", str(error))
    if isinstance(error, KpdError):
        return Stop(
            "blocked", f"The {stage} stage refused its input; {ERROR_FILE} in the run folder says why."
        )
    number = _error_number(error)
    details = "" if number in NO_ROOM else f"; {ERROR_FILE} in the run folder has the details"
    return Stop("failed", f"The {stage} stage failed: {cause_of(error)}{details}.", number in PASSING)


def _error_number(error: BaseException | None) -> int | None:
    """Find what the operating system said. DuckDB passes on only its words, and other libraries wrap it."""
    if isinstance(error, OSError) and error.errno:
        return error.errno
    if isinstance(error, duckdb.OperationalError | duckdb.FatalException):
        return next((number for number in (*NO_ROOM, *PASSING) if os.strerror(number) in str(error)), None)
    return _error_number(error.__cause__ or error.__context__) if error else None


def _account(error: Exception) -> str:
    if isinstance(error, KpdError | OSError):
        return f"{error}\n"
    return "".join(traceback.format_exception(error))
