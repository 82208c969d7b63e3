"""What the readers of workbooks share: zipped XML, number formats, and cells that arrive one by one."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from xml.parsers import expat

from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import Budget, Row, Sheet, TooLarge, UnreadableFile, as_text, too_long, too_wide

Attributes = dict[str, str]

# Excel's built-in number formats, by id, as far as they change what a cell means.
BUILT_IN_FORMATS = (
    dict.fromkeys((9, 10), "0%")
    | dict.fromkeys((*range(14, 18), 22, *range(27, 37), *range(50, 59)), "yyyy-mm-dd")
    | dict.fromkeys((*range(18, 22), 45, 46, 47), "h:mm")
)
_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].|\[(?![hms]+\])[^\]]*\]|general', re.IGNORECASE)
_MAX_ELEMENTS = 3 * limits.MAX_CELLS
_MAX_DEPTH = 100
_CHUNK = 1 << 20


class Cells:
    """One sheet's cells, kept sparsely so that a single far-away cell costs nothing. Columns count from 0."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._rows: defaultdict[int, dict[int, str]] = defaultdict(dict)
        self.hidden: set[int] = set()

    def put(self, row: int, column: int, text: str) -> None:
        if not text or text.isspace():
            return
        if column >= limits.MAX_COLUMNS:
            raise too_wide(row)
        if len(text) > limits.MAX_CELL_LENGTH:
            raise too_long(row)
        if not 0 < row < 2**31 or column < 0 or column in self._rows[row]:
            raise ValueError("a cell is out of place")
        if len(self._rows) > limits.MAX_ROWS:
            raise TooLarge(limits.MAX_ROWS, "rows")
        self._budget.spend(1)
        self._rows[row][column] = text

    def merge(self, top: int, left: int, bottom: int, right: int) -> None:
        """Give each cell of a merged range the value that it shows, in the rows that hold anything."""
        if (text := self._rows.get(top, {}).get(left)) is None:
            return
        columns = range(left, min(right + 1, limits.MAX_COLUMNS))
        self._budget.spend(abs(bottom - top + 1) * max(len(columns), 1))
        for row in range(top, bottom + 1):
            if row in self._rows:
                self._rows[row] = dict.fromkeys(columns, text) | self._rows[row]

    def sheet(self, name: str, budget: Budget, hidden: bool) -> Sheet:
        def rows() -> Iterator[Row]:
            for number, cells in sorted(self._rows.items()):
                texts = [cells.get(column, "") for column in range(max(cells) + 1)]
                yield Row(number, texts, hidden or number in self.hidden)

        return Sheet(name, budget.keep(rows()))


def shown(number: float, number_format: str, from_1904: bool = False) -> str:
    """A number as its format means it: a percentage, a date, a time, or an id with leading zeros."""
    kind = _kind(number_format)
    if kind == "%":
        return f"{as_text(number * 100)}%"
    if kind == "time":
        return f"{int(number * 24):02}:{round(number * 1440) % 60:02}" if 0 <= number < 1e6 else "#NUM!"
    if kind == "date":
        epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
        return as_text(epoch + timedelta(days=int(number))) if 0 <= number < 2e6 else "#NUM!"
    return as_text(number).zfill(len(kind))


@lru_cache(maxsize=1024)
def _kind(number_format: str) -> str:
    code = _LITERALS.sub("", number_format[:255]).partition(";")[0].lower()
    if "%" in code:
        return "%"
    if "d" in code or "y" in code:
        return "date"
    if "h" in code or "s" in code:
        return "time"
    return code if set(code) == {"0"} else ""


class Package:
    """The zipped XML parts of an xlsx or ods file."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._bytes = self._elements = 0
        self.parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str, str], None] | None = None,
    ) -> None:
        """Call `start` with each element's local name and attributes, and `end` with its last run of text."""
        info = self._archive.getinfo(self.parts[part.lower()])
        self._measure(info)
        self.text: list[str] = []
        text, depth = self.text, 0

        def opened(name: str, attributes: Attributes) -> None:
            nonlocal depth
            depth += 1
            if depth > _MAX_DEPTH:
                raise ValueError("no spreadsheet nests so deeply")
            start(name.rpartition(":")[2], attributes)
            text.clear()

        def closed(name: str) -> None:
            nonlocal depth
            depth -= 1
            if end:
                end(name.rpartition(":")[2], "".join(text))
            text.clear()

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler = text.append
        for chunk in self._chunks(info):
            parser.Parse(chunk)
        parser.Parse(b"", True)

    def _measure(self, info: zipfile.ZipInfo) -> None:
        """Refuse a part before parsing it, which takes far longer than counting."""
        # zipfile never unpacks more than a part declares.
        self._bytes += info.file_size
        if self._bytes > limits.MAX_UNPACKED_BYTES:
            raise TooLarge(limits.MAX_UNPACKED_BYTES, "bytes once unpacked")
        for chunk in self._chunks(info):
            if b"<" not in chunk and len(chunk) == _CHUNK:
                raise TooLarge(limits.MAX_CELL_LENGTH, "characters in a cell")
            self._elements += chunk.count(b"<") - chunk.count(b"</")
            if self._elements > _MAX_ELEMENTS:
                raise TooLarge(limits.MAX_CELLS, "cells, blank ones included")

    def _chunks(self, info: zipfile.ZipInfo) -> Iterator[bytes]:
        with self._archive.open(info) as stream:
            while chunk := stream.read(_CHUNK):
                yield chunk


def _refuse_entities(*_: object) -> None:
    raise UnreadableFile("It declares XML entities, which no spreadsheet program writes.")
