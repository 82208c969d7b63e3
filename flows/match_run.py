"""The match run as a flow with one task per stage. Prefect is told paths and counts, and nothing else."""

from pathlib import Path
from typing import Any

import httpx
from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import get_client
from prefect.runtime import flow_run
from prefect.states import Completed, Failed, State

from kpd.errors import KpdError
from kpd.flows.recording import await_task_runs, flush_logs
from kpd.pipeline.ending import begin
from kpd.pipeline.request import Request
from kpd.pipeline.result import result_of
from kpd.pipeline.walk import Stop, run_stage, walk
from kpd.pipeline.work import Work
from kpd.registry.manifest import Manifest
from kpd.registry.runs import open_run
from kpd.results import RunResult

RETRY_DELAYS = [2.0, 10.0]


class StageStopped(Exception):
    def __init__(self, stop: Stop) -> None:
        super().__init__(stop.problem)
        self.stop = stop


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
def match_run(work: str) -> State[Any]:
    return walk_as_tasks(Work(Path(work)))


def run_as_flow(registry: Path, request: Request) -> RunResult:
    """The request stays in the registry, since its reason and its file names may name a patient."""
    try:
        with get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError, ValueError) as error:
        cause = error.response.reason_phrase if isinstance(error, httpx.HTTPStatusError) else "no answer"
        raise KpdError(
            f"Prefect's server at PREFECT_API_URL cannot be used ({cause}). --direct runs without it."
        ) from None
    with begin(registry, request) as work:
        state = match_run(str(work.path), return_state=True)
        flush_logs()
    if not work.destination.exists():
        raise KpdError(state.message)
    return result_of(open_run(work.destination))


def walk_as_tasks(work: Work) -> State[Any]:
    """Within a flow: walk the stages, and give the state in which the flow run should end."""
    called = []

    def call(name: str, work: Work) -> Stop | None:
        called.append(name)
        try:
            stage.with_options(name=name)(name, str(work.path))
        except StageStopped as stopped:
            return stopped.stop
        return None

    work.note(prefect_flow_run_id=flow_run.get_id())
    manifest = walk(work, call).manifest
    create_markdown_artifact(_summary(manifest), key="kpd-match-run", description=f"Run {manifest.run_id}")
    await_task_runs(flow_run.get_id(), len(called))
    if manifest.status == "published":
        return Completed(message=f"Run {manifest.run_id} is published.")
    return Failed(message=f"Run {manifest.run_id} is {manifest.status}. {manifest.problem}")


def _summary(manifest: Manifest) -> str:
    rows = (f"| {name.replace('_', ' ')} | {number:,} |" for name, number in manifest.counts.items())
    heading = f"# Run {manifest.run_id}: {manifest.status}"
    return "\n".join([heading, "", manifest.problem or "", "", "| Count | |", "|---|--:|", *rows])
