"""The match run as a flow with one task per stage. Prefect is told paths and counts, and nothing else."""

import logging
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import State, flow, get_run_logger, task
from prefect.exceptions import Abort, ObjectNotFound, Pause
from prefect.runtime import flow_run

from kpd.errors import KpdError
from kpd.flows.client import (
    ask_server,
    await_task_runs,
    flush_logs,
    require_server,
    trouble_with_server,
)
from kpd.flows.endings import Ending, Refused, as_state, finding_counts, is_called_off
from kpd.flows.reconciliation import settle_flow_runs
from kpd.pipeline.lifecycle import start_run
from kpd.pipeline.notices import run_notice
from kpd.pipeline.request import Request
from kpd.pipeline.result import result_of
from kpd.pipeline.runner import Stop, Unrecorded, run_stage, run_stages
from kpd.pipeline.stages import upstream
from kpd.pipeline.work import Cancelled, Work
from kpd.registry.quality_results import read_outcomes
from kpd.registry.runs import open_run
from kpd.registry.tables import read_rows
from kpd.results import RunResult

RETRY_DELAYS = [2.0, 10.0]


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
    ours, logger = Work(Path(work), _confirm), get_run_logger()
    before = finding_counts(read_rows(ours.folder, "findings") if ours.completed("validate") else ())
    stop = run_stage(name, ours)
    if ours.completed("validate"):
        for kind, number in (finding_counts(read_rows(ours.folder, "findings")) - before).items():
            logger.warning("%s: %s (%d)", name, kind, number)
    if stop:
        raise StageStopped(stop)
    logger.info("%s: %s", name, ours.draft().stages[-1].summary if ours.has_begun else ours.destination)


def _confirm() -> None:
    if is_called_off():
        raise Cancelled("It was cancelled in Prefect.")


@flow(name="kpd-match-run", persist_result=False)
@as_state
def match_run(work: str) -> Ending:
    return run_as_tasks(Work(Path(work)))


def run_as_flow(registry: Path, request: Request) -> RunResult:
    """Run a request, which stays in the registry since its reason and its file names may name a patient."""
    require_server("--direct runs without it.")
    with start_run(registry, request) as work:
        try:
            problem = match_run(str(work.path), return_state=True).message
        except (Abort, ObjectNotFound, Pause):
            problem = "The flow run was stopped in Prefect."
        except httpx.HTTPError as error:
            problem = f"Prefect's server failed during the run ({trouble_with_server(error)})."
            if work.destination.exists():
                logging.getLogger("kpd").warning("Warning: %s The registry has the run in full.", problem)
        finally:
            flush_logs()
        if not work.destination.exists():
            raise KpdError(problem)
    return result_of(open_run(work.destination))


def run_as_tasks(work: Work) -> Ending:
    """Within a flow, run each stage as a task that waits for those whose tables it reads."""
    states: dict[str, State[Any]] = {}
    run_id, flow_run_id = work.path.name, UUID(flow_run.get_id())

    def call(name: str, work: Work) -> Stop | None:
        named = stage.with_options(name=name, task_run_name=f"{name}-{run_id.rpartition('-')[2]}")
        before = [states[each] for each in upstream(name)]
        states[name] = named(name, str(work.path), wait_for=before, return_state=True)
        try:
            states[name].result()
        except StageStopped as stopped:
            return stopped.stop
        return None

    work.note(prefect_flow_run_id=str(flow_run_id))
    ask_server(lambda client: client.set_flow_run_name(flow_run_id, run_id))
    ask_server(lambda client: settle_flow_runs(client, work.registry, apart_from=flow_run_id))
    try:
        run = run_stages(work, call)
    except Unrecorded as error:
        raise Refused(str(error)) from None
    await_task_runs(flow_run_id, len(states))
    return Ending(
        run_notice(run),
        footer=f"The report is `{run.folder / 'report.html'}`.",
        checks=run.manifest.checks,
        quality=read_outcomes(run.folder),
        published=run.manifest.status == "published",
    )
