"""From rows to people: whose each row is, what repeats or conflicts, and what keeps a row out."""

import re
from collections import defaultdict

from kpd.core.exclusions import deciding
from kpd.core.findings import Report, source, where
from kpd.core.messages import OwnCell, Plain, Quoted, compose, joined
from kpd.intake.options import column_name, extras_in
from kpd.intake.rows import join_notes
from kpd.intake.values.cells import is_blank
from kpd.intake.values.records import Record, check_records, fault
from kpd.schemas.submission import DonorCells, Place, RecipientCells
from kpd.schemas.tables import arrow_schema

_ANTIBODIES = ("unacceptable_antigens", "treatable_antigens")

Key = tuple[str, str]
"""A center and an id."""
Families = dict[Key, list[Record]]
"""Each recipient's rows."""

RECIPIENT_COLUMNS = arrow_schema(RecipientCells).names
DONOR_COLUMNS = arrow_schema(DonorCells).names
# `active` may differ between a recipient's rows, and may stand in a non-directed donor's.
_ONLY_OF_A_RECIPIENT = [name for name in RECIPIENT_COLUMNS if name not in ("recipient_id", "active")]
_PLACE = ("state", "region", "country")
# What a center adds to tell one recipient's donors apart: D7a and D7b, or R7-1 and R7-D2.
_SIBLING_MARK = re.compile(r"(?<=[0-9])(?:[-_./ ]?[a-z]|[-_./ ]d?[0-9]|d[0-9])$", re.IGNORECASE)


def gather(records: list[Record], report: Report) -> Families:
    """Group the rows by recipient and check them. Each record learns whom it describes."""
    families: defaultdict[Key, list[Record]] = defaultdict(list)
    for record in records:
        record.has_recipient = _has_recipient(record)
        if record["center"] and record["recipient_id"]:
            families[record["center"], record["recipient_id"]].append(record)
    for rows in families.values():
        if len(rows) > 1:
            weigh_departures(rows, _shared_columns(rows[0]), report)
            _reconcile(rows, report)
            notes = join_notes(*(row.recipient_notes for row in rows))
            for row in rows:
                row.recipient_notes = notes
    for record in records:
        record.has_donor = record.part != "recipient" and not (record["owed_kidney"] and _lacks_donor(record))
        if not record.has_donor:
            record["donor_id"] = None
    paired = [record for record in records if record.has_recipient]
    _explain_defaults(paired, report)
    check_records(Place, records, report)
    check_records(RecipientCells, paired, report)
    check_records(DonorCells, [record for record in records if record.has_donor], report)
    _check_lone_recipients(families, report)
    _check_donor_ids(records, report)
    _check_non_directed(records, report)
    return dict(families)


def _recipient_cells(record: Record) -> list[str]:
    return [*_ONLY_OF_A_RECIPIENT, *extras_in(record.values, "recipient")]


def _shared_columns(record: Record) -> list[str]:
    return [*_PLACE, "recipient_id", *_recipient_cells(record)]


def donor_columns(record: Record) -> list[str]:
    return [*DONOR_COLUMNS, *extras_in(record.values, "donor")]


def _has_recipient(record: Record) -> bool:
    if record["recipient_abo"] is not None or record.part == "recipient":
        return True
    if any(record[name] is not None or name in record.faults for name in _recipient_cells(record)):
        return True
    if record["recipient_id"] and is_blank(record["recipient_id"]):
        record["recipient_id"] = None
    return "recipient_id" in record.faults or record["recipient_id"] is not None


def _lacks_donor(record: Record) -> bool:
    return all(is_blank(record.text.get(name, "")) for name in ("donor_id", "donor_abo", "donor_hla"))


def _reconcile(rows: list[Record], report: Report) -> None:
    """A blank cell takes what the recipient's other rows say. Two different values are an error."""
    in_full = [row for row in rows if row["recipient_abo"] is not None]
    for name in _shared_columns(rows[0]):
        stated = {row[name]: row for row in reversed(rows) if row[name] is not None}
        if len(stated) > 1:
            for row in rows:
                other = next(other for value, other in stated.items() if value != row[name])
                if row[name] is not None:
                    place = where(other, row)
                    message = compose("rows_disagree.recipient", column=Plain(column_name(name)), place=place)
                    fault(row, name, message, report)
        elif stated:
            [(value, other)] = stated.items()
            for row in in_full:
                if row[name] is None and value != () and name not in row.faults:
                    message = compose(
                        "blank_filled", column=Plain(column_name(name)), place=where(other, row)
                    )
                    report.warn(row, message, column=column_name(name))
            for row in rows:
                row[name] = value


def _explain_defaults(paired: list[Record], report: Report) -> None:
    """A "no" filled down the sheet could be on a non-directed donor's row, or on a second donor's."""
    for record in paired:
        if "recipient_id" not in record.text or is_blank(record.text["recipient_id"]):
            filled = [column_name(name) for name in _recipient_cells(record) if name in record.text]
            if "recipient_abo" not in filled and "recipient_id" not in record.faults and filled:
                message = compose("missing_value.recipient_id", filled=joined(", ", map(Plain, filled)))
                fault(record, "recipient_id", message, report)
                record.faults.add("recipient_abo")


def _check_lone_recipients(families: Families, report: Report) -> None:
    """A recipient with a row of their own needs a donor in another."""
    for rows in families.values():
        if all(row.part == "recipient" for row in rows):
            for row in rows[1:]:
                if not row.faults:
                    row.exclusions |= {"repeated"}
            if not rows[0]["owed_kidney"] and not is_inactive(rows):
                fault(rows[0], "donor_id", compose("failed_join.no_donor"), report)


def _check_donor_ids(records: list[Record], report: Report) -> None:
    by_id: defaultdict[Key, list[Record]] = defaultdict(list)
    for record in records:
        if record["donor_id"] and is_blank(record["donor_id"]) and record["donor_abo"] is None:
            continue
        if record["center"] and record["donor_id"]:
            by_id[record["center"], record["donor_id"]].append(record)
    for rows in by_id.values():
        if len(rows) == 1:
            continue
        versions: dict[object, Record] = {}
        for row in _without_old_rows(rows, report):
            content = (
                *(row[name] for name in (*_shared_columns(row), "active", *donor_columns(row))),
                frozenset(row.faults),
            )
            if (first := versions.setdefault(content, row)) is not row:
                row.exclusions |= {"repeated"}
                report.warn(row, compose("repeated_row", place=where(first, row)))
        for row in versions.values() if len(versions) > 1 else ():
            other = next(other for other in versions.values() if other is not row)
            message = compose("duplicate_donor", id=OwnCell(row["donor_id"]), place=where(other, row))
            fault(row, "donor_id", message, report)


def _without_old_rows(rows: list[Record], report: Report) -> list[Record]:
    """Of one donor's rows, those that are not set apart. A struck one is an earlier version."""
    current = [row for row in rows if not row.apart]
    for old in (row for row in rows if row.apart) if current else ():
        old.exclusions |= {"repeated"}
        for row in current if old.apart == "moved" else ():
            if "active" not in row.faults and not donor_is_inactive(row):
                message = compose("unclear_status.donor_twice", place=where(old, row))
                fault(row, "donor_active", message, report)
    return current or rows


def _check_non_directed(records: list[Record], report: Report) -> None:
    """A second donor whose recipient cells were left blank must not be asked to give to a stranger."""
    if all(record.has_recipient for record in records):
        return
    owners: defaultdict[Key, dict[str, Record]] = defaultdict(dict)
    for record in records:
        if record["recipient_id"] and record["donor_id"]:
            owners[record["center"], _stem(record["donor_id"])].setdefault(record["recipient_id"], record)
    for above, record in zip([None, *records], records, strict=False):
        if record.has_recipient or not record["donor_id"] or record["non_directed"] or record.apart:
            continue
        stem = _stem(record["donor_id"])
        siblings = list(owners[record["center"], stem].values())
        if len(siblings) == 1 and stem != record["donor_id"].casefold():
            message = compose(
                "unclear_donor.like_another",
                recipient=Quoted(siblings[0]["recipient_id"]),
                place=where(siblings[0], record),
            )
            fault(record, "donor_id", message, report)
        elif record.part:
            report.warn(record, compose("non_directed"), column="recipient_id")
        elif (
            above
            and above["recipient_id"]
            and above["center"] == record["center"]
            and _is_next(above, record)
        ):
            message = compose("non_directed.below_a_pair", recipient=Quoted(above["recipient_id"]))
            report.warn(record, message, column="recipient_id")


def _stem(donor_id: str) -> str:
    return _SIBLING_MARK.sub("", donor_id).casefold()


def _is_next(above: Record, record: Record) -> bool:
    return source(above)[:2] == source(record)[:2] and above.row + 1 == record.row


def is_inactive(rows: list[Record]) -> bool:
    """Whether a recipient's rows say no under `active`, and none of them says yes."""
    stated = {row["active"] for row in rows} - {None}
    return stated == {False} and not any("active" in row.faults for row in rows)


def donor_is_inactive(record: Record) -> bool:
    return record["active"] is False or (
        (record.has_donor or bool(record.apart)) and record["donor_active"] is False
    )


def recipient_fault(rows: list[Record]) -> Record | None:
    """Return a row with a fault that is not merely its donor's."""
    return next((row for row in rows if row.faults and row.faults.difference(donor_columns(row))), None)


def add_exclusions(records: list[Record], families: Families, report: Report) -> None:
    """A recipient who is left out takes all their donors along. A donor's own fault costs only that row."""
    for record in records:
        if donor_is_inactive(record):
            record.exclusions |= {"inactive"}
        if record.faults:
            record.exclusions |= {"quarantined"}
    for rows in families.values():
        culprit, inactive = recipient_fault(rows), is_inactive(rows)
        for row in rows:
            if inactive:
                row.exclusions |= {"recipient_inactive"}
            if culprit and (row.faults or not row.apart):
                row.exclusions |= {"recipient_faulty"}
            if culprit and not row.faults and deciding(row.exclusions) == "recipient_faulty":
                message = compose("recipient_quarantined", place=where(culprit, row))
                value = row.text.get("recipient_id")
                report.error(row, message, column="recipient_id", value=value)
        # A recipient's own row shares the best fate of their donors' rows.
        fates = {row.fate for row in rows if row.part != "recipient"}
        for row in rows if fates and "pooled" not in fates else ():
            if row.part == "recipient" and not row.exclusions:
                row.exclusions |= {"quarantined" if "quarantined" in fates else "inactive"}


def weigh_departures(rows: list[Record], shared: list[str], report: Report) -> None:
    """Settle whether the recipient is out, or only some donors. `shared` are the recipient's columns."""
    gone = [row for row in rows if row.apart and row["active"] is False]
    current = [row for row in rows if row not in gone]
    if gone and not any(row["recipient_abo"] or "recipient_abo" in row.faults for row in current):
        for row in current:  # They hold only further donors.
            row["active"] = False
        return
    donors = {row["donor_id"] for row in current}
    for row in rows:
        twice = (
            row in gone and row.apart == "moved" and (row.part == "recipient" or row["donor_id"] in donors)
        )
        if twice or row.recipient_out:
            _question(
                [each for each in current if each["active"] or (row in gone and each["active"] is None)],
                row,
                report,
            )
    for row in gone:
        _leave_to(current, row, shared)


def _question(current: list[Record], gone: Record, report: Report) -> None:
    for row in current:
        fault(row, "active", compose("unclear_status.recipient_twice", place=where(gone, row)), report)


def _leave_to(current: list[Record], row: Record, shared: list[str]) -> None:
    """Make an old row speak for its donor alone. It still fills blanks, and may lose no antibody."""
    row["active"], row["donor_active"] = None, False
    for name in shared:
        stated = next((each[name] for each in current if each[name] is not None), None)
        if name not in _ANTIBODIES:
            row.faults.discard(name)
        if stated is not None and (name not in _ANTIBODIES or set(row[name] or ()) <= set(stated)):
            row[name] = stated
