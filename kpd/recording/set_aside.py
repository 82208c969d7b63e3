"""Rows of a sheet of outcomes or events that may not be meant to be recorded.

The log is never rewritten, so any such row stops the whole sheet until it is deleted or cleared.
"""

import re
from collections.abc import Sequence

from kpd.core.ids import text_key
from kpd.core.text import quote
from kpd.intake import Row
from kpd.intake.detect.labels import read_label
from kpd.intake.detect.sections import heading_of
from kpd.intake.mapping import TableMapping
from kpd.intake.values.cells import NO, YES

# The outcomes and events that a tab or a heading about people who are out may rightly stand over.
_FITTING = {
    "transplanted": ("transplanted", "relisted"),
    "died": ("died", "deceased", "dead"),
    "left": ("left", "declined", "refused", "cancel", "calledoff"),
    "paused": ("paused", "onhold", "resumed"),
}
_NOT_CURRENT = re.compile(r"\b(?:old|drafts?|examples?|backup)\b", re.IGNORECASE)
_NOT_YET = re.compile(
    r"\b(?:pending|planned|provisional|tentative|(?:un|not |to be )confirmed|to confirm)\b", re.IGNORECASE
)
_STATUS = re.compile(r"(?:row|record|entry)?status|state|valid|void(?:ed)?|ignore|invalid|deleted|cancell?ed")


def heading_text(row: Row) -> str | None:
    """The text of a row that is a heading and nothing else."""
    text, *others = set(row.cells) - {""}
    if others:
        return None
    return text if _NOT_YET.search(text) or _NOT_CURRENT.search(text) else heading_of(row)


def title_text(rows: list[Row]) -> str | None:
    """The last title above the header, if it speaks against the rows under it."""
    titles = [text for row in rows if (text := heading_text(row)) and read_label(text).rest <= 2]
    return titles[-1] if titles else None


def doubt(row: Row, mapping: TableMapping, word: str, over: Sequence[tuple[str, str | None]]) -> str | None:
    """Why a row may not be meant. `word` is its outcome or event, and `over` has its tab and its heading."""
    if any(row.mark(place).struck for place, header in mapping.columns.items() if header.column != "note"):
        return "it is struck through. Delete it, or take the line away to record it."
    if row.hidden:
        return "it is hidden. Delete it, or show it to record it."
    for what, text in over:
        if text and _speaks_against(text, word):
            return (
                f"it stands under the {what} {quote(text)}. Delete the row, or rename the {what} to record "
                "it."
            )
    if any(_is_void(mark.comment) for mark in row.marks.values()):
        return "a comment says that it does not hold. Delete the row, or delete the comment to record it."
    for place, (title, cell) in enumerate(zip(mapping.titles, row.cells, strict=False)):
        if (
            mapping.is_unread(place)
            and cell
            and _STATUS.fullmatch(text_key(title))
            and _voids(title, cell, word)
        ):
            return f"{quote(title)} says {quote(cell)}. Delete the row, or clear that cell to record it."
    return None


def _speaks_against(text: str, word: str) -> bool:
    label = read_label(text)
    if _NOT_YET.search(text) and label.rest <= 2:
        return text_key(word) != "accepted"  # An accepted offer is one whose transplant is still to come.
    if label.kind in _FITTING and not label.mixed:
        return not text_key(word).startswith(_FITTING[label.kind]) or bool(
            re.search(r"(?i)\bnot\b|n't|deleted", text)
        )
    return label.kind in ("void", "stale") or (bool(_NOT_CURRENT.search(text)) and label.rest <= 1)


def _is_void(comment: str) -> bool:
    return any(read_label(clause).kind == "void" for clause in re.split(r"[.,;:!\n]| - ", comment))


def _voids(title: str, cell: str, word: str) -> bool:
    if text_key(title) == "valid":
        return cell.casefold() not in YES
    return cell.casefold() not in NO if read_label(title).says else _speaks_against(cell, word)
