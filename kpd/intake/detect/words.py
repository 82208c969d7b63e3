"""What each word means in the columns that have few: statuses, yes and no, and roles."""

import re
from collections.abc import Collection
from dataclasses import replace

import pyarrow as pa

from kpd.intake.detect.headers import group_named
from kpd.intake.detect.labels import names_non_directed, read_label
from kpd.intake.detect.pins import Pins
from kpd.intake.detect.sides import read_role
from kpd.intake.mapping import STATUS_COLUMNS, ColumnMapping, Label, StatusWord, TableMapping
from kpd.intake.sheets import Row
from kpd.intake.values.cells import NO, YES, is_blank
from kpd.schemas.submission import Centers, SubmittedRow
from kpd.schemas.tables import arrow_schema

_FLAGS = {
    field.name
    for model in (SubmittedRow, Centers)
    for field in arrow_schema(model)
    if field.type == pa.bool_()
}
_TICKS = frozenset("✓✔√☑✅")
# Under "Status" these may be a code or a cross as well as a yes.
_NO_STATUS = frozenset({"t", "x", "+", "pos", "positive", "neg", "negative"})
_DATE = re.compile(r"[0-9]{1,4}\W{1,2}(?:[0-9]{1,2}|[^\W\d_]{3,})\W{1,2}[0-9]{2,4}\b.{0,15}")
_SILENT = StatusWord(Label())


def with_words(mapping: TableMapping, body: list[Row], pins: Pins) -> TableMapping:
    terms, statuses, roles, non_directed = {}, {}, {}, set[str]()
    for place, header in (
        each for own in (*mapping.by_role.values(), mapping.columns) for each in own.items()
    ):
        is_flag = header.column in _FLAGS or header.column in pins.flags
        is_link = header.column.endswith(("_id", "_partner")) and mapping.shape not in (None, "mentions")
        if not (is_flag or is_link or header.unit == "kind" or header.column == "role"):
            continue
        texts = {row.text(place) for row in body} - {""}
        own = _flag_terms(header, {text.casefold() for text in texts}) if is_flag else {}
        if header.column in STATUS_COLUMNS:
            statuses[place] = {text: _status(own.get(text.casefold(), text), header, pins) for text in texts}
        elif is_flag:
            terms[place] = _yes_and_no(texts, own, inverse=header.unit == "inverse")
            if "nt" in own:
                paused = StatusWord(Label("out", "paused", "recipient"))
                statuses[place] = {text: paused if text.upper() == "NT" else _SILENT for text in texts}
        elif header.column == "role":
            roles = {text: (role, group_named(text)) for text in texts if (role := read_role(text))}
        else:
            words = (text for text in texts if not text[-1].isdigit())
            non_directed.update(text for text in words if names_non_directed(text, alone=True))
    return replace(
        mapping,
        terms=terms,
        statuses=dict(sorted(statuses.items())),
        roles=roles,
        non_directed=frozenset(non_directed),
    )


def _yes_and_no(texts: set[str], own: dict[str, str], inverse: bool) -> dict[str, str]:
    words = {word: own.get(word, word) for word in map(str.casefold, texts)}
    return {
        word: "yes" if (means in YES) != inverse else "no"
        for word, means in words.items()
        if means in YES | NO
    }


def _status(text: str, header: ColumnMapping, pins: Pins) -> StatusWord:
    is_status = header.unit in ("", "status")
    pinned = pins.statuses.get(text.casefold()) if is_status else None
    if not pinned and is_blank(text) and not (is_status and text.casefold() in ("none", "nil")):
        return _SILENT
    label, readable = _read_status(text, header)
    if pinned and pinned != label.says:
        label, readable = Label(pinned), True
    return StatusWord(label, header.is_flag and text.casefold().rstrip(".") in YES | NO, not readable)


def _read_status(text: str, header: ColumnMapping) -> tuple[Label, bool]:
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


def _flag_terms(header: ColumnMapping, words: Collection[str]) -> dict[str, str]:
    """The words, in lower case, that mean something else in this yes-or-no column than by themselves."""
    terms: dict[str, str] = {}
    if "+" in words:
        terms |= dict.fromkeys("-\u2212\u2013", "no")
    if not _TICKS.isdisjoint(words):
        terms["x"] = "no"
    if "n" in words and {"y", "j", "yes"}.isdisjoint(words):
        terms |= dict.fromkeys("os", "yes")  # oui, and sí or sim
    # Eurotransplant's urgency codes: T is transplantable, NT is not, and HU is highly urgent.
    if (
        header.column == "urgent"
        and "f" not in words
        and (header.unit == "code" or {"hu", "nt"} & set(words))
    ):
        terms |= {"t": "no", "nt": "no", "hu": "yes"}
    return terms
