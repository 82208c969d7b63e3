"""A run's points rule by rule, in the policy's own names and units."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from kpd.compatibility import define_facts
from kpd.core import formats
from kpd.core.database import fetch_rows, scratch
from kpd.core.text import in_points
from kpd.policy import Policy
from kpd.policy.rules import POINTS
from kpd.registry.runs import StoredRun
from kpd.registry.tables import INSTANCE_POOL, read_rows, view_tables

Award = Mapping[str, Any]


class RuleTotal(NamedTuple):
    rule: str
    score: str
    transplants: int
    """How many of the allocation's transplants earn something by it."""
    points: float


def rule_totals(run: StoredRun) -> list[RuleTotal]:
    """Add up what each rule gives the allocation, in the policy's order."""
    rules = () if run.settings.from_instance else run.policy.all_rules
    points = Counter({(rule.name, rule.score): 0 for rule in rules if rule.effect != "forbid"})
    earning: Counter[tuple[str, str]] = Counter()
    for award in (award for row in _awarded(run) for award in row["awards"]):
        points[award["rule"], award["score"]] += award["points"]
        earning[award["rule"], award["score"]] += 1
    return [
        RuleTotal(*key, earning[key], in_points(total, run.manifest.points_scale))
        for key, total in points.items()
    ]


def describe_awards(awards: Iterable[Award], policy: Policy, scale: int) -> str:
    # A name that the policy chose may end in a number.
    colons = {rule.name: ":" for rule in policy.rules}
    return ", ".join(
        f"{rule_title(each['rule'], policy)}{colons.get(each['rule'], '')} "
        f"{in_points(each['points'], scale):,}" + (f" ({each['score']})" if each["score"] != POINTS else "")
        for each in awards
    )


def rule_title(name: str, policy: Policy) -> str:
    """Return a rule's name as it was written, or a key of `[points]` in words."""
    return name if any(rule.name == name for rule in policy.rules) else name.replace("_", " ")


def _awarded(run: StoredRun) -> list[dict[str, Any]]:
    if formats.has(run.manifest.format, "awards"):
        return read_rows(run.folder, "allocation")
    with scratch() as db:
        view_tables(db, run.folder, (*INSTANCE_POOL, "allocation"))
        define_facts(db, run.settings, judged=False)
        return fetch_rows(db, "select awards from transplant_facts('allocation')")
