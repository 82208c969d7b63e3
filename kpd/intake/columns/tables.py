"""Split one file into tables of text with known columns, and whatever else it holds."""

import re
from pathlib import Path, PurePosixPath

from kpd import hla
from kpd.findings import Report
from kpd.intake.codes import Code
from kpd.intake.columns.antigens import mentions_antigens
from kpd.intake.columns.body import check_lengths, mention, read_others, read_people
from kpd.intake.columns.extras import extra_types
from kpd.intake.columns.headers import STATUS_COLUMNS, recognize
from kpd.intake.columns.labels import read_label
from kpd.intake.columns.layout import (
    HEADER_SEARCH_ROWS,
    Layout,
    Spellings,
    find_layout,
    header_map,
    is_data,
    meanings,
    merit,
)
from kpd.intake.columns.leftovers import check_leftovers
from kpd.intake.columns.notes import is_note
from kpd.intake.columns.parts import Line, views_of
from kpd.intake.columns.required import check_columns
from kpd.intake.columns.rows import Reading, SheetTable
from kpd.intake.columns.sections import tab_sign
from kpd.intake.columns.senders import center_in_name
from kpd.intake.columns.settings import settings_for
from kpd.intake.columns.shapes import IDS
from kpd.intake.columns.unknown import check_unknown_columns, holds_antibodies
from kpd.intake.files import InputFile
from kpd.intake.sheets import (
    SUFFIXES,
    UNREAD_WORKBOOKS,
    Row,
    Sheet,
    UnreadableFile,
    limits,
    parse_sheets,
    read_bytes,
)
from kpd.intake.sheets.delimited import decode
from kpd.intake.sheets.grid import TooLarge
from kpd.intake.stray_policy import is_stray_policy, stray_policy_fault
from kpd.policy import POLICY_FILE, Policy
from kpd.policy.model import CenterIntake
from kpd.schemas.submission import Answers, Antibodies, Centers, Submission, declarations
from kpd.wording import quote, some

_WHO_TABLE = re.compile(rf"({'|'.join(hla.WHO_FILES)}).*\.txt", re.IGNORECASE)
# A folder often has a README.txt or some program's JSON, which need not be tables.
_OFTEN_NOT_TABLES = (".txt", ".json")
_NO_TABLE = "It is not read, because it holds no table that kpd knows."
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


def who_file(name: str) -> str | None:
    """Which of WHO's files a path names, if any."""
    found = _WHO_TABLE.fullmatch(PurePosixPath(name).name)
    return found[1].lower() if found else None


def read_tables(file: InputFile, path: Path, policy: Policy) -> list[SheetTable]:
    whole, name = SheetTable(file), PurePosixPath(file.name)
    if is_stray_policy(file.name, path):
        if fault := stray_policy_fault(file.name, path, policy):
            whole.report.error(whole.at, Code.unread_policy, fault)
        elif name.name != POLICY_FILE:
            whole.report.warn(whole.at, Code.file_ignored, "It is a policy, and is not read as a table.")
        return [whole]
    if name.suffix.lower() not in (*SUFFIXES, *UNREAD_WORKBOOKS) and not file.named:
        message = f"It is not read. Files in a folder must end in one of {' '.join(SUFFIXES)}."
        whole.report.warn(whole.at, Code.file_ignored, message)
        return [whole]
    try:
        data = read_bytes(path)
        if who_file(file.name):
            whole.who_table = decode(data)[0]
            return [whole]
        sheets = parse_sheets(data)
        if (
            sheets
            and sheets[0].guessed_encoding
            and (encoding := _settings(file, sheets[0], policy).encoding)
        ):
            sheets = parse_sheets(data, encoding)
    except UnreadableFile as error:
        whole.report.error(
            whole.at, Code.too_large if isinstance(error, TooLarge) else Code.unreadable_file, str(error)
        )
        return [whole]
    sheets = [sheet for sheet in sheets if sheet.rows]
    tables = [_read_sheet(file, sheet, policy) for sheet in sheets]
    if any(table.model or table.blocks for table in tables):
        _search_other_tabs(tables, sheets)
        return tables
    has_antigens = any(mentions_antigens(" ".join(row.cells)) for sheet in sheets for row in sheet.rows)
    if not (file.named or has_antigens or name.suffix.lower() not in _OFTEN_NOT_TABLES):
        whole.report.warn(whole.at, Code.file_ignored, _NO_TABLE)
    elif sheets:
        _refuse_headers(whole, sheets[0], Code.no_header, _NO_HEADER)
    else:
        whole.report.error(whole.at, Code.no_header, "It is empty.")
    return [whole]


def _search_other_tabs(tables: list[SheetTable], sheets: list[Sheet]) -> None:
    """A tab that holds no table may still have something to say about the people of another."""
    others = [
        (table, sheet)
        for table, sheet in zip(tables, sheets, strict=True)
        if not table.readings and not table.mentions
    ]
    rows = (row for table in tables if others and table.shape for row in table.rows)
    ids = {row.cells[name] for row in rows for name in row.cells.keys() & IDS}
    for table, sheet in others if ids else ():
        for row in sheet.rows:
            prose = [cell for cell in row.cells if cell in ids or is_note("Other", cell)]
            if set(prose) - ids:
                mention(table, row._replace(cells=prose), ids, is_current=False)


def _settings(file: InputFile, sheet: Sheet, policy: Policy) -> CenterIntake:
    # The center's name may be in a column whose header only that center's own map explains.
    cells = (cell for row in sheet.rows[:HEADER_SEARCH_ROWS] for cell in row.cells)
    names = PurePosixPath(file.name).stem, file.default_center, center_in_name(file)
    return settings_for(policy.intake, (*names, *cells))


def _read_sheet(file: InputFile, sheet: Sheet, policy: Policy) -> SheetTable:
    table, extras = SheetTable(file, sheet.name), extra_types(policy)
    spellings = header_map(_settings(file, sheet, policy).headers, extras, table.at, table.report)
    name = sheet.name or PurePosixPath(file.name).stem
    layout = find_layout(sheet.rows, name, spellings, table.at, table.report)
    if layout is None or (
        layout.shape == "mentions" and not tab_sign(sheet.name) and holds_antibodies(sheet.rows, name)
    ):
        _report_unknown_sheet(table, sheet, name)
        return table
    _check_above_header(table, sheet.rows[: layout.position])
    if layout.model is Submission and len(sheet.rows) - layout.position - 1 > limits.MAX_SUBMISSION_ROWS:
        table.report.error(
            table.at, Code.too_large, str(TooLarge(limits.MAX_SUBMISSION_ROWS, "rows of donors"))
        )
        return table
    table.model, table.shape = layout.model, layout.shape
    table.of_one_recipient = layout.model is Antibodies and "recipient_id" not in layout.names
    table.readings = [
        Reading(layout.titles[place], header.column, header.unit, header.group)
        for place, header in sorted(layout.columns.items())
    ]
    body = _without_further_headers(table, layout, sheet.rows[layout.position + 1 :], spellings)
    views = views_of(layout, body, {key for key, kind in extras.items() if kind == "yes_no"})
    # An archive need not be complete, since nobody in it is matched.
    if layout.shape != "mentions" and not _is_archive(sheet, layout):
        check_columns(layout, views, body, table.at, table.report)
    kept = (
        read_people(table, sheet, layout, views, body)
        if layout.shape
        else read_others(table, layout, views[0], body)
    )
    if layout.shape == "mentions":
        _keep_only_mentions(table)
    else:
        _check_rows(table, sheet, layout, kept)
    return table


def _is_archive(sheet: Sheet, layout: Layout) -> bool:
    return bool(layout.shape) and read_label(sheet.name or "").says == "out"


def _keep_only_mentions(table: SheetTable) -> None:
    table.model, table.mentions, table.rows = None, table.mentions + table.rows, []
    table.report.clear()
    if not (table.has(*STATUS_COLUMNS) or any(row.signs or row.noted for row in table.mentions)):
        table.shape, table.readings = None, []
        table.report.warn(table.at, Code.sheet_ignored, _NO_TABLE)
    elif tab_sign(table.sheet):
        message = "Its name says that its people are out. They are only looked for among the current ones."
        table.report.warn(table.at, Code.sheet_ignored, message)


def _report_unknown_sheet(table: SheetTable, sheet: Sheet, name: str) -> None:
    if any(map(_looks_like_data, sheet.rows)) and not tab_sign(sheet.name):
        _refuse_headers(table, sheet, Code.no_header, _NO_HEADER)
    elif holds_antibodies(sheet.rows, name):
        message = "It seems to list antibodies, but has no header that names recipient_id and specificity."
        _refuse_headers(table, sheet, Code.unread_antibodies, message)
    else:
        table.report.warn(table.at, Code.sheet_ignored, _NO_TABLE)


def _refuse_headers(table: SheetTable, sheet: Sheet, code: Code, message: str) -> None:
    """Block on a table whose header is not understood, with the likely causes."""
    worded = (row for row in sheet.rows[:10] if not is_data(row) and not _looks_like_data(row))
    titles = max((list(dict.fromkeys(filter(None, row.cells))) for row in worded), key=len, default=[])
    if len(titles) > 1:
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
        table.readings = [Reading(title, None, suggestion="") for title in titles]
    if sheet.guessed_encoding:
        message += _OTHER_ENCODING.format(sheet.guessed_encoding)
    table.report.error(table.at, code, message)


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
    table: SheetTable, layout: Layout, body: list[Row], spellings: Spellings
) -> list[Row]:
    """Pasting lists together repeats the header. Under a different one, cells would be misread."""
    first = meanings(layout.titles, spellings)
    kept = []
    for row in body:
        opening = next(filter(None, row.cells))
        may_be = opening in layout.titles or (
            len(opening) > 1 and not opening[-1].isdigit() and spellings.meaning(opening)
        )
        named = meanings(row.cells, spellings) if may_be and not is_data(row) else {}
        repeats = bool(named) and named.items() <= first.items()
        # A row of people may say "Donor", "Active" and "Spouse", but not what their blood group is called.
        differs = layout.shape not in ("roles", "mentions") or any(
            header.column.endswith("_abo") for header in named.values()
        )
        if merit(named) < min(3, merit(first)) or not (repeats or differs):
            kept.append(row)
        elif repeats:
            table.report.warn(
                table.at._replace(row=row.number), Code.row_ignored, "This row repeats the header."
            )
        else:
            message = f"Row {row.number} is a second, different header. Give each table a sheet of its own."
            table.report.error(table.at, Code.duplicate_column, message)
    return kept


def _check_rows(table: SheetTable, sheet: Sheet, layout: Layout, lines: list[Line]) -> None:
    at, kept = table.at, [line.row for line in lines if line.parts]
    ragged = check_lengths(table, layout, kept) if sheet.delimited else set()
    if layout.model is not Answers:
        current = [row for row in kept if row.number not in ragged and not _is_archive(sheet, layout)]
        table.readings += check_unknown_columns(layout, current, at, table.report)
    if layout.model not in (Answers, Centers) and not _is_archive(sheet, layout):
        found = Report()
        check_leftovers(layout, lines, found)
        table.report.extend(finding for finding in found if finding.row not in ragged)
    if hidden := [row.number for row in kept if row.hidden]:
        message = f"Hidden rows are read like any other: {some(hidden)}. Delete any that should not be."
        table.report.warn(at, Code.hidden_rows, message)
    if sheet.strikes_by_rule:
        message = (
            "A conditional format strikes cells through, which kpd cannot see. Mark such rows with no under "
            "active."
        )
        table.report.warn(at, Code.struck_text, message)
    names = (row.cells.get(name, "") for row in table.rows for name in ("center", "recipient_id", "donor_id"))
    unread = (reading.header for reading in table.readings if reading.column is None and table.blocks)
    if sheet.guessed_encoding and not all(map(str.isascii, (*names, *unread))):
        table.report.warn(at, Code.encoding_assumed, _OTHER_ENCODING.format(sheet.guessed_encoding).strip())
    if not kept and layout.model not in (Centers, Answers):
        table.report.warn(at, Code.no_rows, "It has a header and no rows.")
