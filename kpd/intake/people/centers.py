"""Each center's place and limits, and the place of each row."""

from collections import defaultdict
from dataclasses import replace

import pyarrow as pa

from kpd.findings import Report, where, whole_sheet
from kpd.intake.codes import Code
from kpd.intake.values.places import STATE_REGIONS
from kpd.intake.values.records import Context, Record, Values, check_records, fault, read_records
from kpd.schemas.submission import Centers
from kpd.schemas.tables import arrow_schema
from kpd.wording import quote


def read_centers(table: pa.Table, context: Context, report: Report) -> dict[str, Values]:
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
                fault(record, name, Code.rows_disagree, message, own)
    for finding in own:
        if finding.is_error:
            message = f"Row {finding.row}: {finding.message}"
            finding = replace(finding, row=None, code=Code.bad_centers_table.name, message=message)
        report.append(finding)
    return {
        name: record.values | dict.fromkeys(record.faults - {"center"}) for name, record in listed.items()
    }


def place_rows(records: list[Record], listed: dict[str, Values], report: Report) -> list[Values]:
    """Give each row a state and a region, and return the rows of the table `centers`."""
    by_center: defaultdict[str, list[Record]] = defaultdict(list)
    for record in records:
        if record.center:
            by_center[record.center].append(record)
    centers = []
    for name in sorted(by_center.keys() | listed.keys()):
        rows, stated = by_center[name], listed.get(name) or dict.fromkeys(arrow_schema(Centers).names)
        if listed and rows and name not in listed:
            message = f"{quote(name)} is not in the centers table, so it has no limits of its own."
            report.warn(whole_sheet(rows[0]), Code.center_not_listed, message, column="center")
        state = stated["state"] or _agreed(rows, "state")
        region = stated["region"] or _agreed(rows, "region") or STATE_REGIONS.get(state or "")
        country = stated["country"] or _agreed(rows, "country")
        for row in rows:
            row["country"] = row["country"] or country
            elsewhere = row["state"] not in (None, state)
            row["region"] = row["region"] or (elsewhere and STATE_REGIONS.get(row["state"])) or region
            row["state"] = row["state"] or state
        if unplaced := next((row for row in rows if row["state"] and not row["region"]), None):
            message = (
                f"{quote(unplaced['state'])} is not a US state. Correct it, or give the center's region."
            )
            report.warn(whole_sheet(unplaced), Code.unknown_state, message, column="state")
        centers.append(stated | {"center": name, "state": state, "region": region, "country": country})
    return centers


def _agreed(rows: list[Record], name: str) -> str | None:
    stated = {row[name] for row in rows} - {None}
    return stated.pop() if len(stated) == 1 else None
