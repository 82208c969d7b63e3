"""Report a sheet whose header is not understood, or is not where it should be."""

import re
from itertools import takewhile
from pathlib import PurePosixPath

from kpd.core.messages import Header, Plain, compose, joined, several
from kpd.intake.antigens import mentions_antigens
from kpd.intake.detect.headers import recognize
from kpd.intake.detect.layout import holds_antibodies, is_data
from kpd.intake.detect.sections import sets_apart
from kpd.intake.mapping import is_donors
from kpd.intake.options import column_name
from kpd.intake.rows import ColumnDescription, SheetTable
from kpd.intake.sheets import Row, Sheet
from kpd.schemas.submission import Submission, declarations


def report_unknown_sheet(table: SheetTable, sheet: Sheet) -> None:
    if any(map(_looks_like_data, sheet.rows)) and not sets_apart(sheet.name):
        refuse_headers(table, sheet)
    elif holds_antibodies(sheet.rows, sheet.name or PurePosixPath(table.file.name).stem):
        refuse_headers(table, sheet, has_antibodies=True)
    else:
        table.report.warn(table.at, compose("sheet_ignored"))


def refuse_headers(table: SheetTable, sheet: Sheet, has_antibodies: bool = False) -> None:
    """Block on a table whose header is not understood, with the headers that it has and lacks."""
    lacking: list[str] = []
    hints = []
    if titles := describe_headers(table, sheet):
        known = {header.column for title in titles if (header := recognize(title))}
        lacking = [
            name for name, each in declarations(Submission).items() if each.required and name not in known
        ]
        # Any other row of words may be a row of names.
        if known or any(map(_looks_like_data, sheet.rows)):
            hints.append(compose("advice.headers_seen", headers=several(map(Header, titles), 30)))
        hints.append(compose("advice.map_headers"))
    if sheet.guessed_encoding:
        hints.append(
            compose(
                "advice.encoding", advice=compose("encoding_assumed", encoding=Plain(sheet.guessed_encoding))
            )
        )
    advice = joined("", hints)
    if has_antibodies:
        message = compose("unread_antibodies.no_header", advice=advice)
    elif lacking:
        message = compose("no_header.lacking", columns=joined(", ", map(Plain, lacking)), advice=advice)
    else:
        message = compose("no_header", advice=advice)
    table.report.error(table.at, message)


def describe_headers(table: SheetTable, sheet: Sheet) -> list[str]:
    """Offer the likeliest header of an unknown table for the header map, and return it."""
    worded = (row for row in sheet.rows[:10] if not is_data(row) and not _looks_like_data(row))
    titles = max((list(dict.fromkeys(filter(None, row.cells))) for row in worded), key=len, default=[])
    table.columns = [ColumnDescription(title, None, suggestion="") for title in titles if len(titles) > 1]
    return [column.header for column in table.columns]


def _looks_like_data(row: Row) -> bool:
    """A blood group in a cell of its own, an antigen in another, and more beside them."""
    return (
        len(set(row.cells)) > 4
        and any(re.fullmatch(r"(?:[ABO]|AB) ?[+-]?", cell) for cell in row.cells)
        and any(map(mentions_antigens, row.cells))
    )


def check_header(table: SheetTable, sheet: Sheet) -> None:
    mapping, at, report = table.mapping, table.at, table.report
    above = takewhile(lambda row: row.number < mapping.header_row, sheet.rows)
    if stray := [row.number for row in above if _looks_like_data(row)]:
        report.error(at, compose("no_header.people_above", rows=several(stray)))
    for number, why in mapping.skipped.items():
        if why == "header":
            report.warn(at._replace(row=number), compose("row_ignored.header"))
        elif why == "other_header":
            report.error(at, compose("duplicate_column.second_header", row=number))
    for place in mapping.assumed & mapping.columns.keys() if mapping.shape else ():
        column = mapping.columns[place].column
        side = "donor" if is_donors(column) else "recipient"
        message = compose("header_assumed", column=mapping.label(place), role=Plain(side))
        report.warn(at, message, column=column_name(column))


def check_encoding(table: SheetTable, sheet: Sheet) -> None:
    names = (row.cells.get(name, "") for row in table.rows for name in ("center", "recipient_id", "donor_id"))
    unread = (each.header for each in table.columns if each.column is None and table.blocks)
    if sheet.guessed_encoding and not all(map(str.isascii, (*names, *unread))):
        table.report.warn(table.at, compose("encoding_assumed", encoding=Plain(sheet.guessed_encoding)))
