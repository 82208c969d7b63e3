"""What every reader gives: rows of text, numbered as a spreadsheet numbers them, within the limits."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, time
from types import MappingProxyType
from typing import Literal, NamedTuple

from kpd.core.messages import Message, Prose, compose, word
from kpd.errors import KpdError
from kpd.intake.sheets import limits

# A cell whose value is lost must not pass for a blank one, so it reads as Excel shows an error.
NO_VALUE = "#UNCALCULATED!"
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff\xad\u202a\u202c\u202d"
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_PLAIN = (
    dict.fromkeys(map(ord, _INVISIBLE), "") | dict.fromkeys(map(ord, "\xa0\u202f\u3000"), " ") | _FULL_WIDTH
)


class UnreadableFile(KpdError):
    """A file gives no rows. The message is the cause, without the file's name."""

    def __init__(self, message: Message) -> None:
        super().__init__(word(message))
        self.message = message


class Locked(UnreadableFile):
    def __init__(self) -> None:
        super().__init__(compose("unreadable_file.password"))


class TooLarge(UnreadableFile):
    def __init__(self, limit: int, what: str) -> None:
        super().__init__(compose("too_large", limit=limit, what=Prose(what)))


Strike = Literal["whole", "part"] | None


class Mark(NamedTuple):
    """What a workbook shows of a cell beside its value."""

    struck: Strike = None
    comment: str = ""
    display: str = ""
    """The cell as its format shows it, where that adds letters: R001 for 1, or 30 months for 30."""
    is_date: bool = False
    """The spreadsheet holds it as a date, and so has chosen which number is the month."""
    covers: bool = False
    """Another value lies under this merged cell, and is in the comment."""
    unseen: bool = False
    """Its format or its hidden column keeps the value from view."""


NO_MARK = Mark()


class Boxes(NamedTuple):
    """A sheet's text boxes. They float, so one may be about another row than the one it starts in."""

    rows: list[int]
    """Where they start. One that is anchored to the page has no row."""
    by_id: Mapping[str, list[str]]
    """Their texts, by the key of each word in them that may be an id."""


class Row(NamedTuple):
    number: int
    cells: list[str]
    hidden: bool = False
    marks: Mapping[int, Mark] = MappingProxyType({})
    """By place. A blank cell may have a comment."""
    boxes: Boxes | None = None
    """Those of its whole sheet."""

    def text(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    def mark(self, place: int) -> Mark:
        return self.marks.get(place, NO_MARK)


@dataclass(frozen=True)
class Sheet:
    name: str | None
    """None in a format that has no sheets."""
    rows: list[Row]
    """The rows that are not blank. Cells are trimmed, and rows may differ in length."""
    delimited: bool = False
    """Cells were told apart by a separator, so a row of another length may have slipped."""
    guessed_encoding: str | None = None
    strikes_by_rule: bool = False
    """Conditional formatting may strike cells through, which no cell's own mark shows."""


class Budget:
    """Counts what one file has given so far, and stops the reader at a limit."""

    def __init__(self) -> None:
        self._rows = self._cells = self._characters = 0

    def spend(self, cells: int, characters: int = 0) -> None:
        self._cells += cells
        self._characters += characters
        if self._cells > limits.MAX_CELLS:
            raise TooLarge(limits.MAX_CELLS, "cells")
        if self._characters > limits.MAX_UNPACKED_BYTES:
            raise TooLarge(limits.MAX_UNPACKED_BYTES, "characters once unpacked")

    def keep(self, rows: Iterable[Row]) -> list[Row]:
        """The rows that are not blank, tidied."""
        kept = []
        for number, cells, hidden, marks, boxes in rows:
            whole = "".join(cells)
            self.spend(min(len(cells), limits.MAX_COLUMNS) or 1, len(whole))
            if len(cells) > limits.MAX_COLUMNS and any(cells[limits.MAX_COLUMNS :]):
                raise too_wide(number)
            if len(whole) > limits.MAX_CELL_LENGTH and max(map(len, cells)) > limits.MAX_CELL_LENGTH:
                raise too_long(number)
            tidied = list(map(str.strip if whole.isascii() else _tidy, cells[: limits.MAX_COLUMNS]))
            if any(tidied):
                kept.append(Row(number, tidied, hidden, marks, boxes))
                self._rows += 1
                if self._rows > limits.MAX_ROWS:
                    raise TooLarge(limits.MAX_ROWS, "rows")
        return kept


def too_wide(row: int) -> TooLarge:
    return TooLarge(limits.MAX_COLUMNS, f"columns in row {row}")


def too_long(row: int) -> TooLarge:
    return TooLarge(limits.MAX_CELL_LENGTH, f"characters in a cell of row {row}")


def _tidy(cell: str) -> str:
    """One spelling for text that looks the same. Lone surrogates, which no table can hold, become `?`."""
    whole = cell.encode(errors="replace").decode()
    return unicodedata.normalize("NFC", whole).translate(_PLAIN).strip()


def as_text(value: object) -> str:
    """A typed value as a person would type it."""
    match value:
        case None:
            return ""
        case bool():
            return "TRUE" if value else "FALSE"
        case float():
            # A spreadsheet keeps 15 digits; more would show 0.1 + 0.2 as 0.30000000000000004.
            return f"{value:.15g}" if value == value else ""
        case datetime() if value.time() == time():
            return value.date().isoformat()
        case list():
            return ", ".join(filter(None, map(as_text, value)))
    return str(value)
