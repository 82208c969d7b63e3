"""Evaluate expectations with Great Expectations.

Importing it takes seconds, so a command has a second process do that while the first reads the files. That
process runs this file, which therefore imports nothing of kpd.
"""

import atexit
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from typing import TYPE_CHECKING, Any, TypedDict

if TYPE_CHECKING:
    import pandas as pd

Expectation = tuple[str, str, Mapping[str, Any]]
"""A table's name, and an expectation's type and arguments."""
_FIGURES = ("observed_value", "element_count", "missing_count", "unexpected_count", "unexpected_percent")
# Great Expectations imports these wherever they are installed, for features that kpd does not use.
_UNWANTED = ("sqlalchemy", "pyspark", "boto3", "geopandas", "dask")
_idle_workers: list["subprocess.Popen[bytes]"] = []


class Result(TypedDict):
    success: bool
    figures: dict[str, Any]
    unexpected: list[int]
    """The places of the rows that fail it."""
    error: str | None


def start_worker() -> None:
    """Begin the import in a second process, unless this one has paid for it or has only one core."""
    if _idle_workers or "great_expectations" in sys.modules or (os.cpu_count() or 1) < 2:
        return
    with suppress(OSError):
        worker = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        _idle_workers.append(worker)
        atexit.register(_stop, worker)


def evaluate(expectations: Sequence[Expectation], frames: Mapping[str, "pd.DataFrame"]) -> list[Result]:
    """Return each one's result. If the second process cannot give them, this one does the work itself."""
    with suppress(IndexError, OSError, EOFError, pickle.PickleError):
        worker = _idle_workers.pop()
        assert worker.stdin and worker.stdout
        pickle.dump((expectations, {table: frames[table] for table, _, _ in expectations}), worker.stdin)
        worker.stdin.flush()
        results: list[Result] = pickle.load(worker.stdout)
        _idle_workers.append(worker)
        return results
    return _evaluate_here(expectations, frames)


def build(kind: str, kwargs: Mapping[str, Any]) -> Any:
    """Make an expectation, or raise Great Expectations' error about it."""
    from great_expectations.expectations.registry import get_expectation_impl

    return get_expectation_impl(kind)(**deepcopy(kwargs))


def _evaluate_here(expectations: Sequence[Expectation], frames: Mapping[str, "pd.DataFrame"]) -> list[Result]:
    results: dict[int, Result] = {}
    with _own_context() as context:
        from great_expectations import ExpectationSuite

        source = context.data_sources.add_pandas("pool")
        for table in dict.fromkeys(table for table, _, _ in expectations):
            suite = ExpectationSuite(table)
            for number, (own, kind, kwargs) in enumerate(expectations):
                if own == table:
                    # Results come back in another order, and `add_expectation` would drop a repeated rule.
                    suite.expectations.append(build(kind, kwargs).copy(update={"meta": {"number": number}}))
            whole = source.add_dataframe_asset(table).add_batch_definition_whole_dataframe("whole")
            for found in (
                whole.get_batch({"dataframe": frames[table]})
                .validate(suite, result_format="COMPLETE")
                .results
            ):
                results[found.expectation_config.meta["number"]] = _result(found)
    return [results[number] for number in range(len(expectations))]


@contextmanager
def _own_context() -> Iterator[Any]:
    """Make a context that stores nothing. That replaces the process's one, so the caller's is put back."""
    import great_expectations as gx
    from great_expectations.data_context.data_context.context_factory import project_manager
    from great_expectations.data_context.types import base
    from great_expectations.exceptions import DataContextRequiredError

    callers = None
    with suppress(DataContextRequiredError):
        callers = project_manager.get_current_project()
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    try:
        yield gx.get_context(project_config=config, mode="ephemeral")
    finally:
        project_manager.set_project(callers)


def _result(found: Any) -> Result:
    from great_expectations.util import convert_to_json_serializable

    # An error is given for the expectation as a whole, or for each of its metrics.
    faults = (
        [found.exception_info]
        if "raised_exception" in found.exception_info
        else found.exception_info.values()
    )
    return {
        "success": bool(found.success),
        "figures": {
            key: convert_to_json_serializable(found.result[key]) for key in _FIGURES if key in found.result
        },
        "unexpected": [] if found.success else found.result.get("unexpected_index_list") or [],
        "error": next(
            (str(fault["exception_message"]) for fault in faults if fault["raised_exception"]), None
        ),
    }


def _stop(worker: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), worker:
        worker.kill()


def _serve() -> None:
    """Answer on standard output until standard input ends, as it does when the command is killed."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    sys.modules.update(dict.fromkeys(_UNWANTED))  # type: ignore[arg-type]
    gc.disable()
    _evaluate_here((), {})
    gc.freeze()
    gc.enable()
    with suppress(EOFError):
        while True:
            pickle.dump(_evaluate_here(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
