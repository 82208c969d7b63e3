"""A recipient whose rows differ on who is still in the pool: some struck through, or under another tab."""

from kpd.findings import Report, where
from kpd.intake.codes import Code
from kpd.intake.values.records import Record, fault

_ANTIBODIES = ("unacceptable_antigens", "treatable_antigens")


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
        message = (
            f"This recipient is listed as current here, and as out in {where(gone, row)}. Delete the row "
            "that is wrong. If only a donor is out, write no under donor_active."
        )
        fault(row, "active", Code.unclear_status, message, report)


def _leave_to(current: list[Record], row: Record, shared: list[str]) -> None:
    """Make an old row speak for its donor alone. It still fills blanks, and may lose no antibody."""
    row["active"], row["donor_active"] = None, False
    for name in shared:
        stated = next((each[name] for each in current if each[name] is not None), None)
        if name not in _ANTIBODIES:
            row.faults.discard(name)
        if stated is not None and (name not in _ANTIBODIES or set(row[name] or ()) <= set(stated)):
            row[name] = stated
