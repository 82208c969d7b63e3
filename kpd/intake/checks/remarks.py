"""What comments, text boxes and unread cells say of people. Free text is never taken for certain."""

import re
from collections.abc import Iterator

from kpd.core.findings import Report
from kpd.core.ids import id_key, text_key
from kpd.core.messages import OwnCell, Plain, Prose, compose
from kpd.intake.antigens import (
    ABOUT_ANTIBODIES,
    UNMISTAKABLE,
    antibodies_in,
    antigens_in,
    is_about_acceptable,
    lists_antigens,
)
from kpd.intake.apply.views import View
from kpd.intake.checks.notes import take_notes
from kpd.intake.detect.headers import group_named
from kpd.intake.detect.labels import is_gone, names_non_directed, read_label, read_remark, side_named
from kpd.intake.detect.sections import named_in, text_of
from kpd.intake.detect.vocabulary import OTHER_SUBJECT, REMARKS
from kpd.intake.mapping import ANTIBODY_COLUMNS, IDS, TableMapping, is_donors
from kpd.intake.rows import SheetTable, StatusEvidence, TextRow
from kpd.intake.sheets import Row
from kpd.intake.sheets.grid import Boxes, Mark
from kpd.intake.values.cells import is_blank, read_donor_group

_ANOTHER_GROUP = re.compile(
    r"(?i:group|type|typed|abo|actually|really|is|now|be|as)\W+(AB|A|B|O)\b(?![-*0-9])|^(AB|A|B|O)\W*$"
)
_NOTHING_FOUND = re.compile(r"\b(?:no|none|neg|negative|not)\b", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]{4}")
_CODE = re.compile(r"[^\W_]*[0-9][^\W_]*")
_WHAT = {"transplanted": "had a transplant", "died": "has died", "left": "has left", "paused": "is on hold"}
_A_NAME = re.compile(r"name|initials|mrn|nom|naam|^[^\W_]+$", re.IGNORECASE)


def check_remarks(part: TextRow, row: Row, mapping: TableMapping, view: View, report: Report) -> None:
    """Note the antibodies that free text names, and doubt whatever it contradicts."""
    unread = [place for place, cell in enumerate(row.cells) if cell and mapping.is_unread(place)]
    if mapping.shape:
        part.evidence += _id_evidence(row, mapping, view)
    if not (unread or row.marks or row.boxes):
        return
    for place in unread if mapping.shape else ():
        text, title = row.cells[place], mapping.title(place)
        if not is_about_acceptable(title):
            part.noted |= dict.fromkeys(
                antibodies_in(text),
                compose("evidence.note", kind=Plain("remark"), column=mapping.label(place)),
            )
        if "recipient_abo" not in part.cells and _names_a_recipient(title, text):
            part.cells.setdefault("non_directed", "no")
    boxed = [row._replace(cells=[], marks=_boxes_naming(part, row.boxes, view))] if row.boxes else []
    for each in (row, *boxed):
        _check_comments(part, each, mapping, view, report)
        part.evidence += _remark_evidence(each, mapping, view) if mapping.shape else ()
    if mapping.shape:
        take_notes(part, row, mapping, view)


def mentions_in(table: SheetTable, row: Row, ids: set[str], is_current: bool = True) -> Iterator[TextRow]:
    """What a remark such as "R2 was transplanted" says of each person whom it names.

    Another tab may be a log of old changes, so only a remark that `is_current` casts doubt on a status.
    """
    text, cause = text_of(row), compose("evidence.remark_row", row=row.number)
    for name in named_in(text, ids):
        part = TextRow(table.file.name, table.sheet, row.number, {"_id": name})
        rest = re.sub(rf"\b{re.escape(name)}\b", "", text)
        part.noted = dict.fromkeys(antibodies_in(rest, lists_antigens(rest)), cause)
        part.add_note(None, f"Remark: {text}")
        if is_current and is_gone(label := read_label(text)):
            remedy = compose("remedy.reword", kind=Plain("remark"))
            part.evidence.append(
                StatusEvidence(
                    label._replace(says="unclear"), compose("evidence.names_as_out", remark=cause), remedy
                )
            )
        yield part


def _names_a_recipient(title: str, text: str) -> bool:
    """Whether an unread column such as "Patient name" is filled in."""
    is_name = side_named(title) == "recipient" and bool(_A_NAME.search(title))
    return is_name and not (is_blank(text) or names_non_directed(text))


def _boxes_naming(part: TextRow, boxes: Boxes, view: View) -> dict[int, Mark]:
    """The boxes that name a row's ids, as comments on those: "R2 died" says "died" of R2."""
    marks = {}
    for place, header in view.columns.items():
        name = part.cells.get(header.column, "") if header.column.endswith("_id") else ""
        if name and (texts := boxes.by_id.get(id_key(name))):
            own = re.compile(rf"\b{re.escape(name)}\b", re.IGNORECASE)
            marks[place] = Mark(comment="\n".join(own.sub("", text, count=1) for text in texts))
    return marks


def _check_comments(part: TextRow, row: Row, mapping: TableMapping, view: View, report: Report) -> None:
    for place, mark in row.marks.items():
        if not mark.comment or place in mapping.ignored:
            continue
        column = view.columns[place].column if place in view.columns else ""
        what = (
            "value under the merged cell"
            if mark.covers
            else "comment or text box"
            if row.boxes
            else "comment"
        )
        where, comment = compose("evidence.note", kind=Plain(what), column=mapping.label(place)), mark.comment
        is_list = (
            lists_antigens(comment) and bool(UNMISTAKABLE.search(comment)) and not column.endswith("_hla")
        )
        named = antibodies_in(comment, column in ANTIBODY_COLUMNS or is_list)
        part.noted |= dict.fromkeys(named, where)
        if not named and _corrects(comment, column, part.cells.get(column, "")):
            message = compose("unread_comment", where=where, kind=Plain(what))
            part.fault(column, message, report, part.cells.get(column))
        elif not named and ABOUT_ANTIBODIES.search(comment) and not _NOTHING_FOUND.search(comment):
            message = compose("unread_antibodies.mention", where=where)
            report.warn(part, message, column="unacceptable_antigens")


def _corrects(comment: str, column: str, cell: str) -> bool:
    if column in ("recipient_abo", "donor_abo"):
        stated = read_donor_group(cell).replace("2", "")
        return any("".join(group) != stated for group in _ANOTHER_GROUP.findall(comment))
    return column == "donor_hla" and not set(map(text_key, antigens_in(comment))) <= set(
        map(text_key, antigens_in(cell))
    )


def _remark_evidence(row: Row, mapping: TableMapping, view: View) -> list[StatusEvidence]:
    """What comments, and the columns that are not read, say."""
    found = []
    for place in sorted({*filter(mapping.is_unread, range(len(row.cells))), *row.marks} - mapping.ignored):
        header, title = view.columns.get(place), mapping.title(place)
        if header is None and place in mapping.columns:
            continue
        labels = {"comment": read_remark(row.mark(place).comment)}
        if header is None and row.text(place) and not OTHER_SUBJECT.search(title):
            labels["remark"] = read_remark(row.text(place), not REMARKS.search(title))
        for kind, label in labels.items():
            if label.says and (header or group_named(title) in (0, view.group or 1)):
                of_donor = is_donors(header.column) if header else side_named(title) == "donor"
                side = label.side or ("donor" if of_donor else None)
                cause = compose(
                    "evidence.note_says",
                    kind=Plain(kind),
                    column=mapping.label(place),
                    news=Prose(_WHAT[label.kind]),
                )
                found.append(
                    StatusEvidence(
                        label._replace(says="unclear", side=side),
                        cause,
                        compose("remedy.reword", kind=Plain(kind)),
                    )
                )
    return found


def _id_evidence(row: Row, mapping: TableMapping, view: View) -> list[StatusEvidence]:
    """What is written beside an id in its cell, as in "R7 (transplanted)"."""
    found = []
    for place, header in view.columns.items():
        if header.column in IDS and _WORD.search(text := row.text(place)):
            label = read_remark(_CODE.sub(" ", text))
            if label.says:
                side = label.side or ("donor" if header.column == "donor_id" else None)
                cause = compose("evidence.cell", column=mapping.label(place), cell=OwnCell(text))
                found.append(
                    StatusEvidence(
                        label._replace(says="unclear", side=side),
                        cause,
                        compose("remedy.only_the_id"),
                        value=text,
                    )
                )
    return found
