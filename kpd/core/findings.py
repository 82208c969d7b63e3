"""What kpd has to say about its input. A finding is known by its code, place and value, not by its words."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, Self

import pyarrow as pa

from kpd.core.messages import Message, Place, from_json, to_json, word
from kpd.core.text import shorten
from kpd.schemas.findings import Findings
from kpd.schemas.tables import arrow_schema, to_table

Severity = Literal["error", "warning", "info"]
_LONGEST_VALUE = 200


class Located(Protocol):
    """Anything that a finding can be about."""

    @property
    def file(self) -> str | None: ...
    @property
    def sheet(self) -> str | None: ...
    @property
    def row(self) -> int | None: ...
    @property
    def center(self) -> str | None: ...


class Location(NamedTuple):
    file: str | None = None
    sheet: str | None = None
    row: int | None = None
    center: str | None = None


@dataclass(frozen=True)
class Finding:
    """One row of the table `findings`."""

    file: str | None
    sheet: str | None
    row: int | None
    column: str | None
    severity: Severity
    code: str
    message: str
    value: str | None
    center: str | None
    details: str | None = None

    @property
    def said(self) -> Message | None:
        """The template and arguments behind `message`. Formats 1 and 2 did not store them."""
        return from_json(self.details) if self.details else None

    @property
    def is_error(self) -> bool:
        return self.severity == "error"

    @property
    def blocks(self) -> bool:
        """An error that no row can be quarantined for stops the run."""
        return self.is_error and self.row is None


class Report(list[Finding]):
    """The findings so far."""

    @classmethod
    def from_table(cls, table: pa.Table) -> Self:
        return cls(Finding(**row) for row in table.to_pylist())

    def error(self, at: Located, message: Message, **cell: str | None) -> None:
        self.add("error", at, message, **cell)

    def warn(self, at: Located, message: Message, **cell: str | None) -> None:
        self.add("warning", at, message, **cell)

    def inform(self, at: Located, message: Message, **cell: str | None) -> None:
        self.add("info", at, message, **cell)

    def add(
        self,
        severity: Severity,
        at: Located,
        message: Message,
        column: str | None = None,
        value: str | None = None,
    ) -> None:
        value = value and shorten(value, _LONGEST_VALUE)
        text, details = word(message), to_json(message)
        self.append(
            Finding(
                at.file, at.sheet, at.row, column, severity, message.code, text, value, at.center, details
            )
        )

    def table(self) -> pa.Table:
        return findings_table(self)


def findings_table(findings: Iterable[Finding]) -> pa.Table:
    """List each finding once, by file, with a file's own findings before those of its rows."""
    names = arrow_schema(Findings).names

    def order(finding: Finding) -> list[tuple[bool, object]]:
        return [(cell is not None, cell) for cell in (getattr(finding, name) for name in names)]

    return to_table(Findings, map(vars, sorted(set(findings), key=order)))


def source(at: Located) -> tuple[str, str, int]:
    """Return where a row came from, as a key that sorts."""
    return at.file or "", at.sheet or "", -1 if at.row is None else at.row


def whole_sheet(at: Located) -> Location:
    """Return a row's place without the row. An error there blocks the run."""
    return Location(at.file, at.sheet, None, at.center)


def where(other: Located, seen_from: Located) -> Place:
    """Name another row, as briefly as will find it."""
    if source(other)[:2] == source(seen_from)[:2]:
        return Place(other.row)
    return Place(other.row, other.file, other.sheet)


def place_of(at: Located, column: str | None = None) -> str:
    """Name a place in full: "CO01.xlsx, sheet Pairs, row 7, donor_abo"."""
    sheet = at.sheet and f"sheet {at.sheet}"
    row = None if at.row is None else f"row {at.row}"
    return ", ".join(filter(None, (at.file or at.center, sheet, row, column)))
