"""A receipt as two sheets. The center answers on the first, which `kpd record` reads."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from kpd.audit.receipts import Line, Receipt
from kpd.core.people import ROLES
from kpd.recording.sheet import TO_CONFIRM
from kpd.registry.storage import PRIVATE_FOLDER
from kpd.report.folders import folder_names
from kpd.report.spreadsheet import Sheet, write_workbook
from kpd.report.tabulation import Style, Table, tabulate

_KINDS = {
    "confirm": TO_CONFIRM,
    "note": "New note",
    "confirmed": "Confirmed",
    "changed": "Changed",
    "new": "New",
    "gone": "No longer listed",
}
_WHAT = {"unacceptable_antigens": ": antibodies gone", "donor_hla": ": another typing"}
_EVENTS = ("confirmed", "left", "paused", "died", "transplanted_elsewhere")


def receipt_sheets(receipt: Receipt) -> list[Sheet]:
    lead = (
        "Check each row that says TO CONFIRM. If it is true, choose confirmed under event, and send this "
        "file to the registry. If not, leave it blank and correct your list."
        if receipt.to_confirm
        else "What differs from the list that the registry last matched. Nothing needs confirming."
    )
    return [
        Sheet("Changes", lead, changes_table(receipt), {"event": _EVENTS, "note": ()}),
        Sheet(
            "As read",
            "Everybody in your list, as kpd read them. Tell the registry of any mistake.",
            _people(receipt),
        ),
    ]


def write_receipts(folder: Path, by_center: Mapping[str, Receipt], created: datetime) -> dict[str, Path]:
    """Write a workbook for each center, and return where each is."""
    folder.mkdir(mode=PRIVATE_FOLDER, parents=True, exist_ok=True)
    paths = {center: folder / f"{name}.xlsx" for center, name in sorted(folder_names(by_center).items())}
    for center, path in paths.items():
        title = f"{center}, receipt of {created.astimezone().date()}"
        write_workbook(path, title, created, receipt_sheets(by_center[center]))
    return paths


def changes_table(receipt: Receipt) -> Table:
    """Make the columns that `kpd record` reads, with what needs an answer first."""
    titles: dict[str, Style] = {
        **dict.fromkeys(("change", "center", "recipient_id", "donor_id", "field"), "text"),
        **dict.fromkeys(("was", "now"), "code"),
        "event": "text",
        "note": "prose",
        "run_id": "text",
    }
    rows = (
        (
            _kind(line),
            line.person.center,
            *(line.person.id if line.person.role == role else None for role in ROLES),
            *(line.field, line.was, line.now, None, None, line.run_id),
        )
        for line in sorted(receipt.lines, key=lambda line: [*_KINDS].index(line.kind))
    )
    return tabulate(titles, rows, "Nothing has changed.")


def _kind(line: Line) -> str:
    by = f" by {', '.join(line.confirmed_by)}" * (line.kind == "confirmed")
    what = _WHAT.get(line.field or "", ": another blood group") * line.kind.startswith("confirm")
    return f"{_KINDS[line.kind]}{by}{what}"


def _people(receipt: Receipt) -> Table:
    titles: dict[str, Style] = {
        **dict.fromkeys(("Person", "Listed as", "Gives for", "In the match"), "text"),
        "Group read": "abo",
        **dict.fromkeys(("Typing read", "Unacceptable antigens read"), "code"),
        **dict.fromkeys(("Other values read", "Notes"), "prose"),
        "Where": "text",
    }
    return tabulate(titles, receipt.people, "No row of yours could be read.")
