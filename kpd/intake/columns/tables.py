"""Split one file into tables of text with known columns, and whatever else it holds."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from kpd import hla
from kpd.findings import Location, Report
from kpd.intake.codes import Code
from kpd.intake.columns.extras import extra_types
from kpd.intake.columns.headers import SINGLE_ANTIGENS, Header, recognize
from kpd.intake.columns.layout import (
    HEADER_SEARCH_ROWS,
    Layout,
    check_columns,
    find_layout,
    header_map,
    meanings,
    merit,
)
from kpd.intake.columns.settings import settings_for
from kpd.intake.columns.unknown import (
    check_unknown_columns,
    holds_antibodies,
    mentions_antibodies,
    mentions_antigens,
)
from kpd.intake.files import InputFile
from kpd.intake.sheets import SUFFIXES, Row, Sheet, UnreadableFile, limits, parse_sheets, read_bytes
from kpd.intake.sheets.delimited import decode
from kpd.intake.sheets.grid import TooLarge
from kpd.intake.values.cells import NO, YES, is_blank
from kpd.policy import Policy
from kpd.schemas.findings import Fate
from kpd.schemas.submission import Answers, Antibodies, Centers, ReferencePanel, Submission
from kpd.schemas.tables import Table
from kpd.wording import count, some

_WHO_TABLE = re.compile(rf"({'|'.join(hla.WHO_FILES)}).*\.txt", re.IGNORECASE)
# A folder often has a README.txt or some program's JSON, which need not be tables.
_OFTEN_NOT_TABLES = (".txt", ".json")
_IDENTIFYING = ("_id", "_abo", "_hla", "_antigens", "specificity", "mfi", "answer")
_TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|count|average)\b", re.IGNORECASE)
_NO_HEADER = (
    "No header was found. A submission needs a row that names recipient_id, recipient_abo, "
    "unacceptable_antigens, donor_id, donor_abo and donor_hla. An antibody table needs specificity, with "
    "recipient_id or mfi."
)


@dataclass(eq=False)
class TextRow:
    """One data row, before its cells are read as values."""

    file: str
    sheet: str | None
    row: int
    cells: dict[str, str]
    """The cells that are not blank, by column."""
    fate: Fate | None = None
    """Set where it is known already that the row will not be used."""

    @property
    def center(self) -> str | None:
        return self.cells.get("center")


@dataclass
class SheetTable:
    """What one sheet, or a file without sheets, turned out to hold."""

    file: InputFile
    sheet: str | None = None
    model: type[Table] | None = None
    """None for anything that is not a known table."""
    rows: list[TextRow] = field(default_factory=list)
    columns: set[str] = field(default_factory=set)
    who_table: str | None = None
    of_one_recipient: bool = False
    """It is an antibody table without a column of ids."""
    report: Report = field(default_factory=Report)

    @property
    def at(self) -> Location:
        return Location(self.file.name, self.sheet)

    @property
    def blocks(self) -> bool:
        return any(finding.blocks for finding in self.report)


def who_file(name: str) -> str | None:
    """Which of WHO's files a path names, if any."""
    found = _WHO_TABLE.fullmatch(PurePosixPath(name).name)
    return found[1].lower() if found else None


def read_tables(file: InputFile, path: Path, policy: Policy) -> list[SheetTable]:
    whole, name = SheetTable(file), PurePosixPath(file.name)
    if name.suffix.lower() not in SUFFIXES and not file.named:
        message = f"It is not read. Files in a folder must end in one of {' '.join(SUFFIXES)}."
        whole.report.warn(whole.at, Code.file_ignored, message)
        return [whole]
    try:
        data = read_bytes(path)
        if who_file(file.name):
            whole.who_table = decode(data)[0]
            return [whole]
        sheets = [sheet for sheet in parse_sheets(data) if sheet.rows]
    except UnreadableFile as error:
        whole.report.error(
            whole.at, Code.too_large if isinstance(error, TooLarge) else Code.unreadable_file, str(error)
        )
        return [whole]
    tables = [_read_sheet(file, sheet, policy) for sheet in sheets]
    if any(table.model or table.blocks for table in tables):
        return tables
    message = _NO_HEADER if sheets else "It is empty."
    has_antigens = any(mentions_antigens(" ".join(row.cells)) for sheet in sheets for row in sheet.rows)
    if file.named or has_antigens or name.suffix.lower() not in _OFTEN_NOT_TABLES:
        whole.report.error(whole.at, Code.no_header, message)
    else:
        whole.report.warn(
            whole.at, Code.file_ignored, "It is not read, because it holds no table that kpd knows."
        )
    return [whole]


def _read_sheet(file: InputFile, sheet: Sheet, policy: Policy) -> SheetTable:
    table, stem = SheetTable(file, sheet.name), PurePosixPath(file.name).stem
    # The center's name may be in a column whose header only that center's own map explains.
    cells = (cell for row in sheet.rows[:HEADER_SEARCH_ROWS] for cell in row.cells)
    settings = settings_for(policy.intake, (stem, file.default_center, *cells))
    own = header_map(settings.headers, extra_types(policy), table.at, table.report)
    layout = find_layout(sheet.rows, sheet.name or stem, own, table.at, table.report)
    if layout is None:
        _report_unknown_sheet(table, sheet)
        return table
    _check_above_header(table, sheet.rows[: layout.position])
    if layout.model is Submission and len(sheet.rows) - layout.position - 1 > limits.MAX_SUBMISSION_ROWS:
        table.report.error(
            table.at, Code.too_large, str(TooLarge(limits.MAX_SUBMISSION_ROWS, "rows of donors"))
        )
        return table
    table.model = layout.model
    table.columns = {header.column for header in layout.columns.values()}
    table.of_one_recipient = layout.model is Antibodies and all(
        header.column != "recipient_id" for header in layout.columns.values()
    )
    body = _without_further_headers(table, layout, sheet.rows[layout.position + 1 :], own)
    check_columns(layout, body, table.at, table.report)
    _read_rows(table, sheet, layout, body)
    return table


def _report_unknown_sheet(table: SheetTable, sheet: Sheet) -> None:
    typed_rows = sum(map(_looks_like_data, sheet.rows))
    if holds_antibodies(sheet.rows, sheet.name or PurePosixPath(table.file.name).stem):
        message = "It seems to list antibodies, but has no header that names recipient_id and specificity."
        table.report.error(table.at, Code.unread_antibodies, message)
    elif typed_rows:
        table.report.error(table.at, Code.no_header, _NO_HEADER)
    else:
        table.report.warn(
            table.at, Code.sheet_ignored, "It is not read, because it holds no table that kpd knows."
        )


def _looks_like_data(row: Row) -> bool:
    """A blood group in a cell of its own, an antigen in another, and more beside them."""
    return (
        len(set(row.cells)) > 4
        and any(re.fullmatch(r"(?:[ABO]|AB) ?[+-]?", cell) for cell in row.cells)
        and any(map(mentions_antigens, row.cells))
    )


def _check_above_header(table: SheetTable, rows: list[Row]) -> None:
    if stray := [row.number for row in rows if _looks_like_data(row)]:
        message = f"There are people above the header, in row {some(stray)}. Move the header to the top."
        table.report.error(table.at, Code.no_header, message)


def _without_further_headers(
    table: SheetTable, layout: Layout, body: list[Row], own: Mapping[str, Header]
) -> list[Row]:
    """Pasting lists together repeats the header. Under a different one, cells would be misread."""
    first = meanings(layout.titles, own)
    kept = []
    for row in body:
        opening = next(filter(None, row.cells))
        named = meanings(row.cells, own) if opening in layout.titles or recognize(opening) else {}
        if merit(named) < min(3, merit(first)):
            kept.append(row)
        elif named.items() <= first.items():
            table.report.warn(
                table.at._replace(row=row.number), Code.row_ignored, "This row repeats the header."
            )
        else:
            message = f"Row {row.number} is a second, different header. Give each table a sheet of its own."
            table.report.error(table.at, Code.duplicate_column, message)
    return kept


def _read_rows(table: SheetTable, sheet: Sheet, layout: Layout, body: list[Row]) -> None:
    at, kept = table.at, []
    for row in body:
        cells = _cells(layout, row)
        if _is_remark(layout, row, cells):
            about = " It mentions antibodies: list any that rule a donor out."
            message = "This row is not read, because it describes nobody."
            message += about * mentions_antibodies(" ".join(row.cells))
            table.report.warn(at._replace(row=row.number), Code.row_ignored, message)
        else:
            kept.append(row)
            table.rows.append(TextRow(table.file.name, table.sheet, row.number, cells))
    ragged = _check_lengths(table, layout, kept) if sheet.delimited else set()
    if layout.model is not Answers:
        check_unknown_columns(layout, [row for row in kept if row.number not in ragged], at, table.report)
    if hidden := [row.number for row in kept if row.hidden]:
        message = f"Hidden rows are read like any other: {some(hidden)}. Delete any that should not be."
        table.report.warn(at, Code.hidden_rows, message)
    if sheet.guessed_encoding and not all(
        row.cells.get(name, "").isascii()
        for row in table.rows
        for name in ("center", "recipient_id", "donor_id")
    ):
        message = f"It is not in UTF-8 and is read as {sheet.guessed_encoding}. Check the accents in its ids."
        table.report.warn(at, Code.encoding_assumed, message)
    if not kept and layout.model not in (Centers, Answers):
        table.report.warn(at, Code.no_rows, "It has a header and no rows.")


def _cells(layout: Layout, row: Row) -> dict[str, str]:
    cells: dict[str, str] = {}
    for place, header in layout.columns.items():
        if place < len(row.cells) and (text := row.cells[place]):
            if header.locus is not None:
                text = _list_piece(text, header.locus)
            if text:
                cells[header.column] = f"{cells[header.column]}; {text}" if header.column in cells else text
    return cells


def _list_piece(text: str, locus: str) -> str:
    """One of several columns that make up a list, as it would be written in the whole list."""
    if is_blank(text) or text.casefold() in NO - {"0"} or (locus in SINGLE_ANTIGENS and text == "0"):
        return ""
    if locus in SINGLE_ANTIGENS:
        return locus if text.casefold() in YES or text == locus.lstrip("BwDR") else text
    # with_locus drops "not tested", which in a list of antibodies is not the same as none.
    return (locus and hla.with_locus(text, locus)) or text


def _is_remark(layout: Layout, row: Row, cells: Mapping[str, str]) -> bool:
    """A note, a total, or a template's row with only its defaults."""
    filled = set(row.cells) - {""}
    opening = next(filter(None, row.cells))
    if len(filled) <= 3 and _TOTAL.match(opening) and not any(map(mentions_antigens, filled)):
        return True
    if layout.model is ReferencePanel:
        return not cells
    # One sentence, in the first column or merged across the row.
    if len(filled) == 1 and opening == row.cells[0] and (len(opening.split()) > 2 or opening[0] in "#*"):
        return not cells.keys() <= {"unacceptable_antigens", "specificity"} or not cells
    if layout.model is Centers:
        return not cells
    return not any(name.endswith(_IDENTIFYING) for name in cells)


def _check_lengths(table: SheetTable, layout: Layout, rows: list[Row]) -> set[int]:
    """The rows refused. A separator typed inside a cell pushes every later cell into the wrong column."""
    width = len(layout.titles)
    lengths = Counter(len(row.cells) for row in rows)
    named = max(place for place, title in enumerate(layout.titles) if title) + 1
    usual = max([width, *(length for length, times in lengths.items() if 2 * times > len(rows))])
    short = [row for row in rows if len(row.cells) < named]
    lists = [p for p, h in layout.columns.items() if h.column.endswith(("_antigens", "specificity"))]
    refused = set()
    for row in rows:
        if len(row.cells) > usual or any(row.cells[width:]):
            fix = "Put quotation marks around any cell that contains the separator."
        elif len(row.cells) <= max(lists, default=-1) or (short == [row] and row is rows[-1]):
            fix = "Check that nothing was cut off, and give it a separator for each blank cell."
        else:
            continue
        refused.add(row.number)
        message = f"Row {row.number} has {count(len(row.cells), 'cell')} and the header has {width}. {fix}"
        # A center's row cannot be quarantined: that would lift its limits.
        at = table.at if layout.model is Centers else table.at._replace(row=row.number)
        table.report.error(at, Code.ragged_row, message)
    if padded := [row.number for row in short if row.number not in refused]:
        message = f"These rows end early, and their last cells are read as blank: {some(padded)}."
        table.report.warn(table.at, Code.ragged_row, message)
    return refused
