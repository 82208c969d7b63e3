"""Report what is not read. Antibodies there would be lost, so anything that looks like them is an error.

No finding here quotes a cell: a column that kpd does not know may hold names.
"""

import re

from kpd.findings import Location, Report
from kpd.intake.codes import Code
from kpd.intake.columns.antigens import (
    ABOUT_ANTIBODIES,
    UNMISTAKABLE,
    is_about_acceptable,
    lists_antigens,
    mentions_antibodies,
    mentions_antigens,
)
from kpd.intake.columns.exports import is_second_mfi
from kpd.intake.columns.headers import IGNORE, recognize
from kpd.intake.columns.labels import read_remark
from kpd.intake.columns.layout import Layout
from kpd.intake.columns.rows import Reading
from kpd.intake.columns.spelling import nearest, resembles
from kpd.intake.columns.vocabulary import REMARKS
from kpd.intake.sheets import Row
from kpd.intake.values.cells import is_spreadsheet_error
from kpd.schemas.submission import Antibodies, Centers
from kpd.schemas.tables import arrow_schema
from kpd.wording import quote, some

_BARE_NUMBERS = re.compile(r"[0-9]{1,2}(?::[0-9]+)?(?:[ ,;|]+[0-9]{1,2}(?::[0-9]+)?)*")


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
    lacks_columns = any(finding.code == Code.missing_column.name for finding in report)
    width = max([len(layout.titles), *(len(row.cells) for row in body)])
    for place in filter(layout.is_unread, range(width)):
        title, label = layout.title(place), layout.label(place)
        cells = {row.number: text for row in body if (text := row.text(place))}
        distinct = set(cells.values())
        if layout.model is not Centers and _is_antibody_column(title, distinct):
            report.error(at, Code.unread_antibodies, _holds_antigens(layout, label))
            suggestion = ""
        elif layout.model is Antibodies and cells and is_second_mfi(title):
            message = (
                f"{label} is not read but seems to hold MFIs. Give each serum rows of its own, or map the "
                'header to "ignore" in the policy.'
            )
            report.error(at, Code.unread_antibodies, message)
            suggestion = ""
        else:
            remarks = set(filter(mentions_antibodies, distinct))
            for number in (number for number, cell in cells.items() if cell in remarks):
                message = f"{label} is not read but mentions antibodies. List any that rule a donor out."
                report.warn(
                    at._replace(row=number), Code.unread_antibodies, message, column="unacceptable_antigens"
                )
            meant = _check_spelling(layout, title, at, report)
            if meant is None and (title or cells):
                unknown.append(label)
            # To ignore a column of remarks would silence whatever is written there next.
            matters = (
                remarks
                or REMARKS.search(title)
                or recognize(title)
                or any(read_remark(cell).says for cell in distinct)
            )
            suggestion = meant if meant is not None else "" if matters or lacks_columns else IGNORE
        readings += [Reading(title, None, suggestion=suggestion)] if title else []
    if unknown:
        report.warn(at, Code.unknown_columns, f"These columns are not read: {some(unknown, 30)}.")
    return readings


def _holds_antigens(layout: Layout, label: str) -> str:
    column = "specificity" if layout.model is Antibodies else "unacceptable_antigens"
    return (
        f"{label} is not read but seems to hold antigens. If they rule a donor out, add them to {column}. If "
        "they "
        'are a typing, say in the header whose. Otherwise map the header to "ignore" in the policy.'
    )


def _is_antibody_column(title: str, cells: set[str]) -> bool:
    if is_about_acceptable(title):
        return False
    if ABOUT_ANTIBODIES.search(title) or resembles(title) in ("unacceptable_antigens", "treatable_antigens"):
        # A bare number may be an antigen, or else a count, a titre or a flag.
        by_locus = re.search(r"(?<![a-z])(?:[ABC]|Cw|D[RQP][AB]?1?)(?![a-z])", title)
        return any(
            mentions_antigens(cell)
            or is_spreadsheet_error(cell)
            or (by_locus and _BARE_NUMBERS.fullmatch(cell))
            for cell in cells
        )
    # "B7" alone could be a ward, and "A2" a blood group.
    listing = list(filter(lists_antigens, cells))
    return 2 * len(listing) >= len(cells) and any(map(UNMISTAKABLE.search, listing))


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
