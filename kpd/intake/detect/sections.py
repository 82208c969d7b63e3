"""Which rows describe nobody, and what they and a tab's name say of the rows that do."""

import re
from collections.abc import Mapping
from dataclasses import replace

from kpd.core.ids import words_of
from kpd.intake.antigens import mentions_antigens
from kpd.intake.apply.views import View, cells_of, views_of
from kpd.intake.detect.labels import is_gone, names_non_directed, read_label, side_named
from kpd.intake.mapping import IDS, STATUS_COLUMNS, Label, Section, TableMapping
from kpd.intake.sheets import Row, Sheet
from kpd.schemas.submission import Centers, ReferencePanel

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
_IDENTIFYING = ("_id", "_abo", "_hla", "_antigens", "specificity", "mfi", "answer")
_TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|count|average)\b", re.IGNORECASE)


def with_sections(mapping: TableMapping, sheet: Sheet, body: list[Row]) -> TableMapping:
    views, end = views_of(mapping), sheet.rows[-1].number
    others = [
        row
        for row in body
        if _is_remark(mapping, row, views) or (mapping.shape and _is_heading(mapping, row))
    ]
    if not mapping.shape:
        return replace(mapping, skipped=mapping.skipped | {row.number: "remark" for row in others})
    tab = sheet.name or ""
    sections = [Section(read_label(tab), "tab", 0, 0, end)] * sets_apart(tab)
    current = _title([row for row in sheet.rows if row.number < mapping.header_row], end)
    skipped, start, ids = dict(mapping.skipped), 0, ids_in(mapping, body if others else [])
    for row in others:
        text = text_of(row)
        skipped[row.number] = (
            "mention" if named_in(text, ids) else "total" if _TOTAL.match(text) else "remark"
        )
        if skipped[row.number] != "remark" or _is_filled_down(mapping, row):
            continue
        if "above" in words_of(text) and is_gone(read_label(text)):
            sections.append(Section(Label("unclear"), "remark", row.number, start, row.number))
            continue
        following, start = _next_section(current, row, end), row.number
        if current and following is not current:
            sections.append(current._replace(last=row.number))
        current = following
    # A tab "Active and on hold" leaves it to each row's status.
    has_statuses = bool(mapping.names & {*STATUS_COLUMNS})
    kept = (each for each in (*sections, current) if each and not (each.label.mixed and has_statuses))
    return replace(mapping, skipped=skipped, sections=tuple(kept))


def sets_apart(tab: str | None) -> bool:
    """Whether a tab's name says that its people are out, or may be."""
    return read_label(tab or "").says in ("out", "unclear")


def text_of(row: Row) -> str:
    """A row's words. A merged cell has them in each of its columns."""
    return " ".join(dict.fromkeys(filter(None, row.cells)))


def ids_in(mapping: TableMapping, rows: list[Row]) -> set[str]:
    return {
        row.text(place) for place, header in mapping.columns.items() if header.column in IDS for row in rows
    }


def named_in(text: str, ids: set[str]) -> list[str]:
    """The ids in a remark such as "R2 has left". A short number is one only after a word like "pair"."""
    words = [word for word in re.findall(r"\w[\w/-]*", text) if len(word) > 4 or not word.isdigit()]
    words += re.findall(r"(?i:pair|patient|recipient|donor) #?([0-9]+)\b", text)
    return [word for word in words if word in ids and any(map(str.isdigit, word))]


def _title(rows: list[Row], end: int) -> Section | None:
    """What the last title above the header that speaks of the list's people says."""
    for row in reversed(rows):
        texts = set(row.cells) - {""}
        label = read_label(text := texts.pop())
        if texts or _NO_TITLE.search(text) or _SENTENCE.search(text) or (label.rest > 2 and not label.leads):
            continue
        if label.says == "in":
            return None
        if is_gone(label) or label.kind == "stale":
            return Section(label, "heading", row.number, row.number, end)
    return None


def _next_section(current: Section | None, row: Row, end: int) -> Section | None:
    """The section of the rows that follow a heading or a remark."""
    label = read_label(text := text_of(row))
    if label.says == "in" and (not label.rest or re.search(r"(?i)\b(?:active|current)\b", text)):
        return None
    is_sentence = _SENTENCE.search(text)
    if "=" in text or (is_sentence and _ELSEWHERE.search(text)):
        return current
    if label.says in ("out", "unclear"):
        label = label._replace(says="unclear") if is_sentence or _NO_TITLE.search(text) else label
        return Section(label, "heading", row.number, row.number, end)
    if current and (label.rest or side_named(text)) and current.label.says == "out":
        # It may start a new list, or a part of the one above.
        label = current.label._replace(says="unclear")
        return current._replace(label=label, first=row.number, doubted_by=row.number)
    return current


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


def _is_heading(mapping: TableMapping, row: Row) -> bool:
    texts = set(row.cells) - {""}
    if len(texts) == 1 and mapping.shape != "mentions" and _is_word_for_an_id(mapping, row):
        return True
    return heading_of(row) is not None and not (mapping.shape == "roles" and len(set(row.cells) - {""}) > 1)


def _is_word_for_an_id(mapping: TableMapping, row: Row) -> bool:
    """Whether a row's only text is a word such as "Children" where an id would be."""
    place = next(place for place, cell in enumerate(row.cells) if cell)
    is_id = place in mapping.columns and mapping.columns[place].column in IDS
    return is_id and not any(map(str.isdigit, row.cells[place])) and len(row.cells[place]) > 4


def _is_filled_down(mapping: TableMapping, row: Row) -> bool:
    """Whether a row that describes nobody has only what was filled down its columns."""
    return not row.cells[0] and all(
        place in mapping.columns and not mapping.columns[place].column.endswith(_IDENTIFYING)
        for place, cell in enumerate(row.cells)
        if cell
    )


def _is_remark(mapping: TableMapping, row: Row, views: list[View]) -> bool:
    """A note, a total, or a template's row with only its defaults."""
    filled = set(row.cells) - {""}
    opening = next(filter(None, row.cells))
    if _TOTAL.match(opening) and not any(map(mentions_antigens, filled)):
        is_sums = not any(map(str.isalpha, "".join(filled - {opening})))
        if is_sums or len(filled) <= 3:
            return True
    # One sentence, in the first column or merged across the row.
    is_sentence = (
        len(filled) == 1 and opening == row.cells[0] and (len(opening.split()) > 2 or opening[0] in "#*")
    )
    if mapping.model in (ReferencePanel, Centers) or is_sentence:
        cells: Mapping[str, str] = cells_of(row, views[0])
        if mapping.model is ReferencePanel or not is_sentence:
            return not cells
        return not cells or not cells.keys() <= {"unacceptable_antigens", "specificity"}
    # Pairs are often numbered ahead, so a pair's id alone describes nobody.
    return not any(
        header.column.endswith(_IDENTIFYING) and header.column != "pair_id" and view.text(row, place)
        for view in views
        for place, header in view.columns.items()
    )
