"""Walk the stages in order. The Prefect flow and `--direct` differ only in how one stage is called."""

import errno
import logging
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

import duckdb

from kpd.errors import KpdError
from kpd.pipeline.ending import ERROR_FILE, abandon, begin
from kpd.pipeline.request import Request
from kpd.pipeline.result import result_of
from kpd.pipeline.stages import STAGES
from kpd.pipeline.work import Blocked, Unverified, Work
from kpd.registry.manifest import StageRecord
from kpd.registry.provenance import now
from kpd.registry.runs import StoredRun, open_run
from kpd.results import RunResult, Status

STAGE_NAMES = tuple(stage.__name__ for stage in STAGES)
# What a network file system or a busy machine says, and may not say again.
PASSING = (errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.ESTALE, errno.ETIMEDOUT)


@dataclass(frozen=True)
class Stop:
    """Why a stage ended the run, in words that name no person."""

    status: Status
    problem: str
    passing: bool = False


def run_stage(name: str, work: Work) -> Stop | None:
    """No exception leaves here: its message could quote a patient's row, and Prefect would store that."""
    started, clock = now(), monotonic()

    def record(completed: bool, summary: str) -> None:
        seconds = round(monotonic() - clock, 3)
        logging.getLogger("kpd").info("%-14s %6.1f s  %s", name, seconds, summary)
        if work.path.exists():
            stage = StageRecord(
                name=name, started=started, seconds=seconds, completed=completed, summary=summary
            )
            work.note(stages=(*work.draft().stages, stage))

    try:
        (work.folder / ERROR_FILE).unlink(missing_ok=True)  # from an attempt before this one
        record(True, STAGES[STAGE_NAMES.index(name)](work))
    except Exception as error:
        stop = _explain(name, error)
        with suppress(OSError):
            if not isinstance(error, Blocked | Unverified):
                (work.folder / ERROR_FILE).write_text(_account(error), errors="backslashreplace")
            record(isinstance(error, Blocked), stop.status)
        return stop
    return None


def walk(work: Work, call: Callable[[str, Work], Stop | None] = run_stage) -> StoredRun:
    for name in STAGE_NAMES:
        if stop := call(name, work):
            try:
                abandon(work, stop.status, stop.problem)
            except OSError as error:
                raise KpdError(
                    f"{stop.problem} Nor could it be recorded ({error.strerror}); the next run will do that."
                ) from None
            break
    return open_run(work.destination)


def run_directly(registry: Path, request: Request) -> RunResult:
    with begin(registry, request) as work:
        return result_of(walk(work))


def _explain(stage: str, error: Exception) -> Stop:
    if isinstance(error, Blocked | Unverified):
        return Stop("blocked" if isinstance(error, Blocked) else "failed", str(error))
    if isinstance(error, KpdError):
        return Stop(
            "blocked", f"The {stage} stage refused its input; {ERROR_FILE} in the run folder says why."
        )
    if isinstance(error, MemoryError | duckdb.OutOfMemoryException):
        cause = "there is not enough memory"
    elif isinstance(error, OSError | duckdb.Error) and "No space left on device" in str(error):
        cause = "the disk is full"
    elif isinstance(error, OSError) and error.errno:
        cause = f"{errno.errorcode.get(error.errno)}; {ERROR_FILE} in the run folder has the details"
    else:
        cause = f"{type(error).__name__}; {ERROR_FILE} in the run folder has the details"
    return Stop(
        "failed", f"The {stage} stage failed: {cause}.", isinstance(error, OSError) and error.errno in PASSING
    )


def _account(error: Exception) -> str:
    if isinstance(error, KpdError | OSError):
        return f"{error}\n"
    return "".join(traceback.format_exception(error))
