"""Run a plan's trials, one to a pool, keeping each in a file so that an interrupted experiment resumes.

Workers are told a folder and a pool's number, and nothing else.
"""

import json
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from pathlib import Path
from secrets import token_hex

from tqdm import tqdm

from kpd.errors import KpdError
from kpd.studies import compare, gains, intervals, schemes, sizes
from kpd.studies.plan import Plan, Row
from kpd.studies.summaries import Report
from kpd.studies.worker import start_worker

STUDIES: dict[str, tuple[Callable[[Plan, int], Sequence[Row]], Callable[[Plan, list[Row]], Report]]] = {
    "schemes": (schemes.trial, schemes.report),
    "sizes": (sizes.trial, sizes.report),
    "gains": (gains.trial, gains.report),
    "intervals": (intervals.trial, intervals.report),
    "compare": (compare.trial, compare.report),
}
PLAN_FILE = "plan.json"
# A forked worker need import nothing, but only on Linux do the system's libraries survive a fork.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"


def prepare(plan: Plan, parent: Path) -> Path:
    """Return the folder for this plan's trials, which may hold some already."""
    folder = parent.absolute() / f"{plan.study}-{plan.fingerprint()}"
    folder.mkdir(parents=True, exist_ok=True)
    _write_whole(folder / PLAN_FILE, plan.model_dump_json(indent=2))
    for failure in folder.glob("*.failure"):
        failure.unlink(missing_ok=True)
    return folder


def pending(folder: Path, pools: int) -> list[int]:
    """Return the pools whose trials have no stored result."""
    return [pool for pool in range(pools) if _read_trial(folder, pool) is None]


def run_trial(folder: Path, pool: int) -> bool:
    """Whether it succeeded. Why it did not is left in the folder, since a message may quote a patient."""
    plan = Plan.model_validate_json((folder / PLAN_FILE).read_bytes())
    trial, _ = STUDIES[plan.study]
    seed = plan.seed_of(pool)
    try:
        rows = trial(plan, seed)
    except Exception as error:
        cause = str(error) if isinstance(error, KpdError | OSError) else traceback.format_exc()
        _write_whole(folder / f"{pool}.failure", cause)
        return False
    labels = {"pool": pool, "seed": None if plan.submissions else seed}
    _write_whole(folder / f"{pool}.json", json.dumps([{**labels, **row} for row in rows]))
    return True


def run_directly(folder: Path, pools: int, workers: int) -> None:
    """Run the pending trials without Prefect, up to the first that fails."""
    todo = pending(folder, pools)
    if min(workers, len(todo)) <= 1:
        all(with_progress((run_trial(folder, pool) for pool in todo), len(todo), pools))
        return
    executor = ProcessPoolExecutor(min(workers, len(todo)), get_context(START_METHOD), start_worker)
    try:
        futures = [executor.submit(run_trial, folder, pool) for pool in todo]
        all(with_progress((future.result() for future in as_completed(futures)), len(todo), pools))
    except BrokenProcessPool:
        pass  # `collect` names the first pool without a result
    finally:
        executor.shutdown(cancel_futures=True)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def with_progress(successes: Iterable[bool], todo: int, pools: int) -> Iterator[bool]:
    """Yield the trials' results while showing a progress bar."""
    yield from tqdm(
        successes, total=pools, initial=pools - todo, unit="pool", mininterval=1, disable=pools == 1
    )


def collect(folder: Path, pools: int) -> list[Row]:
    """Return every trial's rows in the pools' order, whichever worker finished first."""
    if failure := min(folder.glob("*.failure"), default=None):
        raise KpdError(failure.read_text(encoding="utf-8"))
    rows = []
    for pool in range(pools):
        if (trial := _read_trial(folder, pool)) is None:
            raise KpdError(
                f"Pool {pool} has no result: its worker was lost, or cannot reach {folder}. "
                "The same command takes up what is left."
            )
        rows += trial
    return rows


def _read_trial(folder: Path, pool: int) -> list[Row] | None:
    try:
        rows: list[Row] = json.loads((folder / f"{pool}.json").read_bytes())
    except (FileNotFoundError, ValueError):  # a power cut can leave an empty file
        return None
    return rows


def _write_whole(path: Path, text: str) -> None:
    partial = path.with_suffix(f".{token_hex(4)}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)
