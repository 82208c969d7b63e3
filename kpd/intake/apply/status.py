"""Whether a row's people are in the pool, by all the evidence that a coordinator may have left."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping

from kpd.core.findings import Report
from kpd.core.messages import OwnCell, Plain, Quoted, compose
from kpd.core.people import ROLES
from kpd.intake.apply.parts import Line
from kpd.intake.apply.views import View
from kpd.intake.mapping import IDS, Label, Section, StatusWord, TableMapping
from kpd.intake.rows import StatusEvidence, TextRow, in_group
from kpd.intake.sheets import Row, Sheet
from kpd.intake.values.cells import is_blank

_ENDS_THE_WAIT = ("transplanted", "died")
_REMEDIES = {"status": compose("remedy.write_active"), "": compose("remedy.write_yes")}


def add_evidence(lines: list[Line], mapping: TableMapping, sheet: Sheet) -> None:
    numbers, rows = [line.row.number for line in lines], {row.number: row for row in sheet.rows}
    for section in mapping.sections:
        evidence = _of_section(section, sheet.name or "", rows)
        for line in lines[bisect_left(numbers, section.first) : bisect_right(numbers, section.last)]:
            for part, _ in line.parts:
                part.evidence.append(evidence)
    for row, parts in lines:
        for part, view in parts:
            part.evidence += _of_statuses(row, mapping, view) if mapping.statuses else ()
            part.evidence += _of_strikes(row, view) if row.marks else ()


def _of_section(section: Section, tab: str, rows: Mapping[int, Row]) -> StatusEvidence:
    label, number = section.label, section.row
    if section.source == "tab":
        remedy = compose("remedy.other_tab")
        return StatusEvidence(label, compose("evidence.tab", name=Quoted(tab)), remedy, "moved")
    if section.source == "remark":
        return StatusEvidence(
            label, compose("evidence.remark_below", row=number), compose("remedy.delete_row", row=number)
        )
    # A longer text may hold a name.
    words = (
        None
        if label.rest
        else compose("evidence.heading_text", text=Quoted(next(filter(None, rows[number].cells))))
    )
    cause = compose("evidence.heading", words=words, row=number)
    if later := section.doubted_by:
        cause = compose("evidence.heading_in_doubt", heading=cause, row=later)
        return StatusEvidence(label, cause, compose("remedy.add_active", row=later))
    return StatusEvidence(label, cause, compose("remedy.under_active"), "moved")


def _of_statuses(row: Row, mapping: TableMapping, view: View) -> Iterator[StatusEvidence]:
    own = {place: view.columns[place] for place in mapping.statuses if place in view.columns}
    # Beside a column `active`, a "Status" may be about something else, so only its known words count.
    flagged = {header.column for header in own.values() if header.is_flag}
    for place, header in own.items():
        text = row.text(place)
        word = mapping.statuses[place].get(
            text, StatusWord(Label("unclear" if text else None), unreadable=True)
        )
        if not word.label.says or (word.unreadable and header.unit == "status" and header.column in flagged):
            continue
        side = "donor" if header.column == "donor_active" else header.side or word.label.side
        remedy = (
            compose("remedy.write_t")
            if header.column == "urgent"
            else _REMEDIES.get(header.unit, compose("remedy.clear_cell"))
        )
        cause = compose("evidence.cell", column=mapping.label(place), cell=OwnCell(text))
        yield StatusEvidence(
            word.label._replace(side=side), cause, remedy, None, text, word.plain, word.unreadable
        )


def _of_strikes(row: Row, view: View) -> list[StatusEvidence]:
    """What a line through the row, or through an id, says."""
    struck = {
        header.column
        for place, header in view.columns.items()
        if row.mark(place).struck == "whole" and not is_blank(row.text(place))
    }
    ids = {header.column for header in view.columns.values()} & IDS
    if not struck & ids:
        return []
    if view.side and f"{view.side}_id" in ids and f"{view.side}_id" not in struck:
        return []  # Only the link to the other person is struck through, which is a doubtful cell.
    if view.side or struck & {"pair_id", "_id"} or struck >= {"recipient_id", "donor_id"}:
        side, cause = "donor" if view.side == "donor" else None, compose("evidence.struck_row")
    else:
        side = "recipient" if "recipient_id" in struck else "donor"
        cause = compose("evidence.struck_id", role=Plain(side))
    return [StatusEvidence(Label("out", side=side), cause, compose("remedy.unstrike"), "struck")]


def settle_status(row: TextRow, report: Report) -> None:
    """Turn the evidence into the cells `active` and `donor_active`. Clear evidence of being out wins."""
    found = [_placed(evidence, row) for evidence in row.evidence]
    out = {_column(evidence) for evidence in found if evidence.label.says == "out"}
    for evidence in found:
        label, column = evidence.label, _column(evidence)
        side = label.side or row.part or ""
        who, cause, remedy = Plain(side if side in ROLES else "row"), evidence.cause, evidence.remedy
        if label.says == "in":
            row.cells.setdefault(column, "yes")
        elif label.says == "out":
            row.cells[column] = "no"
            row.apart = row.apart or evidence.apart
            row.recipient_out |= label.side == "recipient" or (
                column == "active" and label.kind in _ENDS_THE_WAIT
            )
            if not evidence.plain:
                message = compose("marked_inactive", cause=cause, who=who, remedy=remedy)
                report.warn(row, in_group(message, column, row.group), column=column, value=evidence.value)
        elif not out & {"active", column}:
            doubt = compose("evidence.doubt", cause=cause, who=who, remedy=remedy, column=Plain(column))
            message = compose(
                "bad_value.status" if evidence.unreadable else "unclear_status.evidence", doubt=doubt
            )
            row.fault(column, message, report, evidence.value)


def _placed(evidence: StatusEvidence, row: TextRow) -> StatusEvidence:
    """In a row of one person, evidence that names nobody is about that person."""
    label = evidence.label
    if (
        row.part == "donor"
        and label.side != "recipient"
        and not (label.side == "pair" and label.kind == "transplanted")
    ):
        label = label._replace(side="donor")
    elif row.part == "recipient" and label.side == "donor":
        # Which of the recipient's donors is meant cannot be told.
        label = label._replace(side=None, says=None if label.says == "in" else "unclear")
    return evidence._replace(label=label) if label.says else evidence._replace(label=Label("in"))


def _column(evidence: StatusEvidence) -> str:
    return "donor_active" if evidence.label.side == "donor" else "active"
