"""What a rerun changed, as tables."""

from collections.abc import Iterable, Mapping

from kpd.audit.answers import RunDiff
from kpd.audit.diff import diff
from kpd.registry.runs import StoredRun
from kpd.report.tables import Style, Table, tabulate
from kpd.wording import cell_text, count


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
    return _summary(changes, parent), {
        "Matches": _table(matches, match | {"before": "Donor before", "after": "Donor now"}),
        "Who entered or left the pool": _table(
            changes["pool"], person | {"change": "Change", "otherwise": "In the other run"}
        ),
        "Cells": _table(changes["cells"], person | {"column": "Column"} | states),
        "Outcomes": _table(changes["outcomes"], donor | recipient | states),
        "Policy": _table(changes["policy"], {"key": "Key"} | states),
        "Counts": tabulate({"Count": "text", "Before": "number", "Now": "number"}, counts),
    }


def _summary(changes: RunDiff, parent: StoredRun) -> str:
    if (matches := changes["matches"]) is None:
        return f"That run is {parent.manifest.status}, and has no allocation to compare."
    gained, lost, changed = len(matches["gained"]), len(matches["lost"]), len(matches["changed"])
    effect = (
        f"{count(gained, 'recipient')} gained a match, {lost:,} lost one, and {changed:,} got another donor."
    )
    return "The allocation is the same." if changes["same_allocation"] else effect


def _table(changes: Iterable[Mapping[str, object]], titles: Mapping[str, str]) -> Table:
    columns: dict[str, Style] = dict.fromkeys(titles.values(), "text")
    return tabulate(columns, ([cell_text(change[key]) for key in titles] for change in changes))
