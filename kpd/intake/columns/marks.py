"""What a cell shows beside its value and may not be lost: struck-out text, comments, and converted dates."""

import re
from collections.abc import Iterable
from itertools import takewhile

from kpd.findings import Location, Report
from kpd.intake.codes import Code
from kpd.intake.columns.antigens import (
    ABOUT_ANTIBODIES,
    UNMISTAKABLE,
    antibodies_in,
    antigens_in,
    is_about_acceptable,
    lists_antigens,
)
from kpd.intake.columns.layout import Layout
from kpd.intake.columns.parts import View
from kpd.intake.columns.rows import TextRow
from kpd.intake.columns.shapes import is_donors
from kpd.intake.columns.standing import remark_signs
from kpd.intake.sheets import Row
from kpd.intake.sheets.grid import Boxes, Mark
from kpd.intake.values.cells import read_donor_group
from kpd.intake.values.dates import is_numeric, shown_orders
from kpd.names import id_key, squash
from kpd.wording import quote, some

_ANTIBODIES = ("unacceptable_antigens", "treatable_antigens", "specificity")
_ANOTHER_GROUP = re.compile(
    r"(?i:group|type|typed|abo|actually|really|is|now|be|as)\W+(AB|A|B|O)\b(?![-*0-9])|^(AB|A|B|O)\W*$"
)
_NOTHING_FOUND = re.compile(r"\b(?:no|none|neg|negative|not)\b", re.IGNORECASE)
_OF_NO_CONSEQUENCE = ("relationship", "role", "serum_id", "bead_id", "serum_date", "city")


def check_strikes(part: TextRow, row: Row, view: View, report: Report) -> None:
    """Whether struck-out text is deleted or only doubted is for the center to say."""
    gone = {sign.label.side for sign in part.signs if sign.apart == "struck"}
    for place, mark in row.marks.items():
        header = view.columns.get(place)
        if not (header and mark.struck) or header.column in _OF_NO_CONSEQUENCE:
            continue
        if not (gone - {"donor"} or (gone and (view.side == "donor" or is_donors(header.column)))):
            what = "is struck through" if mark.struck == "whole" else "is partly struck through"
            message = (
                f"{quote(row.text(place))} {what}. Delete what no longer holds, and take the line away from "
                "the rest."
            )
            part.fault(header.column, Code.struck_text, message, report, row.text(place))


def check_remarks(part: TextRow, row: Row, layout: Layout, view: View, report: Report) -> None:
    """Note the antibodies that comments and unread columns name, and doubt what a comment corrects."""
    for place in filter(layout.is_unread, range(len(row.cells))):
        if row.cells[place] and not is_about_acceptable(layout.title(place)):
            part.noted |= dict.fromkeys(antibodies_in(row.cells[place]), f"A remark in {layout.label(place)}")
    _check_hidden(part, row, layout, view, report)
    _check_comments(part, row, layout, view, report)
    if row.boxes:
        _warn_of_boxes(part, row.boxes, report)
        named = row._replace(cells=[], marks=_boxes_naming(part, row.boxes, view))
        _check_comments(part, named, layout, view, report)
        part.signs += remark_signs(named, layout, view) if layout.shape else []


def _check_hidden(part: TextRow, row: Row, layout: Layout, view: View, report: Report) -> None:
    for place, mark in row.marks.items():
        if mark.covers and place not in layout.ignored:
            message = (
                f"Another value lies under the merged cell in {layout.label(place)}, and counts only as a "
                "comment. Unmerge the cells, and keep what holds."
            )
            _warn_once(Location(part.file, part.sheet, part.row), Code.hidden_value, message, report)
        if mark.unseen and place in view.columns:
            message = f"Hidden values in {layout.label(place)} are read. Delete any that should not be."
            _warn_once(Location(part.file, part.sheet), Code.hidden_value, message, report)


def _warn_of_boxes(part: TextRow, boxes: Boxes, report: Report) -> None:
    """Whatever they say, since one may lie above the header, or be about any of the rows that it covers."""
    where = f", in row {some(boxes.rows)}" if boxes.rows else ""
    message = (
        f"There is text in a box or a shape{where}. It counts only as a comment on the row where it starts, "
        "and on those whose ids it names. Put anything that matters in a cell."
    )
    _warn_once(Location(part.file, part.sheet), Code.text_box, message, report)


def _warn_once(at: Location, code: Code, message: str, report: Report) -> None:
    # A row's own findings are the latest, and those about the whole sheet come early.
    earlier = report if at.row is None else takewhile(lambda each: each.row == at.row, reversed(report))
    if not any(finding.message == message for finding in earlier):
        report.warn(at, code, message)


def _boxes_naming(part: TextRow, boxes: Boxes, view: View) -> dict[int, Mark]:
    """The boxes that name a row's ids, as comments on those: "R2 died" says "died" of R2."""
    marks = {}
    for place, header in view.columns.items():
        name = part.cells.get(header.column, "") if header.column.endswith("_id") else ""
        if name and (texts := boxes.by_id.get(id_key(name))):
            own = re.compile(rf"\b{re.escape(name)}\b", re.IGNORECASE)
            marks[place] = Mark(comment="\n".join(own.sub("", text, count=1) for text in texts))
    return marks


def _check_comments(part: TextRow, row: Row, layout: Layout, view: View, report: Report) -> None:
    for place, mark in row.marks.items():
        if not mark.comment or place in layout.ignored:
            continue
        column = view.columns[place].column if place in view.columns else ""
        what = (
            "value under the merged cell"
            if mark.covers
            else "comment or text box"
            if row.boxes
            else "comment"
        )
        where, comment = f"A {what} in {layout.label(place)}", mark.comment
        is_list = (
            lists_antigens(comment) and bool(UNMISTAKABLE.search(comment)) and not column.endswith("_hla")
        )
        named = antibodies_in(comment, column in _ANTIBODIES or is_list)
        part.noted |= dict.fromkeys(named, where)
        if not named and _corrects(comment, column, part.cells.get(column, "")):
            message = (
                f"{where} gives another value than the cell. Put what holds in the cell, and delete the "
                f"{what}."
            )
            part.fault(column, Code.unread_comment, message, report, part.cells.get(column))
        elif not named and ABOUT_ANTIBODIES.search(comment) and not _NOTHING_FOUND.search(comment):
            message = f"{where} is not read but mentions antibodies. List any that rule a donor out."
            report.warn(part, Code.unread_antibodies, message, column="unacceptable_antigens")


def _corrects(comment: str, column: str, cell: str) -> bool:
    if column in ("recipient_abo", "donor_abo"):
        stated = read_donor_group(cell).replace("2", "")
        return any("".join(group) != stated for group in _ANOTHER_GROUP.findall(comment))
    return column == "donor_hla" and not set(map(squash, antigens_in(comment))) <= set(
        map(squash, antigens_in(cell))
    )


def swapped_columns(layout: Layout, body: list[Row]) -> set[int]:
    """The columns whose date cells may have day and month the wrong way round.

    A spreadsheet that expects the other order converts 01/12/2024 wrongly, and leaves 27/03/2024 as text.
    """
    suspect, proven = set(), False
    for place in layout.columns:
        converted = [row.cells[place] for row in body if row.marks and row.mark(place).is_date]
        if not converted or any(text[8:10] > "12" for text in converted):
            continue
        suspect.add(place)
        texts = [text for row in body if not row.mark(place).is_date and is_numeric(text := row.text(place))]
        proven |= bool(texts) and all(shown_orders([text]) for text in texts)
    return suspect if proven else set()


def check_dates(part: TextRow, row: Row, view: View, swapped: Iterable[int], report: Report) -> None:
    for place in swapped:
        text = row.text(place)
        if place in view.columns and row.mark(place).is_date and text[5:7] != text[8:10]:
            message = (
                f"{quote(text)} may be {text[:4]}-{text[8:10]}-{text[5:7]}: the spreadsheet has left dates "
                "with a day above 12 as text, so it may have swapped day and month in the others. Check them "
                "all, and type them again as year-month-day."
            )
            part.fault(view.columns[place].column, Code.ambiguous_date, message, report, text)
