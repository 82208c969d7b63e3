"""What a flow run shows in Prefect's UI. It is made of counts, codes and kpd's own words."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.runtime import flow_run

from kpd.registry.quality import describe_observed
from kpd.results import Check
from kpd.schemas.quality import Outcome


def finding_counts(findings: Iterable[Mapping[str, Any]]) -> Counter[str]:
    return Counter(sorted(f"{finding['severity']}: {finding['code']}" for finding in findings))


def show_summary(message: str, counts: Mapping[str, int], footer: str) -> None:
    rows = [f"| {name.replace('_', ' ')} | {number:,} |" for name, number in counts.items()]
    table = ["\n".join(["| Count | |", "|---|--:|", *rows])] if rows else []
    text = "\n\n".join(filter(None, (message, footer, *table)))
    create_markdown_artifact(text, key=flow_run.get_flow_name(), description=message)


def show_checks(checks: Sequence[Check]) -> None:
    rows = [{"check": each.name, "verdict": each.verdict, "statement": each.statement} for each in checks]
    _show_table(rows, "checks", "The checks of the allocation.")


def show_quality(outcomes: Sequence[Outcome]) -> None:
    rows = [
        {
            "result": "passed" if each.success else f"failed ({each.rule.severity})",
            "table": each.rule.table,
            "expected": each.rule.description,
            # The registry's own expectations may observe one person's value.
            "observed": "" if each.rule.is_own else describe_observed(each),
        }
        for each in sorted(outcomes, key=lambda each: each.success)
    ]
    _show_table(rows, "quality", "What Great Expectations found in the pool.")


def _show_table(rows: list[dict[str, Any]], name: str, description: str) -> None:
    if rows:
        create_table_artifact(rows, key=f"{flow_run.get_flow_name()}-{name}", description=description)
