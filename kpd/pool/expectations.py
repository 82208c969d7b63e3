"""Evaluate rules with Great Expectations. It takes seconds to import, so that waits until it is needed."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from typing import Any

import pandas as pd

from kpd.findings import Location, place_of
from kpd.schemas.quality import CENTER_TABLES, Outcome, Rule

MOST_PLACES = 20
_FIGURES = ("observed_value", "element_count", "missing_count", "unexpected_count", "unexpected_percent")


def build(rule: Rule) -> Any:
    """Make the rule's expectation, or raise Great Expectations' error about it."""
    from great_expectations.expectations.registry import get_expectation_impl

    return get_expectation_impl(rule.type)(**deepcopy(rule.kwargs))


def evaluate(rules: Sequence[Rule], frames: Mapping[str, pd.DataFrame]) -> list[Outcome]:
    outcomes: dict[int, Outcome] = {}
    with _own_context() as context:
        from great_expectations import ExpectationSuite

        source = context.data_sources.add_pandas("pool")
        for table in dict.fromkeys(rule.table for rule in rules):
            suite = ExpectationSuite(table)
            for number, rule in enumerate(rules):
                if rule.table == table:
                    # Results come back in another order, and `add_expectation` would drop a repeated rule.
                    suite.expectations.append(build(rule).copy(update={"meta": {"number": number}}))
            whole = source.add_dataframe_asset(table).add_batch_definition_whole_dataframe("whole")
            batch = whole.get_batch({"dataframe": frames[table]})
            for found in batch.validate(suite, result_format="COMPLETE").results:
                number = found.expectation_config.meta["number"]
                outcomes[number] = _outcome(rules[number], found, frames[table])
    return [outcomes[number] for number in range(len(rules))]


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


def _outcome(rule: Rule, found: Any, frame: pd.DataFrame) -> Outcome:
    from great_expectations.util import convert_to_json_serializable

    figures = {
        key: convert_to_json_serializable(found.result[key]) for key in _FIGURES if key in found.result
    }
    unexpected = [] if found.success else found.result.get("unexpected_index_list") or []
    if rule.table in CENTER_TABLES:
        places = frame.loc[unexpected, "center"].tolist()
    else:
        # When one of kpd's own shares is off, no row in particular is at fault.
        shown = unexpected[:MOST_PLACES] if rule.is_own else []
        sources = frame.reindex(index=shown, columns=list(Location._fields)).astype(object)
        places = [place_of(Location(*row)) for row in sources.where(sources.notna(), None).to_numpy()]
    return Outcome(rule, bool(found.success), figures, places, _error(found.exception_info))


def _error(info: Mapping[str, Any]) -> str | None:
    """Find the message, which is given for the expectation as a whole or for each of its metrics."""
    faults = [info] if "raised_exception" in info else info.values()
    return next((str(fault["exception_message"]) for fault in faults if fault["raised_exception"]), None)
