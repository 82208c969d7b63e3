"""What a cell shows beside its value and may not be lost: struck-out text, hidden values, converted dates."""

from collections.abc import Iterable
from itertools import takewhile

from kpd.core.findings import Location, Report
from kpd.core.messages import Message, OwnCell, Plain, compose, several, to_json
from kpd.intake.apply.parts import Line
from kpd.intake.apply.views import View
from kpd.intake.mapping import TableMapping, is_donors
from kpd.intake.rows import SheetTable, TextRow
from kpd.intake.sheets import Row
from kpd.intake.sheets.grid import Boxes
from kpd.intake.values.dates import is_numeric, shown_orders
from kpd.schemas.submission import Answers, Antibodies, Submission

_OF_NO_CONSEQUENCE = ("relationship", "role", "serum_id", "bead_id", "serum_date", "city")


def check_marks(table: SheetTable, lines: list[Line]) -> None:
    mapping, report, struck = table.mapping, table.report, []
    marked = [line for line in lines if line.row.marks or line.row.boxes]
    swapped = _swapped_columns(mapping, [line.row for line in lines]) if marked and mapping.shape else set()
    for row, parts in marked:
        for part, view in parts:
            strikes = {mark.struck for place, mark in row.marks.items() if place in view.columns} - {None}
            if mapping.model is Answers:
                _doubt_answer(part, row, bool(strikes))
            elif mapping.shape or ("part" in strikes and mapping.model is Antibodies):
                _check_strikes(part, row, view, report)
            elif strikes:  # They still count, which errs on the safe side.
                struck.append(row.number)
            _check_dates(part, row, view, swapped, report)
            if mapping.model in (Submission, Antibodies):
                _check_hidden(part, row, mapping, view, report)
                if row.boxes:
                    _warn_of_boxes(part, row.boxes, report)
    if struck:
        report.warn(table.at, compose("struck_text.still_read", rows=several(struck)))


def _doubt_answer(part: TextRow, row: Row, is_struck: bool) -> None:
    """Make an answer unreadable, and so a refusal, where the sheet casts doubt on it."""
    if is_struck:
        part.cells["answer"] = f"{part.cells.get('answer', '')} (struck through)".strip()
    elif "answer" not in part.cells and any(mark.comment for mark in row.marks.values()):
        part.cells["answer"] = "(a comment)"


def _check_strikes(part: TextRow, row: Row, view: View, report: Report) -> None:
    """Whether struck-out text is deleted or only doubted is for the center to say."""
    gone = {evidence.label.side for evidence in part.evidence if evidence.apart == "struck"}
    for place, mark in row.marks.items():
        header = view.columns.get(place)
        if not (header and mark.struck) or header.column in _OF_NO_CONSEQUENCE:
            continue
        if not (gone - {"donor"} or (gone and (view.side == "donor" or is_donors(header.column)))):
            message = compose(
                "struck_text" if mark.struck == "whole" else "struck_text.partly",
                cell=OwnCell(row.text(place)),
            )
            part.fault(header.column, message, report, row.text(place))


def _check_hidden(part: TextRow, row: Row, mapping: TableMapping, view: View, report: Report) -> None:
    for place, mark in row.marks.items():
        if mark.covers and place not in mapping.ignored:
            message = compose("hidden_value.merged", column=mapping.label(place))
            _warn_once(Location(part.file, part.sheet, part.row), message, report)
        if mark.unseen and place in view.columns:
            message = compose("hidden_value", column=mapping.label(place))
            _warn_once(Location(part.file, part.sheet), message, report)


def _warn_of_boxes(part: TextRow, boxes: Boxes, report: Report) -> None:
    """Whatever they say, since one may lie above the header, or be about any of the rows that it covers."""
    where = compose("evidence.box_rows", rows=several(boxes.rows)) if boxes.rows else None
    _warn_once(Location(part.file, part.sheet), compose("text_box", where=where), report)


def _warn_once(at: Location, message: Message, report: Report) -> None:
    # A row's own findings are the latest, and those about the whole sheet come early.
    earlier = report if at.row is None else takewhile(lambda each: each.row == at.row, reversed(report))
    details = to_json(message)
    if not any(finding.details == details for finding in earlier):
        report.warn(at, message)


def _swapped_columns(mapping: TableMapping, body: list[Row]) -> set[int]:
    """The columns whose date cells may have day and month the wrong way round.

    A spreadsheet that expects the other order converts 01/12/2024 wrongly, and leaves 27/03/2024 as text.
    """
    suspect, proven = set(), False
    for place in mapping.columns:
        converted = [row.cells[place] for row in body if row.marks and row.mark(place).is_date]
        if not converted or any(text[8:10] > "12" for text in converted):
            continue
        suspect.add(place)
        texts = [text for row in body if not row.mark(place).is_date and is_numeric(text := row.text(place))]
        proven |= bool(texts) and all(shown_orders([text]) for text in texts)
    return suspect if proven else set()


def _check_dates(part: TextRow, row: Row, view: View, swapped: Iterable[int], report: Report) -> None:
    for place in swapped:
        text = row.text(place)
        if place in view.columns and row.mark(place).is_date and text[5:7] != text[8:10]:
            other = f"{text[:4]}-{text[8:10]}-{text[5:7]}"
            message = compose("ambiguous_date.swapped", cell=OwnCell(text), other=Plain(other))
            part.fault(view.columns[place].column, message, report, text)
