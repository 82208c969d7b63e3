"""Tables that a page or a workbook can show, and those that the report and the packets have in common."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from kpd.audit.sentences import REASONS
from kpd.compatibility.causes import describe_causes
from kpd.core.findings import Finding
from kpd.ledger.kinds import LIVE
from kpd.ledger.phrases import describe_cause
from kpd.report.contents import Row, Unmatched

Style = Literal["text", "prose", "number", "abo", "code", "severity", "rate", "link"]


class Column(NamedTuple):
    title: str
    style: Style = "text"


class Rate(NamedTuple):
    part: int
    whole: int


class Link(NamedTuple):
    text: str
    path: str | None


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    empty: str = "None."
    """What stands in the table's place when it has no rows."""


def tabulate(columns: Mapping[str, Style], rows: Iterable[Sequence[Any]], empty: str = "None.") -> Table:
    """Make a table from its columns' titles and styles, and its rows."""
    return Table([Column(*column) for column in columns.items()], list(rows), empty)


def without(table: Table, titles: Collection[str] = (), blank: bool = False) -> Table:
    """Drop the columns that are named and, if asked, those in which no row has anything."""
    kept = [
        place
        for place, column in enumerate(table.columns)
        if column.title not in titles and not (blank and all(row[place] in (None, "") for row in table.rows))
    ]
    if len(kept) == len(table.columns):
        return table
    rows = [[row[place] for place in kept] for row in table.rows]
    return Table([table.columns[place] for place in kept], rows, table.empty)


def unmatched_table(unmatched: Iterable[Unmatched]) -> Table:
    """List the waiting recipients who got no living donor, with the reason."""
    columns: dict[str, Style] = {
        "Center": "text",
        "Recipient": "text",
        "Group": "abo",
        "cPRA": "number",
        "Age": "number",
        "Exceptional": "text",
        "Compatible donors": "number",
        "Reason": "prose",
    }
    rows = (
        (who.center, who.id, who.abo, who.cpra, who.age, tier, each.compatible_donors, REASONS[each.reason])
        for each in unmatched
        if not each.status
        for who in [each.recipient]
        for tier in [who.tier and f"tier {who.tier}: {who.exceptional_as}"]
    )
    return tabulate(columns, rows, "Nobody is left unmatched.")


def kept_out_table(unmatched: Iterable[Unmatched]) -> Table:
    """List the recipients whom the ledger kept out of the match."""
    rows = ((each.recipient.center, each.recipient.id, each.status) for each in unmatched if each.status)
    return tabulate(
        {"Center": "text", "Recipient": "text", "Why": "prose"}, rows, "The ledger keeps nobody out."
    )


def earlier_offers_table(offers: Iterable[Row]) -> Table:
    """List the donations of earlier offers, the incompatible ones first."""
    columns: dict[str, Style] = {
        "Status": "text",
        "Offer": "text",
        "Run": "text",
        "Exchange": "number",
        "Position": "number",
        # With a column called Outcome, `kpd record` would take this sheet of a packet for news.
        **dict.fromkeys(("From", "To", "Last reported"), "text"),
        "Age in days": "number",
        "Reply by": "text",
        "Remark": "prose",
    }
    rows = (
        (
            *(row[key] for key in ("status", "offer", "offer_run_id", "exchange_id", "position")),
            *(_party(row, "donor"), _party(row, "recipient")),
            *(row["outcome"], row["age_days"]),
            str(row["reply_by"]) if row["status"] in LIVE else None,
            _remark(row),
        )
        for row in sorted(offers, key=lambda row: (not row["incompatible"], row["status"]))
    )
    return tabulate(columns, rows, "There is no earlier offer to tell of.")


def _party(row: Row, role: str) -> str:
    name = "/".join(filter(None, (row[f"{role}_center"], row[f"{role}_id"])))
    return name or ("a later chain" if row["kind"] == "bridge" else "the waiting list")


def _remark(row: Row) -> str | None:
    if row["incompatible"]:
        return f"INCOMPATIBLE: {describe_causes(row['incompatible'])}"
    return describe_cause(row["cause"]) or None


def findings_table(findings: Iterable[Finding]) -> Table:
    """List findings with their places."""
    columns: dict[str, Style] = {
        "Severity": "severity",
        "Center": "text",
        "File": "text",
        "Sheet": "text",
        "Row": "number",
        "Column": "text",
        "Typed": "code",
        "Message": "prose",
    }
    keys = ("severity", "center", "file", "sheet", "row", "column", "value", "message")
    return tabulate(
        columns, ([getattr(finding, key) for key in keys] for finding in findings), "Nothing to correct."
    )
