"""Task runs and logs reach the server a moment after the fact, and an embedded one must not end before."""

from time import monotonic, sleep
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import (
    FlowRunFilter,
    FlowRunFilterId,
    TaskRunFilter,
    TaskRunFilterState,
    TaskRunFilterStateType,
)
from prefect.client.schemas.objects import TERMINAL_STATES
from prefect.logging.handlers import APILogHandler

PATIENCE_SECONDS = 20


def flush_logs() -> None:
    """Call after a flow has ended, while its server is still there."""
    APILogHandler().flush()


def await_task_runs(flow_run_id: UUID, expected: int) -> None:
    """Wait until the server has stored that many finished tasks."""
    of_flow = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    ended = TaskRunFilter(state=TaskRunFilterState(type=TaskRunFilterStateType(any_=list(TERMINAL_STATES))))
    deadline = monotonic() + PATIENCE_SECONDS
    with get_client(sync_client=True) as client:
        while expected and monotonic() < deadline:
            if client.read_task_runs(
                flow_run_filter=of_flow, task_run_filter=ended, offset=expected - 1, limit=1
            ):
                return
            sleep(0.05)
