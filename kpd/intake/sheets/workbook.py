"""What the readers of workbooks share: zipped XML, number formats, and cells that arrive one by one."""

import re
import zipfile
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from xml.parsers import expat

from kpd.core.ids import id_key
from kpd.core.messages import compose
from kpd.intake.sheets import limits
from kpd.intake.sheets.delimited import split_column
from kpd.intake.sheets.grid import (
    NO_MARK,
    Boxes,
    Budget,
    Locked,
    Mark,
    Row,
    Sheet,
    Strike,
    TooLarge,
    UnreadableFile,
    as_text,
    too_long,
    too_wide,
)

Attributes = dict[str, str]

# Excel's built-in number formats, by id, as far as they change what a cell means.
BUILT_IN_FORMATS = (
    dict.fromkeys((9, 10), "0%")
    | dict.fromkeys((*range(14, 18), 22, *range(27, 37), *range(50, 59)), "yyyy-mm-dd")
    | dict.fromkeys((*range(18, 22), 45, 46, 47), "h:mm")
)
_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].|\[(?![hms]+\])[^\]]*\]|general', re.IGNORECASE)
_FORMAT_PIECE = re.compile(
    r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|((?i:general)|@|[0#?][0#?,]*\.[0#?]+|#,##0)|([0#])|(.)'
)
# A short number is an id only after a word that says so.
_ID = re.compile(
    r"(?i:pair|patient|recipient|donor) #?([0-9]+)(?![\w/-])|(?![0-9]{1,4}(?![\w/-]))(\w[\w/-]*)|\w+"
)
_MAX_ELEMENTS = 3 * limits.MAX_CELLS
_MAX_DEPTH = 100
_CHUNK = 1 << 20


class Cells:
    """One sheet's cells, kept sparsely so that a single far-away cell costs nothing. Columns count from 0."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._rows: defaultdict[int, dict[int, str]] = defaultdict(dict)
        self._marks: defaultdict[int, dict[int, Mark]] = defaultdict(dict)
        self._comments: list[tuple[int, int, str]] = []
        self._boxes: list[tuple[int, str]] = []
        self._covered: list[tuple[int, int, str]] = []
        self.hidden: set[int] = set()
        self.hidden_columns: set[int] = set()

    def put(self, row: int, column: int, text: str, mark: Mark = NO_MARK) -> None:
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
        if mark is not NO_MARK and any(mark):
            self._marks[row][column] = mark

    def comment(self, row: int, column: int, text: str) -> None:
        self._budget.spend(1, len(text))
        self._comments.append((row, column, text.strip()[: limits.MAX_CELL_LENGTH]))

    def box(self, row: int, column: int, text: str) -> None:
        """A text box is a comment on the cell where it starts. Its row is 0 if it is anchored to the page."""
        if text.strip():
            self.comment(row, column, text)
            self._boxes.append((row, self._comments[-1][2]))

    def cover(self, row: int, column: int) -> None:
        """Set aside the value of a cell that lies under a merged one."""
        self._marks[row].pop(column, None)
        if text := self._rows[row].pop(column, None):
            self._covered.append((row, column, text))

    def merge(self, top: int, left: int, bottom: int, right: int) -> None:
        """Give each cell of a merged range the value that it shows, in the rows that hold anything."""
        text, mark = self._rows.get(top, {}).get(left), self._marks.get(top, {}).get(left)
        columns = range(left, min(right + 1, limits.MAX_COLUMNS))
        span = range(top, bottom + 1)
        # A blank range may run to the end of the grid.
        rows = span if text or len(span) < len(self._rows) else list(self._rows)
        self._budget.spend(len(rows) * max(len(columns), 1))
        for row in (row for row in rows if row in span and row in self._rows):
            for column in columns[row == top :]:
                self.cover(row, column)
                if text:
                    self._rows[row][column] = text
                if mark:
                    self._marks[row][column] = mark

    def sheet(self, name: str, budget: Budget, hidden: bool, strikes_by_rule: bool) -> Sheet:
        self._attach_comments()
        boxes = self._indexed_boxes()

        def rows() -> Iterator[Row]:
            for number, cells in sorted(self._rows.items()):
                texts = [cells.get(column, "") for column in range(max(cells, default=-1) + 1)]
                marks = self._marks.get(number, {})
                for column in self.hidden_columns & cells.keys():
                    marks[column] = marks.get(column, NO_MARK)._replace(unseen=True)
                if cells:
                    yield Row(number, texts, hidden or number in self.hidden, marks, boxes)

        is_narrow = len({column for cells in self._rows.values() for column in cells}) == 1
        split = split_column(list(rows())) if is_narrow else None
        kept = budget.keep(split or rows())
        return Sheet(name, kept, delimited=bool(split), strikes_by_rule=strikes_by_rule)

    def _attach_comments(self) -> None:
        """A comment in an empty row goes to the row above, so that it is not lost with its own."""
        notes = [(*comment, False) for comment in self._comments] + [
            (row, column, text, True)
            for row, column, text in self._covered
            if text.strip() != self._rows[row].get(column, "").strip()
        ]
        numbers = sorted(number for number, cells in self._rows.items() if cells) if notes else []
        if not numbers:
            # A sheet with nothing but text boxes is not blank.
            self._rows.update((row, {0: text}) for row, (_, text) in enumerate(self._boxes, 1))
            return
        for row, column, text, covers in notes:
            marks = self._marks[numbers[max(bisect_right(numbers, row) - 1, 0)]]
            mark = marks.get(column, NO_MARK)
            comment = f"{mark.comment}\n{text}".strip()[: limits.MAX_CELL_LENGTH]
            marks[column] = mark._replace(comment=comment, covers=covers)

    def _indexed_boxes(self) -> Boxes | None:
        by_id = defaultdict(list)
        for text in dict.fromkeys(text for _, text in self._boxes):
            for word in set(map("".join, _ID.findall(text))):
                if any(map(str.isdigit, word)):
                    by_id[id_key(word)].append(text)
        return Boxes(sorted({row for row, _ in self._boxes} - {0}), dict(by_id)) if self._boxes else None


def strike_of(runs: Collection[bool | None], cell: bool) -> Strike:
    """How much of a cell is struck through. A run of text without a font of its own has the cell's."""
    struck = {cell if run is None else run for run in runs} or {cell}
    return "whole" if struck == {True} else "part" if cell or True in struck else None


def mark_of(value: float | str, number_format: str, struck: Strike) -> Mark:
    if _hides(value, number_format):
        return Mark(struck, unseen=True)
    kind = _kind(number_format)
    if kind in ("%", "time", "date"):
        return Mark(struck, is_date=kind == "date" and not isinstance(value, str))
    pieces = _pieces(number_format)
    if not pieces or isinstance(value, str) != ("@" in number_format):
        return Mark(struck) if struck else NO_MARK
    return Mark(struck, display=_display(as_text(value), pieces))


def _hides(value: float | str, number_format: str) -> bool:
    """Whether the format's section for this value is empty, as in `;;;`. To hide a zero is usual."""
    if ";" not in number_format and number_format != '""':
        return False
    sections = re.sub(r'\[[^\]]*\]|[_*].|[" ]', "", number_format[:255]).split(";")
    index = 3 if isinstance(value, str) else int(value < 0)
    return bool(value) and sections[index : index + 1] == [""]


@lru_cache(maxsize=1024)
def _pieces(number_format: str) -> tuple[tuple[str, bool], ...]:
    """A format's literal texts and its places for digits, if it has both."""
    found = _FORMAT_PIECE.findall(number_format[:255].partition(";")[0])
    pieces = [
        (quoted + escaped + other or digit, bool(whole or digit))
        for quoted, escaped, whole, digit, other in found
    ]
    literal = "".join(text for text, is_place in pieces if not is_place)
    return tuple(pieces) if re.search(r"[\w/-]", literal) and any(is_place for _, is_place in pieces) else ()


def _display(digits: str, pieces: tuple[tuple[str, bool], ...]) -> str:
    """Fill the places from the right. The first takes whatever is left."""
    first = next(index for index, (_, is_place) in enumerate(pieces) if is_place)
    texts = []
    for index, (text, is_place) in reversed(list(enumerate(pieces))):
        if is_place:
            cut = 0 if index == first else -1
            text, digits = digits[cut:] or text.strip("#"), digits[:cut]
        texts.append(text)
    return "".join(reversed(texts)).strip()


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
        if any(info.flag_bits & 1 for info in archive.infolist()):
            raise Locked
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
        # AlternateContent says one thing in several ways, of which a spreadsheet shows the first.
        chosen: set[int] = set()
        skipped_from = 0

        def opened(name: str, attributes: Attributes) -> None:
            nonlocal depth, skipped_from
            depth += 1
            if depth > _MAX_DEPTH:
                raise ValueError("no spreadsheet nests so deeply")
            name = name.rpartition(":")[2]
            if skipped_from:
                pass
            elif name == "AlternateContent":
                chosen.discard(depth + 1)
            elif name in ("Choice", "Fallback"):
                skipped_from = depth if depth in chosen else 0
                chosen.add(depth)
            else:
                start(name, attributes)
            text.clear()

        def closed(name: str) -> None:
            nonlocal depth, skipped_from
            if end and not skipped_from:
                end(name.rpartition(":")[2], "".join(text))
            if depth == skipped_from:
                skipped_from = 0
            depth -= 1
            text.clear()

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler = text.append
        for chunk in self._chunks(info):
            parser.Parse(chunk)
        parser.Parse(b"", True)

    def elements(self, part: str, wanted: str) -> list[Attributes]:
        """The attributes of the elements of one name, in a part that lists sheets or other parts."""
        found: list[Attributes] = []

        def start(name: str, attributes: Attributes) -> None:
            if name == wanted and len(found) <= 4 * limits.MAX_SHEETS:
                found.append(attributes)

        self.parse(part, start)
        return found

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
    raise UnreadableFile(compose("unreadable_file.entities"))
