"""Text with separators: csv, tsv and txt."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from kpd.core.messages import Plain, compose
from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import Budget, Mark, Row, Sheet, TooLarge, UnreadableFile, too_long, too_wide

SEPARATORS = ",;\t|"
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_HEADER_LIKE = re.compile(r"[^;\t|]*[^\W\d_]{2}[^;\t|\d]*")
_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")
_SAMPLE = 100_000


def decode(data: bytes, otherwise: str | None = None) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that had to be guessed. Unicode goes before `otherwise`."""
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), None) or _unmarked(data)
    try:
        text, guessed = data.decode(encoding), None
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise UnreadableFile(
                compose("unreadable_file.broken_unicode", encoding=Plain(encoding))
            ) from None
        text, guessed = _decode_legacy(data, otherwise)
    # DOS ends a file with Ctrl-Z.
    text = text.removesuffix("\x1a")
    if "\0" in text:
        raise UnreadableFile(compose("unreadable_file.not_text"))
    return text, guessed


def _decode_legacy(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    if encoding is None:
        return data.decode("cp1252", errors="replace"), "Windows-1252"
    try:
        return data.decode(encoding), None
    except UnicodeError:
        raise UnreadableFile(compose("unreadable_file.other_encoding", encoding=Plain(encoding))) from None


def _unmarked(data: bytes) -> str:
    """Western text in UTF-16 has a zero in every other byte."""
    start = data[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return "utf-8"


def read_delimited(text: str, guessed_encoding: str | None) -> Sheet:
    if declared := _DECLARED.match(text):
        # Excel obeys this line and does not show it, so it has no row number.
        text = text[declared.end() :]
    separator = declared[1] if declared and declared[1] in SEPARATORS else _separator(text[:_SAMPLE])
    text = _without_blank_end(text, separator)
    if max(map(text.count, "\r\n")) > limits.MAX_ROWS:
        raise TooLarge(limits.MAX_ROWS, "rows")
    rows = Budget().keep(_rows(text, separator))
    return Sheet(None, rows, delimited=True, guessed_encoding=guessed_encoding)


def split_column(rows: list[Row]) -> list[Row] | None:
    """The cells of a workbook's rows, if each is a line of text in one cell, and most fit a header."""
    if len({len(row.cells) for row in rows}) != 1 or any(any(row.cells[:-1]) for row in rows):
        return None
    text = "".join(f"{row.cells[-1]}\n" for row in rows)
    try:
        lines = [line.cells for line in _rows(text, _separator(text[:_SAMPLE]))]
    except (UnreadableFile, csv.Error):
        return None
    if len(lines) != len(rows) or not any(map(_heads, (lines[start:] for start in range(10)))):
        return None
    split = []
    for row, cells in zip(rows, lines, strict=True):
        # A line through the cell goes through each of its parts, but a comment is said once.
        own = row.mark(len(row.cells) - 1)
        mark = Mark(own.struck, unseen=own.unseen)
        comment = "\n".join(each.comment for each in row.marks.values()).strip()
        marks = dict.fromkeys(range(len(cells)), mark) if any(mark) else {}
        if comment:
            marks[0] = mark._replace(comment=comment, covers=own.covers)
        split.append(row._replace(cells=cells, marks=marks))
    return split


def _heads(lines: list[list[str]]) -> bool:
    """Whether the first line is a header for the rest. Prose and lists of antigens have commas too."""
    if len(lines) < 2 or sum(bool(_HEADER_LIKE.fullmatch(cell[:60])) for cell in lines[0]) < 2:
        return False
    return 2 * sum(len(line) == len(lines[0]) for line in lines[1:]) >= len(lines) - 1


def _without_blank_end(text: str, separator: str) -> str:
    """Excel saves a million rows of separators when whole columns have been formatted."""
    last = _LINE.match(text, max(len(text.rstrip(separator + " \r\n")) - 1, 0))
    return text[: last.end()] if last else text


def _separator(sample: str) -> str:
    """The one that yields the best header. Counting would be misled by the commas in lists of antigens."""

    def merit(separator: str) -> int:
        lines = filter(str.strip, io.StringIO(sample, newline=None))
        rows = [row for row in csv.reader(islice(lines, 60), delimiter=separator) if len(row) > 1]
        words = ({cell for cell in row if _HEADER_LIKE.fullmatch(cell[:60])} for row in rows)
        return len(rows) * (1 + max(map(len, words), default=0))

    return max(SEPARATORS, key=merit)


def _rows(text: str, separator: str) -> Iterator[Row]:
    ended = False
    number = 0

    def lines() -> Iterator[str]:
        nonlocal ended
        separators, row = 0, number
        for match in _LINE.finditer(text):
            line = match[0]
            # Checked before the row is split, which would cost memory for each of its cells.
            separators = line.count(separator) + (separators if row == number else 0)
            row = number
            if separators > limits.MAX_COLUMNS * 100:
                raise too_wide(number + 1)
            yield line
        ended = True

    lost_row = re.compile(rf"{re.escape(separator)}\s*(?:[ABO]|AB)\s*{re.escape(separator)}")
    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for number, cells in enumerate(reader, 1):
            # A stray quotation mark swallows every row up to the next one, or to the end.
            spans_lines, line = reader.line_num > line + 1, reader.line_num
            if ended or (spans_lines and any(_swallows(cell, separator, lost_row) for cell in cells)):
                raise UnreadableFile(compose("unreadable_file.open_quotation", row=number))
            yield Row(number, cells)
    except csv.Error:
        raise too_long(number + 1) from None


def _swallows(cell: str, separator: str, lost_row: re.Pattern[str]) -> bool:
    return len(cell.splitlines()) > 1 and cell.count(separator) >= 5 and bool(lost_row.search(cell))
