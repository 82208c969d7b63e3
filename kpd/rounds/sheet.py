"""Read a sheet of outcomes, in any format that a submission may have."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kpd.errors import KpdError
from kpd.intake import Sheet, read_sheets
from kpd.intake.headers import squash
from kpd.intake.values import is_blank
from kpd.rounds.outcomes import WORDS, Word
from kpd.wording import did_you_mean

ID_COLUMNS = ("donor_center", "donor_id", "recipient_center", "recipient_id")
HEADERS = {
    squash(name): name for name in ("run_id", "exchange_id", "position", "outcome", "note", *ID_COLUMNS)
} | {
    "run": "run_id",
    "exchange": "exchange_id",
    "result": "outcome",
    "notes": "note",
    "comment": "note",
    "reason": "note",
    "donor": "donor_id",
    "recipient": "recipient_id",
}
SPELLINGS: dict[str, Word] = {squash(word): word for word in WORDS} | {
    "positive": "positive_crossmatch",
    "crossmatchpositive": "positive_crossmatch",
    "refused": "declined",
}


class Fault(Exception):
    def __init__(self, column: str, cause: str) -> None:
        super().__init__(f"{column}: {cause}")


@dataclass(frozen=True)
class Line:
    place: str
    cells: dict[str, str]
    """The cells that are not blank, by column."""
    ragged: bool

    def word(self) -> Word:
        text = self.cells["outcome"]
        if squash(text).startswith("withdr"):
            raise Fault(
                "outcome",
                f"{text!r} is unclear. If a person withdrew, write declined. To take back a mistake, "
                "record that outcome's row again with --withdraw.",
            )
        if squash(text) not in SPELLINGS:
            raise Fault(
                "outcome", f"{text!r} is none of {', '.join(WORDS)}.{did_you_mean(text.lower(), WORDS)}"
            )
        return SPELLINGS[squash(text)]

    def number(self, column: str) -> int:
        text = self.cells.get(column, "").removesuffix(".0")
        if not (text.isascii() and text.isdecimal() and len(text) < 10):
            raise Fault(column, f"{text!r} is not a whole number." if text else "it is blank.")
        return int(text)


def read_lines(path: Path) -> list[Line]:
    """The rows of every sheet that has an outcome column. A packet's other sheets have none."""
    tables = [(sheet, start) for sheet in read_sheets(path) if (start := _header_index(sheet)) is not None]
    if not tables:
        raise KpdError(
            f"{path} has no table of outcomes. It needs the column outcome, and either "
            f"run_id, exchange_id and position, or {', '.join(ID_COLUMNS)}."
        )
    return [line for sheet, start in tables for line in _lines(path, sheet, start)]


def _header_index(sheet: Sheet) -> int | None:
    for index, row in enumerate(sheet.rows):
        names = {HEADERS.get(squash(cell)) for cell in row.cells}
        if "outcome" in names and names & {"exchange_id", "donor_id"}:
            return index
    return None


def _lines(path: Path, sheet: Sheet, start: int) -> Iterator[Line]:
    source = f"{path}, sheet {sheet.name}" if sheet.name else str(path)
    header = sheet.rows[start]
    names = [HEADERS.get(squash(cell)) for cell in header.cells]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise KpdError(f"{source}, row {header.number}: two columns stand for {name}. Keep one.")
    for row in sheet.rows[start + 1 :]:
        cells = {
            name: cell for name, cell in zip(names, row.cells, strict=False) if name and not is_blank(cell)
        }
        ragged = sheet.delimited and any(row.cells[len(names) :])
        yield Line(f"{source}, row {row.number}", cells, ragged)
