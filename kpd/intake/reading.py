"""Split one file into tables of text with known columns, and whatever else it holds."""

import re
from pathlib import Path, PurePosixPath

from kpd import hla
from kpd.core.messages import Plain, compose
from kpd.intake.antigens import mentions_antigens
from kpd.intake.apply import apply_mapping
from kpd.intake.assembly.center_resolution import center_in_name
from kpd.intake.checks.header_rows import describe_headers, refuse_headers, report_unknown_sheet
from kpd.intake.checks.notes import is_note
from kpd.intake.checks.remarks import mentions_in
from kpd.intake.checks.table import check_table
from kpd.intake.detect import detect
from kpd.intake.detect.layout import HEADER_SEARCH_ROWS
from kpd.intake.detect.pins import Pins, read_pins
from kpd.intake.detect.sections import sets_apart, text_of
from kpd.intake.files import InputFile
from kpd.intake.mapping import IDS, STATUS_COLUMNS
from kpd.intake.options import extra_types, settings_for, table_settings
from kpd.intake.rows import ColumnDescription, SheetTable
from kpd.intake.sheets import (
    SUFFIXES,
    UNREAD_WORKBOOKS,
    Sheet,
    UnreadableFile,
    limits,
    parse_sheets,
    read_bytes,
)
from kpd.intake.sheets.delimited import decode
from kpd.intake.sheets.grid import TooLarge
from kpd.intake.sheets.json_tables import pointer_to
from kpd.intake.stored import Stored
from kpd.intake.stray_policy import is_stray_policy, stray_policy_fault
from kpd.policy import POLICY_FILE, Policy
from kpd.schemas.submission import Antibodies

_WHO_TABLE = re.compile(rf"({'|'.join(hla.WHO_FILES)}).*\.txt", re.IGNORECASE)
# A folder often has a README.txt or some program's JSON, which need not be tables.
_OFTEN_NOT_TABLES = (".txt", ".json")


def who_file(name: str) -> str | None:
    """Which of WHO's files a path names, if any."""
    found = _WHO_TABLE.fullmatch(PurePosixPath(name).name)
    return found[1].lower() if found else None


def read_tables(file: InputFile, path: Path, policy: Policy, stored: Stored) -> list[SheetTable]:
    whole, name = SheetTable(file), PurePosixPath(file.name)
    if is_stray_policy(file.name, path):
        if fault := stray_policy_fault(file.name, path, policy):
            whole.report.error(whole.at, fault)
        elif name.name != POLICY_FILE:
            whole.report.warn(whole.at, compose("file_ignored.policy"))
        return [whole]
    if name.suffix.lower() not in (*SUFFIXES, *UNREAD_WORKBOOKS) and not file.named:
        message = compose("file_ignored.suffix", suffixes=Plain(" ".join(SUFFIXES)))
        whole.report.warn(whole.at, message)
        return [whole]
    try:
        data = read_bytes(path)
        if who_file(file.name):
            whole.who_table = decode(data)[0]
            return [whole]
        sheets = parse_sheets(data)
        senders = _senders(file, sheets[0]) if sheets and sheets[0].guessed_encoding else []
        if senders and (encoding := settings_for(policy.intake, senders).encoding):
            sheets = parse_sheets(data, encoding)
    except UnreadableFile as error:
        whole.report.error(whole.at, error.message)
        return [whole]
    sheets = [sheet for sheet in sheets if sheet.rows]
    tables = {_read_sheet(file, sheet, len(sheets) == 1, policy, stored): sheet for sheet in sheets}
    unknown = {table: sheet for table, sheet in tables.items() if table.mapping.model is None}
    if any(table.model or table.blocks for table in tables):
        _follow_pointers(list(tables))
        _search_other_tabs(list(tables), unknown)
        # The cause may be that the headers of the other tables are not understood either.
        if any(table.blocks for table in tables):
            for table, sheet in unknown.items():
                describe_headers(table, sheet)
        return list(tables)
    with_antigens = [sheet for sheet in sheets if any(mentions_antigens(text_of(row)) for row in sheet.rows)]
    if not (file.named or with_antigens or name.suffix.lower() not in _OFTEN_NOT_TABLES):
        whole.report.warn(whole.at, compose("file_ignored"))
    elif len(with_antigens) > 1:
        parts = [SheetTable(file, sheet.name) for sheet in with_antigens]
        for part, sheet in zip(parts, with_antigens, strict=True):
            refuse_headers(part, sheet)
        return parts
    elif sheets:
        refuse_headers(whole, (with_antigens or sheets)[0])
    else:
        whole.report.error(whole.at, compose("no_header.empty"))
    return [whole]


def _senders(file: InputFile, sheet: Sheet) -> list[str]:
    """The names under which the policy may have settings for a sheet, the surest first."""
    # The center's name may be in a column whose header only that center's own map explains.
    cells = (cell for row in sheet.rows[:HEADER_SEARCH_ROWS] for cell in row.cells)
    return [PurePosixPath(file.name).stem, file.default_center, center_in_name(file), *cells]


def _pins(table: SheetTable, sheet: Sheet, is_alone: bool, policy: Policy) -> Pins:
    file, senders = table.file, _senders(table.file, sheet)
    own = [f"{file.default_center}/{sheet.name}", sheet.name] if sheet.name else []
    pinned = table_settings(
        policy.intake, senders, [*own, PurePosixPath(file.name).stem, file.default_center]
    )
    if not is_alone:  # What is pinned for a whole workbook cannot be the layout of each of its tabs.
        pinned = pinned.model_copy(update={"layout": table_settings(policy.intake, senders, own).layout})
    headers = settings_for(policy.intake, senders).headers
    return read_pins(headers, pinned, extra_types(policy), table.at, table.report)


def _read_sheet(file: InputFile, sheet: Sheet, is_alone: bool, policy: Policy, stored: Stored) -> SheetTable:
    table = SheetTable(file, sheet.name)
    pins = _pins(table, sheet, is_alone, policy)
    table.mapping = stored.get((file.name, sheet.name)) or detect(sheet, PurePosixPath(file.name).stem, pins)
    mapping, most = table.mapping, limits.MAX_SUBMISSION_ROWS
    if mapping.model is None:
        report_unknown_sheet(table, sheet)
    elif mapping.shape and sum(row.number > mapping.header_row for row in sheet.rows) > most:
        table.report.error(table.at, TooLarge(most, "rows of donors").message)
    else:
        table.model, table.shape = mapping.model, mapping.shape
        table.columns = [
            ColumnDescription(
                mapping.title(place) or mapping.key(place), header.column, header.unit, header.group
            )
            for place, header in mapping.columns.items()
        ]
        check_table(table, sheet, apply_mapping(table, sheet))
        if mapping.layout == "mentions":
            _keep_only_mentions(table)
    return table


def _keep_only_mentions(table: SheetTable) -> None:
    table.model, table.mentions, table.rows = None, table.mentions + table.rows, []
    table.report.clear()
    if not (table.has(*STATUS_COLUMNS) or any(row.evidence or row.noted for row in table.mentions)):
        table.shape, table.columns = None, []
        table.report.warn(table.at, compose("sheet_ignored"))
    elif sets_apart(table.sheet):
        table.report.warn(table.at, compose("sheet_ignored.archive"))


def _follow_pointers(tables: list[SheetTable]) -> None:
    """Antibodies that are nested in a record come as a table of their own, if that one is understood."""
    read = {pointer_to(table.sheet) for table in tables if table.model is Antibodies and table.sheet}
    for row in (row for table in tables if read and table.shape for row in table.rows):
        if row.cells.get("unacceptable_antigens") in read:
            del row.cells["unacceptable_antigens"]


def _search_other_tabs(tables: list[SheetTable], unknown: dict[SheetTable, Sheet]) -> None:
    """A tab that holds no table may still have something to say about the people of another."""
    rows = (row for table in tables if unknown and table.shape for row in table.rows)
    ids = {row.cells[name] for row in rows for name in row.cells.keys() & IDS}
    for table, sheet in unknown.items() if ids else ():
        for row in sheet.rows:
            prose = [cell for cell in row.cells if cell in ids or is_note("Other", cell)]
            if set(prose) - ids:
                table.mentions += mentions_in(table, row._replace(cells=prose), ids, is_current=False)
