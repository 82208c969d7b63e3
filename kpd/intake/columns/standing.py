"""Whether a row's people are in the pool, by every sign that a coordinator may have left."""

import re

from kpd.findings import Report
from kpd.intake.codes import Code
from kpd.intake.columns.headers import STATUS_COLUMNS, USUAL, Header, group_named
from kpd.intake.columns.labels import Label, read_label, read_remark, side_named
from kpd.intake.columns.layout import Layout
from kpd.intake.columns.parts import View
from kpd.intake.columns.rows import Sign, TextRow, in_group
from kpd.intake.columns.shapes import IDS, is_donors
from kpd.intake.columns.vocabulary import OTHER_SUBJECT, REMARKS
from kpd.intake.sheets import Row
from kpd.intake.values.cells import NO, YES, is_blank
from kpd.wording import quote

# Under "Status" these may be a code or a cross as well as a yes.
_NO_STATUS = frozenset({"t", "x", "+", "pos", "positive", "neg", "negative"})
_WORD = re.compile(r"[^\W\d_]{4}")
_CODE = re.compile(r"[^\W_]*[0-9][^\W_]*")
_DATE = re.compile(r"[0-9]{1,4}\W{1,2}(?:[0-9]{1,2}|[^\W\d_]{3,})\W{1,2}[0-9]{2,4}\b.{0,15}")
_WHAT = {"transplanted": "had a transplant", "died": "has died", "left": "has left", "paused": "is on hold"}
_ENDS_THE_WAIT = ("transplanted", "died")


def status_signs(row: Row, layout: Layout, view: View) -> list[Sign]:
    """What the row's status columns say."""
    statuses = {place: header for place, header in view.columns.items() if header.column in STATUS_COLUMNS}
    # Beside a column `active`, a "Status" may be about something else, so only its known words count.
    has_flag = {header.column for header in statuses.values() if header.rank == USUAL and not header.unit}
    signs = []
    for place, header in statuses.items():
        text = view.text(row, place)
        if is_blank(text) and (header.unit not in ("", "status") or text.casefold() not in ("none", "nil")):
            continue
        label, readable = _read_status(text, header)
        if label.says is None or (not readable and header.unit == "status" and header.column in has_flag):
            continue
        side = "donor" if header.column == "donor_active" else header.side or label.side
        plain = header.rank == USUAL and not header.unit and text.casefold().rstrip(".") in YES | NO
        cause = f"{layout.label(place)} says {quote(text)}"
        remedy = (
            "write active there"
            if header.unit == "status"
            else "clear that cell"
            if header.unit
            else "write yes there"
        )
        signs.append(
            Sign(label._replace(side=side), cause, remedy, value=text, plain=plain, unreadable=not readable)
        )
    return signs


def urgency_signs(row: Row, layout: Layout, view: View) -> list[Sign]:
    """Among urgency codes, NT is not transplantable."""
    return [
        Sign(
            Label("out", "paused", "recipient"),
            f"{layout.label(place)} says 'NT'",
            "write T there",
            value="NT",
        )
        for place in view.terms
        if "nt" in view.terms[place] and row.text(place).upper() == "NT"
    ]


def _read_status(text: str, header: Header) -> tuple[Label, bool]:
    """What a cell says, and whether it could be read at all."""
    word, label = text.casefold().rstrip("."), read_label(text)
    if header.unit not in ("", "status"):  # The header says why someone would be out.
        if word in NO or label.says == "in":
            return Label(), True
        clear = header.unit != "unclear" and (word in YES or _DATE.fullmatch(text) or label.says == "out")
        # Under "On hold", "removed" may be said of the hold.
        clear = clear and not (header.unit == "paused" and read_label(f"hold {text}").says == "in")
        return Label("out" if clear else "unclear", header.unit), True
    if word in YES | NO and not (header.unit == "status" and word in _NO_STATUS):
        return Label("in" if word in YES else "out"), True
    if label.says == "in" and (label.rest or re.search(r"\?|\b(?:until|from)\b", word)):
        return Label("unclear"), False
    return (label, True) if label.says else (Label("unclear"), False)


def remark_signs(row: Row, layout: Layout, view: View) -> list[Sign]:
    """What comments, and the columns that are not read, say. Free text is never taken for certain."""
    signs = []
    for place in sorted({*filter(layout.is_unread, range(len(row.cells))), *row.marks} - layout.ignored):
        header, title = view.columns.get(place), layout.title(place)
        if header is None and place in layout.columns:
            continue
        labels = {"comment": read_remark(row.mark(place).comment)}
        if header is None and row.text(place) and not OTHER_SUBJECT.search(title):
            labels["remark"] = read_remark(row.text(place), not REMARKS.search(title))
        for kind, label in labels.items():
            if label.says and (header or group_named(title) in (0, view.group or 1)):
                of_donor = is_donors(header.column) if header else side_named(title) == "donor"
                side = label.side or ("donor" if of_donor else None)
                cause = f"A {kind} in {layout.label(place)} says that someone {_WHAT[label.kind]}"
                signs.append(
                    Sign(label._replace(says="unclear", side=side), cause, f"reword or delete the {kind}")
                )
    return signs


def id_signs(row: Row, layout: Layout, view: View) -> list[Sign]:
    """What is written beside an id in its cell, as in "R7 (transplanted)"."""
    signs = []
    for place, header in view.columns.items():
        if header.column in IDS and _WORD.search(text := row.text(place)):
            label = read_remark(_CODE.sub(" ", text))
            if label.says:
                side = label.side or ("donor" if header.column == "donor_id" else None)
                cause = f"{layout.label(place)} says {quote(text)}"
                signs.append(
                    Sign(
                        label._replace(says="unclear", side=side),
                        cause,
                        "leave only the id there",
                        value=text,
                    )
                )
    return signs


def strike_signs(row: Row, view: View) -> list[Sign]:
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
        side, what = "donor" if view.side == "donor" else None, "The row"
    else:
        side = "recipient" if "recipient_id" in struck else "donor"
        what = f"The {side}'s id"
    return [Sign(Label("out", side=side), f"{what} is struck through", "take the line away", "struck")]


def settle_standing(row: TextRow, report: Report) -> None:
    """Turn the row's signs into its cells `active` and `donor_active`. A clear sign of being out wins."""
    signs = [_placed(sign, row) for sign in row.signs]
    out = {_column(sign) for sign in signs if sign.label.says == "out"}
    for sign in signs:
        label, column = sign.label, _column(sign)
        who = {"donor": "this donor", "recipient": "this recipient"}.get(
            label.side or row.part or "", "this row"
        )
        if label.says == "in":
            row.cells.setdefault(column, "yes")
        elif label.says == "out":
            row.cells[column] = "no"
            row.apart = row.apart or sign.apart
            row.recipient_out |= label.side == "recipient" or (
                column == "active" and label.kind in _ENDS_THE_WAIT
            )
            if not sign.plain:
                message = f"{sign.cause}, so {who} is not matched. If that is wrong, {sign.remedy}."
                report.warn(
                    row,
                    Code.marked_inactive,
                    in_group(message, column, row.group),
                    column=column,
                    value=sign.value,
                )
        elif not out & {"active", column}:
            message = (
                f"{sign.cause}, and kpd cannot tell whether {who} may be matched. If so, {sign.remedy}. "
                f"If not, write no in a column {column}."
            )
            row.fault(
                column,
                Code.bad_value if sign.unreadable else Code.unclear_status,
                message,
                report,
                sign.value,
            )


def _placed(sign: Sign, row: TextRow) -> Sign:
    """In a row of one person, a sign that names nobody is about that person."""
    label = sign.label
    if (
        row.part == "donor"
        and label.side != "recipient"
        and not (label.side == "pair" and label.kind == "transplanted")
    ):
        label = label._replace(side="donor")
    elif row.part == "recipient" and label.side == "donor":
        # Which of the recipient's donors is meant cannot be told.
        label = label._replace(side=None, says=None if label.says == "in" else "unclear")
    return sign._replace(label=label) if label.says else sign._replace(label=Label("in"))


def _column(sign: Sign) -> str:
    return "donor_active" if sign.label.side == "donor" else "active"
