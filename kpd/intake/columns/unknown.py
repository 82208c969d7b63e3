"""Report the columns and sheets that are not read.

No finding here quotes a cell: a column that kpd does not know may hold names.
"""

from kpd.findings import Location, Report
from kpd.intake.codes import Code
from kpd.intake.columns.antigens import (
    ABOUT_ANTIBODIES,
    lists_antigens,
    mentions_antibodies,
)
from kpd.intake.columns.exports import is_second_mfi
from kpd.intake.columns.headers import recognize
from kpd.intake.columns.layout import Layout
from kpd.intake.columns.rows import Reading, letter_of
from kpd.intake.columns.spelling import nearest, resembles
from kpd.intake.sheets import Row
from kpd.schemas.submission import Antibodies, Centers
from kpd.schemas.tables import arrow_schema
from kpd.wording import quote, some


def holds_antibodies(rows: list[Row], name: str) -> bool:
    """Whether a sheet without a known header looks like a list of antibodies."""
    if not any(lists_antigens(cell) for row in rows for cell in row.cells):
        return False
    if ABOUT_ANTIBODIES.search(name) or any(map(_heads_a_panel, rows[:10])):
        return True
    return any(
        ABOUT_ANTIBODIES.search(cell) and len(cell) < 40 and sum(map(bool, row.cells)) > 1
        for row in rows[:3]
        for cell in row.cells
    )


def _heads_a_panel(row: Row) -> bool:
    """A laboratory's export may have a row for each recipient and a column for each antigen."""
    headers = {cell: recognize(cell) for cell in row.cells}
    return any(header and header.column in ("recipient_id", "_id") for header in headers.values()) and any(
        header is None and lists_antigens(cell) for cell, header in headers.items()
    )


def check_unknown_columns(layout: Layout, body: list[Row], at: Location, report: Report) -> list[Reading]:
    """Report the columns that are not read, and return each with what a header map might say of it."""
    unknown, readings = [], []
    width = max([len(layout.titles), *(len(row.cells) for row in body)])
    for place in filter(layout.is_unread, range(width)):
        title, label = layout.title(place), layout.label(place)
        cells = {row.number: text for row in body if (text := row.text(place))}
        if layout.model is Antibodies and cells and is_second_mfi(title):
            message = (
                f"{label} is not read but seems to hold MFIs. Give each serum rows of its own, or map the "
                'header to "ignore" in the policy.'
            )
            report.error(at, Code.unread_antibodies, message)
        remarks = set(filter(mentions_antibodies, set(cells.values())))
        for number in (number for number, cell in cells.items() if cell in remarks):
            message = f"{label} is not read but mentions antibodies. List any that rule a donor out."
            report.warn(
                at._replace(row=number), Code.unread_antibodies, message, column="unacceptable_antigens"
            )
        meant = _check_spelling(layout, title, at, report)
        if meant is None and (title or cells):
            unknown.append(label)
        if title or cells:
            readings.append(Reading(title or f"column {letter_of(place)}", None, suggestion=meant or ""))
    if unknown:
        report.warn(at, Code.unknown_columns, f"These columns are not read: {some(unknown, 30)}.")
    return readings


def _check_spelling(layout: Layout, title: str, at: Location, report: Report) -> str | None:
    """Report a header that is nearly a known one. Return that column if it is surely meant, or else ""."""
    like = resembles(title) if title and not recognize(title) else None
    if like is None or like not in arrow_schema(layout.model).names:
        return None
    absent = like not in layout.names
    # Nobody would notice that a center's limit, or a laboratory's lower cut-off, had been lifted.
    lifts_limit = absent and (
        like == "cutoff" or (layout.model is Centers and like not in ("city", "country"))
    )
    if absent and nearest(title) == like:
        message, meant = f"{quote(title)} is not read. If it stands for {like}, rename it.", like
    elif lifts_limit:
        message, meant = (
            f'{quote(title)} may be a limit, and is not read. Map it in the policy, if only to "ignore".',
            "",
        )
    else:
        return None
    (report.error if lifts_limit else report.warn)(at, Code.misspelt_column, message, column=like)
    return meant
