"""What a tab's name, a title and the headings between rows say of the rows under them."""

import re

from kpd.intake.columns.antigens import mentions_antigens
from kpd.intake.columns.labels import Label, is_gone, names_non_directed, read_label, side_named
from kpd.intake.columns.rows import Sign
from kpd.intake.sheets import Row
from kpd.names import words_of
from kpd.wording import quote

_BLOOD_GROUP = re.compile(r"(?:[ABO0]|AB) ?[+-]?")
# A legend, a count or an instruction speaks of those who are gone without being their heading.
_NO_TITLE = re.compile(
    r"=|: *[0-9]+$|^[0-9]{1,3} |\w \b(?:remov|delet|exclud)|\b(?:remove|delete|exclude|mark)\b ",
    re.IGNORECASE,
)
_SENTENCE = re.compile(
    r"^(?!.*\b(?:below|following|these|this)\b).*\b(?:are|is|were|have|go|see)\b", re.IGNORECASE
)
_ELSEWHERE = re.compile(
    r"\b(?:tabs?|sheets?|files?|separate(?:ly)?|not (?:listed|included|shown))\b", re.IGNORECASE
)


def tab_sign(name: str | None) -> Sign | None:
    label = read_label(name or "")
    if label.says not in ("out", "unclear"):
        return None
    return Sign(
        label, f"The tab is named {quote(name or '')}", "move the row to a tab with another name", "moved"
    )


def title_sign(rows: list[Row]) -> Sign | None:
    """What the last title above the header that speaks of the list's people says."""
    for row in reversed(rows):
        texts = set(row.cells) - {""}
        label = read_label(text := texts.pop())
        if texts or _NO_TITLE.search(text) or _SENTENCE.search(text) or (label.rest > 2 and not label.leads):
            continue
        if label.says == "in":
            return None
        if is_gone(label) or label.kind == "stale":
            return _sign(label, row)
    return None


def heading_of(row: Row) -> str | None:
    """The text of a row that can only be a heading: it names a status or a kind of person, and nobody."""
    texts = list(dict.fromkeys(filter(None, row.cells)))
    if len(texts) > 3 or any(_BLOOD_GROUP.fullmatch(text) or mentions_antigens(text) for text in texts[1:]):
        return None
    label, text = read_label(texts[0]), " ".join(texts)
    is_id = len(texts[0].split()) == 1 and any(map(str.isdigit, texts[0]))
    names_people = len(texts) == 1 and (names_non_directed(text) or (side_named(text) and not label.rest))
    return (
        text if not is_id and ((label.says and (len(texts) == 1 or not label.rest)) or names_people) else None
    )


def next_section(current: Sign | None, row: Row) -> Sign | None:
    """The sign over the rows that follow a heading or a remark."""
    text = " ".join(dict.fromkeys(filter(None, row.cells)))
    label = read_label(text)
    if label.says == "in" and (not label.rest or re.search(r"(?i)\b(?:active|current)\b", text)):
        return None
    is_sentence = _SENTENCE.search(text)
    if "=" in text or (is_sentence and _ELSEWHERE.search(text)):
        return current
    if label.says in ("out", "unclear"):
        return _sign(label._replace(says="unclear") if is_sentence or _NO_TITLE.search(text) else label, row)
    if current and (label.rest or side_named(text)) and current.label.says == "out":
        # It may start a new list, or a part of the one above.
        cause = f"{current.cause}, row {row.number} may or may not end that list"
        return Sign(current.label._replace(says="unclear"), cause, f"add the word Active to row {row.number}")
    return current


def points_up(row: Row) -> bool:
    """Whether a remark says that the people above it are out."""
    text = " ".join(dict.fromkeys(row.cells))
    return "above" in words_of(text) and is_gone(read_label(text))


def sign_above(row: Row) -> Sign:
    return Sign(
        Label("unclear"), f"Row {row.number} says that people above it are out", f"delete row {row.number}"
    )


def _sign(label: Label, row: Row) -> Sign:
    text = next(filter(None, row.cells))
    # A longer text may hold a name.
    cause = (
        f"It stands under the heading {quote(text)} in row {row.number}"
        if not label.rest
        else f"It stands under the heading in row {row.number}"
    )
    return Sign(label, cause, "put the row under a heading Active", "moved")
