"""Every check of a table that has been read."""

from collections import Counter

from kpd.core.findings import Report
from kpd.core.messages import Count, compose, several
from kpd.intake.antigens import mentions_antibodies
from kpd.intake.apply.parts import Line
from kpd.intake.checks.columns import check_columns, check_unknown_columns
from kpd.intake.checks.header_rows import check_encoding, check_header
from kpd.intake.checks.leftovers import check_leftovers
from kpd.intake.checks.marks import check_marks
from kpd.intake.checks.remarks import check_remarks, mentions_in
from kpd.intake.detect.labels import read_label
from kpd.intake.detect.sections import ids_in, text_of
from kpd.intake.mapping import TableMapping
from kpd.intake.rows import SheetTable
from kpd.intake.sheets import Row, Sheet
from kpd.schemas.submission import Answers, Antibodies, Centers, Submission


def check_table(table: SheetTable, sheet: Sheet, lines: list[Line]) -> None:
    mapping, at, report = table.mapping, table.at, table.report
    rows, kept = [line.row for line in lines], [line.row for line in lines if line.parts]
    # An archive need not be complete, since nobody in it is matched.
    is_archive = bool(mapping.shape) and read_label(sheet.name or "").says == "out"
    check_header(table, sheet)
    check_marks(table, lines)
    _check_free_text(table, lines)
    if mapping.layout == "mentions":
        return
    ragged = _check_lengths(table, mapping, kept) if sheet.delimited else set()
    if not is_archive:
        check_columns(mapping, rows, at, report)
    if mapping.model is not Answers:
        current = [row for row in kept if row.number not in ragged and not is_archive]
        table.columns += check_unknown_columns(mapping, current, at, report)
    if mapping.model not in (Answers, Centers) and not is_archive:
        found = Report()
        check_leftovers(mapping, lines, found)
        report.extend(finding for finding in found if finding.row not in ragged)
    check_encoding(table, sheet)
    if hidden := [row.number for row in kept if row.hidden]:
        report.warn(at, compose("hidden_rows", rows=several(hidden)))
    if sheet.strikes_by_rule:
        report.warn(at, compose("struck_text.by_format"))
    if not kept and mapping.model not in (Centers, Answers):
        report.warn(at, compose("no_rows"))


def _check_free_text(table: SheetTable, lines: list[Line]) -> None:
    mapping = table.mapping
    ids = ids_in(mapping, [line.row for line in lines] if "mention" in mapping.skipped.values() else [])
    for row, parts in lines:
        for part, view in parts if mapping.model in (Submission, Antibodies) else ():
            check_remarks(part, row, mapping, view, table.report)
        if not parts:
            has_antibodies = mentions_antibodies(text_of(row))
            message = compose("row_ignored.antibodies" if has_antibodies else "row_ignored")
            table.report.warn(table.at._replace(row=row.number), message)
            table.mentions += mentions_in(table, row, ids)


def _check_lengths(table: SheetTable, mapping: TableMapping, rows: list[Row]) -> set[int]:
    """The rows refused. A separator typed inside a cell pushes every later cell into the wrong column."""
    width = len(mapping.titles)
    lengths = Counter(len(row.cells) for row in rows)
    named = max(place for place, title in enumerate(mapping.titles) if title) + 1
    usual = max([width, *(length for length, times in lengths.items() if 2 * times > len(rows))])
    short = [row for row in rows if len(row.cells) < named]
    lists = [p for p, h in mapping.columns.items() if h.column.endswith(("_antigens", "specificity"))]
    refused = set()
    for row in rows:
        if len(row.cells) > usual or any(row.cells[width:]):
            fix = compose("advice.too_many_cells")
        elif len(row.cells) <= max(lists, default=-1) or (short == [row] and row is rows[-1]):
            fix = compose("advice.too_few_cells")
        else:
            continue
        refused.add(row.number)
        message = compose(
            "ragged_row", row=row.number, cells=Count(len(row.cells), "cell"), width=width, advice=fix
        )
        # A center's row cannot be quarantined: that would lift its limits.
        at = table.at if mapping.model is Centers else table.at._replace(row=row.number)
        table.report.error(at, message)
    if padded := [row.number for row in short if row.number not in refused]:
        table.report.warn(table.at, compose("ragged_row.padded", rows=several(padded)))
    return refused
