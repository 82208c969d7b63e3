"""Each center's place and limits, and the place of each row."""

from collections import defaultdict

import pyarrow as pa

from kpd.intake.cells import Context, check_records, fault, read_records
from kpd.intake.findings import Record, Report, quote, where, whole_file
from kpd.intake.places import STATE_REGIONS
from kpd.schemas.submission import Centers
from kpd.schemas.tables import arrow_schema


def read_centers(table: pa.Table, context: Context, report: Report) -> dict[str, Record]:
    """The centers table by center. Any fault in it blocks the run: dropping a row would lift a limit."""
    if not len(table):
        return {}
    own = Report()
    records = read_records(Centers, table, context, own)
    check_records(Centers, records, own)
    listed: dict[str, Record] = {}
    for record in records:
        first = listed.setdefault(record["center"], record) if record["center"] else record
        for name in arrow_schema(Centers).names:
            if record[name] != first[name]:
                message = f"This center has another {name} in {where(first, record)}. Keep one row."
                fault(record, name, "rows_disagree", message, own)
    report.extend(finding for finding in own if finding["severity"] == "warning")
    for finding in own:
        if finding["severity"] == "error":
            at = whole_file(finding) | {"center": finding["center"]}
            message = f"Row {finding['row']}: {finding['message']}"
            report.error(at, "bad_centers_table", message, column=finding["column"], value=finding["value"])
    return {name: record | dict.fromkeys(record["faults"] - {"center"}) for name, record in listed.items()}


def place_rows(records: list[Record], listed: dict[str, Record], report: Report) -> list[Record]:
    """Give each row a state and a region, and return every center, sorted."""
    by_center: defaultdict[str, list[Record]] = defaultdict(list)
    for record in records:
        if record["center"]:
            by_center[record["center"]].append(record)
    centers = []
    for name in sorted(by_center.keys() | listed.keys()):
        rows, stated = by_center[name], listed.get(name, {})
        if listed and rows and not stated:
            message = f"{quote(name)} is not in the centers table, so it has no limits of its own."
            report.warn(whole_file(rows[0]) | {"center": name}, "center_not_listed", message, column="center")
        state = stated.get("state") or _agreed(rows, "state")
        region = stated.get("region") or _agreed(rows, "region") or STATE_REGIONS.get(state or "")
        for row in rows:
            elsewhere = row["state"] not in (None, state)
            row["region"] = row["region"] or (elsewhere and STATE_REGIONS.get(row["state"])) or region
            row["state"] = row["state"] or state
        if unplaced := next((row for row in rows if row["state"] and not row["region"]), None):
            message = (
                f"{quote(unplaced['state'])} is not a US state. Correct it, or give the center's region."
            )
            report.warn(whole_file(unplaced) | {"center": name}, "unknown_state", message, column="state")
        centers.append(stated | {"center": name, "state": state, "region": region})
    return centers


def _agreed(rows: list[Record], name: str) -> str | None:
    stated = {row[name] for row in rows} - {None}
    return stated.pop() if len(stated) == 1 else None
