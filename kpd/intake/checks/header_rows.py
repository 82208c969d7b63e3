"""Report a sheet whose header is not understood, or is not where it should be."""

import re
from itertools import takewhile
from pathlib import PurePosixPath

from kpd.core.text import quote, some
from kpd.intake.antigens import mentions_antigens
from kpd.intake.codes import Code
from kpd.intake.detect.headers import recognize
from kpd.intake.detect.layout import holds_antibodies, is_data
from kpd.intake.detect.sections import sets_apart
from kpd.intake.mapping import is_donors
from kpd.intake.options import column_name
from kpd.intake.rows import ColumnDescription, SheetTable
from kpd.intake.sheets import Row, Sheet
from kpd.schemas.submission import Submission, declarations

NO_TABLE = "It is not read, because it holds no table that kpd knows."
_NO_HEADER = (
    "No header was found. A submission needs a row that names recipient_id, recipient_abo, "
    "unacceptable_antigens, donor_id, donor_abo and donor_hla. An antibody table needs specificity, with "
    "recipient_id or mfi."
)
_MAP_THEM = " Rename any that stands for a needed column, or name it in the policy's header map."
_OTHER_ENCODING = (
    " It is not in UTF-8 and is read as {}. If its letters look wrong, set encoding in the policy, or save "
    "it as UTF-8."
)


def report_unknown_sheet(table: SheetTable, sheet: Sheet) -> None:
    if any(map(_looks_like_data, sheet.rows)) and not sets_apart(sheet.name):
        refuse_headers(table, sheet)
    elif holds_antibodies(sheet.rows, sheet.name or PurePosixPath(table.file.name).stem):
        message = "It seems to list antibodies, but has no header that names recipient_id and specificity."
        refuse_headers(table, sheet, Code.unread_antibodies, message)
    else:
        table.report.warn(table.at, Code.sheet_ignored, NO_TABLE)


def refuse_headers(
    table: SheetTable, sheet: Sheet, code: Code = Code.no_header, message: str = _NO_HEADER
) -> None:
    """Block on a table whose header is not understood, with the headers that it has and lacks."""
    if titles := describe_headers(table, sheet):
        known = {header.column for title in titles if (header := recognize(title))}
        lacking = [
            name for name, each in declarations(Submission).items() if each.required and name not in known
        ]
        if code is Code.no_header and lacking:
            message = f"No header names {', '.join(lacking)}, which a submission needs."
        # Any other row of words may be a row of names.
        if known or any(map(_looks_like_data, sheet.rows)):
            message += f" The headers seen are {some(map(quote, titles), 30)}."
        message += _MAP_THEM
    if sheet.guessed_encoding:
        message += _OTHER_ENCODING.format(sheet.guessed_encoding)
    table.report.error(table.at, code, message)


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
        message = f"There are people above the header, in row {some(stray)}. Move the header to the top."
        report.error(at, Code.no_header, message)
    for number, why in mapping.skipped.items():
        if why == "header":
            report.warn(at._replace(row=number), Code.row_ignored, "This row repeats the header.")
        elif why == "other_header":
            message = f"Row {number} is a second, different header. Give each table a sheet of its own."
            report.error(at, Code.duplicate_column, message)
    for place in mapping.assumed & mapping.columns.keys() if mapping.shape else ():
        column = mapping.columns[place].column
        side = "donor" if is_donors(column) else "recipient"
        message = f"{mapping.label(place)} is read as the {side}'s, because it follows the {side}'s id."
        report.warn(at, Code.header_assumed, message, column=column_name(column))


def check_encoding(table: SheetTable, sheet: Sheet) -> None:
    names = (row.cells.get(name, "") for row in table.rows for name in ("center", "recipient_id", "donor_id"))
    unread = (each.header for each in table.columns if each.column is None and table.blocks)
    if sheet.guessed_encoding and not all(map(str.isascii, (*names, *unread))):
        table.report.warn(
            table.at, Code.encoding_assumed, _OTHER_ENCODING.format(sheet.guessed_encoding).strip()
        )
