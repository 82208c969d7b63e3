"""The published allocation beside the next best, and beside the one that no decision held back."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from kpd.core.text import count, in_points
from kpd.registry.runs import StoredRun
from kpd.registry.tables import read_rows
from kpd.results import Alternative, Exchange, Transplant

WITHOUT_DECISIONS = "without_decisions"


def alternatives(run: StoredRun) -> tuple[Alternative, ...]:
    """Return the best allocations in order, the published one first, if the run was asked for them."""
    if not run.manifest.alternatives or run.manifest.status != "published":
        return ()
    plans = groupby(read_rows(run.folder, "comparisons"), key=lambda row: row["plan"])
    return published(run), *(_plan(rows) for name, rows in plans if name != WITHOUT_DECISIONS)


def published(run: StoredRun) -> Alternative:
    return _plan(read_rows(run.folder, "allocation"))


def without_decisions(run: StoredRun) -> Alternative:
    return _plan(row for row in read_rows(run.folder, "comparisons") if row["plan"] == WITHOUT_DECISIONS)


def donors_of(plan: Alternative) -> dict[str, str]:
    """Return each recipient's donor, both as CENTER/ID."""
    return {
        f"{each.recipient_center}/{each.recipient_id}": f"{each.donor_center}/{each.donor_id}"
        for exchange in plan.exchanges
        for each in exchange.transplants
    }


def cost_sentence(run: StoredRun) -> str | None:
    """Say what a published run's decisions cost, if it has any."""
    if not (decisions := len(run.policy.decisions)):
        return None
    ours, free = published(run), without_decisions(run)
    subject, them = ("The decision", "it") if decisions == 1 else (f"The {decisions:,} decisions", "them")
    points = in_points(free.points - ours.points, run.manifest.points_scale)
    tiered = {(row["center"], row["id"]) for row in read_rows(run.folder, "vertices") if row["tier"]}
    lost = {
        "transplant": free.transplants - ours.transplants,
        "exceptional transplant": _serving(free, tiered) - _serving(ours, tiered),
    }
    differences = [
        count(abs(number), f"{'more' if number > 0 else 'fewer'} {noun}")
        for noun, number in (lost | {"point": points}).items()
        if number
    ]
    if not differences:
        return f"{subject} cost no transplant and no point."
    cost = next((count(number, noun) for noun, number in lost.items() if number > 0), "no transplant")
    return f"{subject} cost {cost}: without {them}, the run would have {' and '.join(differences)}."


def _serving(plan: Alternative, recipients: set[tuple[str, str]]) -> int:
    transplants = (each for exchange in plan.exchanges for each in exchange.transplants)
    return sum((each.recipient_center, each.recipient_id) in recipients for each in transplants)


def _plan(rows: Iterable[Mapping[str, Any]]) -> Alternative:
    exchanges = tuple(
        Exchange(
            steps[0]["kind"],
            tuple(Transplant(**{name: step[name] for name in Transplant.__annotations__}) for step in steps),
        )
        for _, of_one in groupby(rows, key=lambda row: row["exchange_id"])
        for steps in [list(of_one)]
    )
    transplants = [each for exchange in exchanges for each in exchange.transplants]
    return Alternative(len(transplants), sum(each.points for each in transplants), exchanges)
