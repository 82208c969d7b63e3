"""Each center's place and limits, and the place of each row."""

from collections import defaultdict

import pyarrow as pa

from kpd.core.findings import Report, where, whole_sheet
from kpd.core.ids import country_code
from kpd.core.messages import Plain, Quoted, compose, several
from kpd.core.places import STATE_REGIONS
from kpd.intake.values.countries import foreign_states
from kpd.intake.values.records import Context, Record, Values, check_records, fault, read_records
from kpd.schemas.submission import Centers
from kpd.schemas.tables import arrow_schema

_PLACES = ("state", "region", "country")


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
                message = compose("rows_disagree.center", column=Plain(name), place=where(first, record))
                fault(record, name, message, own)
    for finding in own:
        if finding.is_error:
            message = compose("bad_centers_table", row=finding.row, fault=finding.said)
            report.error(whole_sheet(finding), message, column=finding.column, value=finding.value)
        else:
            report.append(finding)
    return {
        name: record.values | dict.fromkeys(record.faults - {"center"}) for name, record in listed.items()
    }


def place_rows(records: list[Record], listed: dict[str, Values], report: Report) -> list[Values]:
    """Give each row a state, a region and a country, and return the rows of the table `centers`."""
    by_center: defaultdict[str, list[Record]] = defaultdict(list)
    for record in records:
        if record.center:
            by_center[record.center].append(record)
    centers: list[Values] = []
    states: set[str] = set()
    unplaced: set[str] = set()
    for name in sorted(by_center.keys() | listed.keys()):
        rows, stated = by_center[name], listed.get(name) or dict.fromkeys(arrow_schema(Centers).names)
        if listed and rows and name not in listed:
            message = compose("center_not_listed", center=Quoted(name))
            report.warn(whole_sheet(rows[0]), message, column="center")
        center: Values = (
            stated | {"center": name} | {place: stated[place] or _agreed(rows, place) for place in _PLACES}
        )
        own = {center["state"], *(row["state"] for row in rows)} - {None}
        states |= own
        unplaced |= set() if center["country"] or center["region"] else own
        centers.append(center)
    abroad = foreign_states(unplaced, states)
    for center in centers:
        _place_center(center, by_center[center["center"]], abroad, report)
    return centers


def _place_center(center: Values, rows: list[Record], abroad: list[str], report: Report) -> None:
    """`abroad` are the states which suggest that the pool is not in the United States."""
    spelt_out = {row["state"] for row in rows if len(row.text.get("state", "")) > 3} - {"GA"}

    def optn_region(state: str | None, country: str | None) -> str | None:
        is_american = country in ("US", "PR") if country else not abroad or state in spelt_out
        return STATE_REGIONS.get(state or "") if is_american else None

    state, region = center["state"], center["region"] or optn_region(center["state"], center["country"])
    center["region"] = region
    for row in rows:
        row["country"] = row["country"] or center["country"]
        elsewhere = row["state"] not in (None, state)
        row["region"] = row["region"] or (elsewhere and optn_region(row["state"], row["country"])) or region
        row["state"] = row["state"] or state
    if lost := next(
        (row for row in rows if row["state"] and not row["region"] and row["country"] in (None, "US")), None
    ):
        message = compose("unknown_state", state=Quoted(lost["state"]))
        if lost["state"] in STATE_REGIONS:
            message = compose(
                "unknown_state.abroad", state=Quoted(lost["state"]), others=several(map(Plain, abroad))
            )
        report.warn(whole_sheet(lost), message, column="state")
    if lost := next((row for row in rows if row["country"] and not country_code(row["country"])), None):
        message = compose("unknown_country", country=Quoted(lost["country"]))
        report.warn(whole_sheet(lost), message, column="country")


def _agreed(rows: list[Record], name: str) -> str | None:
    stated = {row[name] for row in rows} - {None}
    return stated.pop() if len(stated) == 1 else None
