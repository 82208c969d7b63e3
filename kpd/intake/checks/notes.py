"""The free text about each person, whatever its words. Reports print it, so names and numbers stay out."""

import re
from functools import lru_cache

from kpd.core.ids import id_key, text_key
from kpd.intake.apply.views import View
from kpd.intake.detect.headers import group_named
from kpd.intake.detect.labels import read_label, side_named, side_of
from kpd.intake.detect.vocabulary import OTHER_SUBJECT, PARTICULARS, REMARKS
from kpd.intake.mapping import OF_A_RECIPIENT, TableMapping, is_donors
from kpd.intake.rows import TextRow
from kpd.intake.sheets import Row
from kpd.intake.values.cells import is_blank

_WORD = re.compile(r"(?<![\w'\u2019])[^\W\d_]{2,}(?!\w)")
_EMAIL = re.compile(r"\S+@\S+")
_DATE = re.compile(r"[0-9]{1,2}\W+\w{3,9}\W+[0-9]{2,4}|\w{3,9}\W+[0-9]{1,2}\W+[0-9]{4}")
_IN_A_NAME = frozenset({"van", "von", "der", "den", "de", "del", "la", "le", "da", "dos", "di", "bin", "al"})


def take_notes(part: TextRow, row: Row, mapping: TableMapping, view: View) -> None:
    for place in filter(mapping.is_unread, range(len(row.cells))):
        title, text = mapping.title(place), row.cells[place]
        if text and is_note(title, text) and group_named(title) in (0, view.group or 1):
            part.add_note(side_named(title) or view.side, f"{title or 'Note'}: {text}")
    for place, mark in sorted(row.marks.items()):
        if mark.comment and not mark.covers and (place in view.columns or mapping.is_unread(place)):
            title = mapping.title(place)
            side = _side_of(view.columns[place].column) if place in view.columns else side_named(title)
            part.add_note(side or view.side, f"{title or 'Note'}: {mark.comment}")
    for column in ("recipient_id", "donor_id", "pair_id"):
        for text in row.boxes.by_id.get(id_key(part.cells.get(column, "")), ()) if row.boxes else ():
            part.add_note(_side_of(column) or view.side, f"Text box: {text}")


def _side_of(column: str) -> str | None:
    if column in OF_A_RECIPIENT or column.startswith("recipient"):
        return "recipient"
    return "donor" if is_donors(column) else None


@lru_cache(maxsize=1 << 12)
def is_note(title: str, text: str) -> bool:
    """Whether a cell that is not read is free text, as opposed to a name, a number or a code."""
    words = _WORD.findall(_EMAIL.sub("", text))
    if not words or is_blank(text) or _DATE.fullmatch(text):
        return False
    if title and REMARKS.search(title) and (len(words) > 2 or not OTHER_SUBJECT.search(title)):
        return True
    if PARTICULARS.search(title):
        return False
    if read_label(text).kind or (len(words) > 1 and any(side_of(text_key(word)) for word in words)):
        return True
    # Names and addresses are written with capitals, which some scripts do not have.
    plain = [word for word in words if not word[0].isupper() and word not in _IN_A_NAME]
    return bool(plain) and len(words) > 1 if title else bool(plain) or len(words) == 1
