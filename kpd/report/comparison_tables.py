"""The allocation beside others: the alternatives, the one without decisions, and a rerun's parent.

The centers' balances are here too, since limits on them narrow the allocation as decisions do.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from kpd.audit.comparisons import alternatives, cost_sentence, donors_of, published, without_decisions
from kpd.audit.diff import diff
from kpd.audit.json_types import RunDiff
from kpd.core.database import query_text, scratch
from kpd.core.findings import Finding
from kpd.core.text import cell_text, count, in_points
from kpd.ledger.balances import load_carried
from kpd.registry.runs import INPUTS, StoredRun
from kpd.registry.tables import view_tables
from kpd.report.tabulation import Style, Table, tabulate, without
from kpd.results import Alternative

_CHANGES: dict[str, Style] = dict.fromkeys(
    ("Change", "Recipient", "Published donor", "Donor instead"), "text"
)


def describe_planning(run: StoredRun, findings: Sequence[Finding]) -> dict[str, Any]:
    """Return each of a published run's three sections, or None for one that it does not have."""
    return {
        "alternatives": _alternatives(run) if run.manifest.alternatives else None,
        "decisions": _decisions(run, findings) if run.policy.decisions else None,
        "balances": _balances(run) if run.policy.balance.is_limited else None,
    }


def _alternatives(run: StoredRun) -> dict[str, Table]:
    ranked, totals, changes = alternatives(run), [], []
    for rank, plan in enumerate(ranked, start=1):
        changed = list(_donor_changes(ranked[0], plan))
        changes += [(rank, *row) for row in changed]
        kinds = [row[0] for row in changed]
        counts = [kinds.count(kind) if rank > 1 else None for kind in ("gains", "loses", "another donor")]
        points = in_points(plan.points, run.manifest.points_scale)
        totals.append((str(rank) if rank > 1 else "1, published", plan.transplants, points, *counts))
    numbers: dict[str, Style] = dict.fromkeys(
        ("Transplants", "Points", "Gain", "Lose", "Another donor"), "number"
    )
    return {
        "totals": tabulate({"Rank": "text", **numbers}, totals),
        "changes": tabulate({"Rank": "number", **_CHANGES}, changes, "There is no other allocation to list."),
    }


def _decisions(run: StoredRun, findings: Sequence[Finding]) -> dict[str, Any]:
    lapsed = {each.value for each in findings if each.code == "lapsed_decision"}
    rows = (
        (number, str(decision), decision.reason, "lapsed" if str(number) in lapsed else "met")
        for number, decision in enumerate(run.policy.decisions, start=1)
    )
    changes = _donor_changes(published(run), without_decisions(run))
    return {
        "listed": tabulate(
            {"Number": "number", "Decision": "prose", "Reason": "prose", "Status": "text"}, rows
        ),
        "cost": cost_sentence(run),
        "changes": tabulate(_CHANGES, changes, "The allocation would be the same."),
    }


def _donor_changes(
    ours: Alternative, other: Alternative
) -> Iterator[tuple[str, str, str | None, str | None]]:
    """Yield who would gain a transplant under the other allocation, lose one, or have another donor."""
    before, after = donors_of(ours), donors_of(other)
    for change, names in (
        ("gains", after.keys() - before.keys()),
        ("loses", before.keys() - after.keys()),
        ("another donor", {name for name in before.keys() & after.keys() if before[name] != after[name]}),
    ):
        yield from ((change, name, before.get(name), after.get(name)) for name in sorted(names))


def _balances(run: StoredRun) -> dict[str, Any]:
    balance = run.policy.balance
    with scratch() as db:
        view_tables(db, run.folder, ("allocation", "recipients", "donors", "centers"))
        load_carried(db, run.folder / INPUTS, run.policy)
        rows = db.execute(query_text("summary/balances"), {"by": balance.by}).fetchall()
    titles = ("Given", "Received", "Carried over", "Balance")
    of_group_o = tuple(f"Group O {title.lower()}" for title in titles)
    numbers: dict[str, Style] = dict.fromkeys((*titles, *of_group_o), "number")
    table = tabulate(
        {balance.by.title(): "text", **numbers}, ((name or "None stated", *cells) for name, *cells in rows)
    )
    unused = () if balance.carry_over else (titles[2], of_group_o[2])
    return {"table": without(table, unused), "policy": balance}


def describe_changes(parent: StoredRun, run: StoredRun) -> tuple[str, dict[str, Table]]:
    """Return a summary, and a titled table for each kind of change."""
    changes = diff(parent, run, compare_arcs=False)
    matches = [
        {**match, "change": kind} for kind, of_kind in (changes["matches"] or {}).items() for match in of_kind
    ]
    counts = [(each["key"].replace("_", " "), each["before"], each["after"]) for each in changes["counts"]]
    states = {"before": "Before", "after": "Now"}
    person = {"table": "Table", "center": "Center", "id": "Id"}
    donor = {"donor_center": "Donor's center", "donor_id": "Donor"}
    recipient = {"recipient_center": "Recipient's center", "recipient_id": "Recipient"}
    match = {"change": "Match", "center": "Center", "recipient_id": "Recipient"}
    return _diff_summary(changes, parent), {
        "Matches": _diff_table(matches, match | {"before": "Donor before", "after": "Donor now"}),
        "Who entered or left the pool": _diff_table(
            changes["pool"], person | {"change": "Change", "otherwise": "In the other run"}
        ),
        "Cells": _diff_table(changes["cells"], person | {"column": "Column"} | states),
        "Outcomes": _diff_table(changes["outcomes"], donor | recipient | states),
        "Policy": _diff_table(changes["policy"], {"key": "Key"} | states),
        "Counts": tabulate({"Count": "text", "Before": "number", "Now": "number"}, counts),
    }


def _diff_summary(changes: RunDiff, parent: StoredRun) -> str:
    if (matches := changes["matches"]) is None:
        return f"That run is {parent.manifest.status}, and has no allocation to compare."
    gained, lost, changed = len(matches["gained"]), len(matches["lost"]), len(matches["changed"])
    effect = (
        f"{count(gained, 'recipient')} gained a match, {lost:,} lost one, and {changed:,} got another donor."
    )
    return "The allocation is the same." if changes["same_allocation"] else effect


def _diff_table(changes: Iterable[Mapping[str, object]], titles: Mapping[str, str]) -> Table:
    columns: dict[str, Style] = dict.fromkeys(titles.values(), "text")
    return tabulate(columns, ([cell_text(change[key]) for key in titles] for change in changes))
