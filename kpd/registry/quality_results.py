"""quality/ in a run folder: the suite that judged the pool and every result, in Great Expectations' JSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kpd.registry.storage import PRIVATE_FOLDER, write_whole
from kpd.schemas.quality import Outcome, Rule

QUALITY = "quality"
OWN_SUITE_FILE = "expectations.json"
"""The registry's own suite, in the registry folder."""


def write_outcomes(folder: Path, outcomes: Sequence[Outcome]) -> None:
    results = [
        {
            "success": outcome.success,
            "expectation_config": _configuration(outcome.rule),
            "result": outcome.result,
            "meta": {"places": outcome.places},
            "exception_info": {
                "raised_exception": outcome.error is not None,
                "exception_message": outcome.error,
                "exception_traceback": None,
            },
        }
        for outcome in outcomes
    ]
    documents = {
        "suite": {"name": "kpd", "expectations": [result["expectation_config"] for result in results]},
        "results": {"suite_name": "kpd", "success": all(o.success for o in outcomes), "results": results},
    }
    (folder / QUALITY).mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
    for name, document in documents.items():
        write_whole(folder / QUALITY / f"{name}.json", f"{json.dumps(document, indent=2)}\n".encode())


def read_outcomes(folder: Path) -> list[Outcome]:
    """Return a run's results. One of format 1 has none, nor has one whose files could not be read."""
    path = folder / QUALITY / "results.json"
    return [
        Outcome(
            _rule(each["expectation_config"]),
            each["success"],
            each["result"],
            each["meta"]["places"],
            each["exception_info"]["exception_message"],
        )
        for each in (json.loads(path.read_bytes())["results"] if path.exists() else ())
    ]


def describe_observed(outcome: Outcome) -> str:
    """Say what was found. For the registry's own expectations, that may be a value from a row."""
    result, value = outcome.result, outcome.observed
    if outcome.error:
        return f"It could not be evaluated: {outcome.error}"
    is_share = not outcome.rule.is_own and (
        "mostly" in outcome.rule.kwargs or "proportion" in outcome.rule.type
    )
    if is_share and value is not None:
        return f"{value:.1%}"
    if "unexpected_count" in result:
        return f"{result['unexpected_count']:,} of {result['element_count']:,} unexpected"
    return f"{value:,.3f}" if isinstance(value, float) else "" if value is None else str(value)


def _configuration(rule: Rule) -> dict[str, Any]:
    meta = {"table": rule.table, "code": rule.code, "complaint": rule.complaint, "notes": rule.notes}
    return {key: getattr(rule, key) for key in ("type", "kwargs", "description", "severity")} | {"meta": meta}


def _rule(configuration: dict[str, Any]) -> Rule:
    return Rule(
        **{key: value for key, value in configuration.items() if key != "meta"}, **configuration["meta"]
    )
