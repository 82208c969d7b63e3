"""An experiment as a flow mapped over its pools. Prefect is told a folder and numbers, and nothing else."""

from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import flow, task
from prefect.futures import PrefectFuture, as_completed
from prefect.runtime import flow_run
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from kpd.errors import KpdError
from kpd.flows.client import await_task_runs, flush_logs, require_server
from kpd.studies.trials import pending, run_trial, with_progress
from kpd.studies.worker import start_worker

DASK_PATIENCE_SECONDS = 10


class TrialFailed(Exception):
    """The cause is in the experiment's folder."""


@task(name="trial", task_run_name="pool-{pool}", persist_result=False)
def trial(folder: str, pool: int) -> None:
    if not run_trial(Path(folder), pool):
        raise TrialFailed(f"pool {pool} failed")


@flow(name="kpd-experiment", persist_result=False)
def experiment(folder: str, pools: int) -> None:
    todo = pending(Path(folder), pools)
    futures = as_completed(trial.map(folder, todo))
    if not all(with_progress(map(_succeeded, futures), len(todo), pools)):
        raise TrialFailed("a trial failed")
    await_task_runs(UUID(flow_run.get_id()), len(todo))


def _succeeded(future: PrefectFuture[None]) -> bool:
    try:
        future.result()
    except Exception:  # a lost worker too
        return False
    return True


def run_experiment(folder: Path, pools: int, workers: int, dask: str | None) -> None:
    """The pending trials, up to the first that fails. `collect` then has the results or the cause."""
    require_server("--direct runs without it.")
    workers = min(workers, len(pending(folder, pools)))
    runner = _dask_runner(dask) if dask else ProcessPoolTaskRunner(workers, initializer=start_worker)
    try:
        experiment.with_options(task_runner=runner)(str(folder), pools, return_state=True)
    finally:
        flush_logs()


def _dask_runner(address: str) -> TaskRunner[Any]:
    from distributed import Client
    from prefect_dask.task_runners import DaskTaskRunner

    # Prefect would report a wrong address as a failed flow, and would wait for ever on an empty cluster.
    try:
        with Client(address, timeout=DASK_PATIENCE_SECONDS, set_as_default=False) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=DASK_PATIENCE_SECONDS)
    except (OSError, ValueError) as error:
        raise KpdError(f"There is no Dask scheduler with a worker at {address}: {error}") from None
    return DaskTaskRunner(address=address)
