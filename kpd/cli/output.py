"""Everything that reaches the terminal goes through here, so that users' text stays text."""

import json
import logging
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress


def printable(text: str) -> str:
    """Spell out control and direction characters, which a terminal would otherwise obey."""
    return "".join(
        ascii(char)[1:-1] if char != "\n" and unicodedata.category(char).startswith("C") else char
        for char in text
    )


def one_line(text: str) -> str:
    """Keep a cell's line breaks from passing for lines of kpd's own."""
    return text.replace("\n", r"\n")


def show(text: str = "") -> None:
    """Print part of a command's result."""
    print(printable(text))


def say(text: str) -> None:
    """Print progress or an error."""
    print(printable(text), file=sys.stderr, flush=True)


def show_json(document: object) -> None:
    print(json.dumps(document, indent=2, default=str))


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [
        ["" if cell is None else one_line(printable(str(cell))) for cell in row] for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def show_records(title: str, records: Sequence[Mapping[str, object]], columns: Sequence[str] = ()) -> None:
    """A titled table, or nothing if there are no records."""
    if records:
        show(f"\n{title}")
        columns = columns or list(records[0])
        show_table(columns, ([record[column] for column in columns] for record in records))


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # A run goes on though nobody is listening any more.
        with suppress(OSError):
            say(record.getMessage())


def report_progress() -> None:
    """Let the library's progress messages through to standard error."""
    logger = logging.getLogger("kpd")
    logger.handlers = [_Progress()]
    logger.setLevel(logging.INFO)
    logger.propagate = False
