"""The match run as a flow with one task per stage. Prefect is told paths and counts, and nothing else."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import State, flow, task
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import StateType
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Crashed

from kpd.errors import KpdError
from kpd.flows.recording import await_task_runs, flush_logs, require_server, trouble_with_server
from kpd.flows.states import Refused, end, redact_errors
from kpd.pipeline.lifecycle import INTERRUPTED, start_run
from kpd.pipeline.request import Request
from kpd.pipeline.result import result_of
from kpd.pipeline.runner import Stop, Unrecorded, run_stage, run_stages
from kpd.pipeline.work import Work
from kpd.registry.log import RUNS, read_log
from kpd.registry.runs import open_run
from kpd.results import RunResult
from kpd.wording import count

RETRY_DELAYS = [2.0, 10.0]
MOST_KILLED = 10


class StageStopped(Exception):
    def __init__(self, stop: Stop) -> None:
        super().__init__(stop)
        self.stop = stop

    def __str__(self) -> str:
        return self.stop.problem


def _may_pass(_task: object, _run: object, state: State[Any]) -> bool:
    return isinstance(state.data, StageStopped) and state.data.stop.passing


@task(
    persist_result=False,
    retries=len(RETRY_DELAYS),
    retry_delay_seconds=RETRY_DELAYS,
    retry_condition_fn=_may_pass,
)
def stage(name: str, work: str) -> None:
    if stop := run_stage(name, Work(Path(work))):
        raise StageStopped(stop)


@flow(name="kpd-match-run", persist_result=False)
@redact_errors
def match_run(work: str) -> State[Any]:
    return run_as_tasks(Work(Path(work)))


def run_as_flow(registry: Path, request: Request) -> RunResult:
    """The request stays in the registry, since its reason and its file names may name a patient."""
    require_server("--direct runs without it.")
    with start_run(registry, request) as work:
        try:
            problem = match_run(str(work.path), return_state=True).message
        except httpx.HTTPError as error:
            problem = f"Prefect's server failed during the run ({trouble_with_server(error)})."
            if work.destination.exists():
                logging.getLogger("kpd").warning("Warning: %s The registry has the run in full.", problem)
        finally:
            flush_logs()
        if not work.destination.exists():
            raise KpdError(problem)
    return result_of(open_run(work.destination))


def run_as_tasks(work: Work) -> State[Any]:
    """Within a flow: run the stages, and give the state in which the flow run should end."""
    called = []

    def call(name: str, work: Work) -> Stop | None:
        called.append(name)
        try:
            stage.with_options(name=name)(name, str(work.path))
        except StageStopped as stopped:
            return stopped.stop
        return None

    work.note(prefect_flow_run_id=flow_run.get_id())
    _close_killed_flow_runs(work.registry)
    try:
        run = run_stages(work, call)
    except Unrecorded as error:
        raise Refused(str(error)) from None
    await_task_runs(UUID(flow_run.get_id()), len(called))
    manifest = run.manifest
    message = f"Run {manifest.run_id} is {manifest.status}. {manifest.problem or ''}".strip()
    if manifest.status == "published" and not result_of(run).outcomes_current:
        message += " The registry has outcomes that it did not use, so its offers may be out of date."
    if incompatible := result_of(run).incompatible_offers:
        message = f"New data rules out {count(incompatible, 'earlier offer')}; see the report. {message}"
    return end(manifest.status == "published", message, manifest.counts)


def _close_killed_flow_runs(registry: Path) -> None:
    """A run that was killed could not tell Prefect, which would show it as running for ever."""
    interrupted = [e for e in read_log(registry).of("run", "rerun") if e.get("problem") == INTERRUPTED]
    for entry in interrupted[-MOST_KILLED:]:
        # The run may have been archived, or have belonged to another server.
        with suppress(KpdError, ObjectNotFound), get_client(sync_client=True) as client:
            killed = open_run(registry / RUNS / entry["run_id"]).manifest.prefect_flow_run_id
            if killed and client.read_flow_run(UUID(killed)).state_type == StateType.RUNNING:
                client.set_flow_run_state(killed, Crashed(message=f"Run {entry['run_id']} was interrupted."))
