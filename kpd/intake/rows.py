"""What ingest makes of a sheet: a table of rows of text, each with what its sheet says about it."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from kpd.core.exclusions import Reason
from kpd.core.findings import Location, Report
from kpd.core.messages import Message, compose
from kpd.intake.files import InputFile
from kpd.intake.mapping import Label, TableMapping
from kpd.intake.options import column_name
from kpd.schemas.submission import Antibodies
from kpd.schemas.tables import Table

Apart = Literal["struck", "moved"]
"""How a row was set apart from the current ones: by a line through it, or under a tab or a heading."""


class StatusEvidence(NamedTuple):
    """One thing in a sheet that says whether a row's people are in the pool."""

    label: Label
    cause: Message
    """The start of a sentence, such as "The tab is named 'Withdrawn'"."""
    remedy: Message
    """What to do if they should be matched."""
    apart: Apart | None = None
    value: str | None = None
    plain: bool = False
    """This and the next are as in `StatusWord`."""
    unreadable: bool = False


@dataclass(eq=False, slots=True)
class TextRow:
    """One data row before its cells are read as values; or one donor of a row that has several."""

    file: str
    sheet: str | None
    row: int
    cells: dict[str, str]
    """The cells that are not blank, by column."""
    exclusions: frozenset[Reason] = frozenset()
    """Why the row will not be used, where that is known already."""
    part: str | None = None
    """`recipient` or `donor`, where the other person is in another row."""
    group: int = 0
    """Which of its row's donors it has, where there are several."""
    evidence: list[StatusEvidence] = field(default_factory=list)
    apart: Apart | None = None
    recipient_out: bool = False
    """What takes the row out is about its recipient."""
    noted: dict[str, Message] = field(default_factory=dict)
    """The antigens that remarks call antibodies, each with where the remark is."""
    faults: set[str] = field(default_factory=set)
    recipient_notes: str | None = None
    """The free text about the recipient, as in "Notes: away in May; Donor ID: call first"."""
    donor_notes: str | None = None

    @property
    def center(self) -> str | None:
        return self.cells.get("center")

    def add_note(self, side: str | None, note: str | None) -> None:
        """A note that is of neither side goes to both people."""
        if side != "donor":
            self.recipient_notes = join_notes(self.recipient_notes, note)
        if side != "recipient":
            self.donor_notes = join_notes(self.donor_notes, note)

    def fault(self, column: str, message: Message, report: Report, value: str | None = None) -> None:
        self.faults.add(column)
        report.error(self, in_group(message, column, self.group), column=column_name(column), value=value)


class ColumnDescription(NamedTuple):
    """How one column was read."""

    header: str
    column: str | None
    """None if it was not read."""
    unit: str = ""
    group: int = 0
    suggestion: str | None = None
    """What a header map might say of an unread column; empty where only a person can tell."""


@dataclass(eq=False)
class SheetTable:
    """What one sheet, or a file without sheets, turned out to hold."""

    file: InputFile
    sheet: str | None = None
    model: type[Table] | None = None
    """None for anything that is not a known table."""
    shape: str | None = None
    rows: list[TextRow] = field(default_factory=list)
    mentions: list[TextRow] = field(default_factory=list)
    """Remarks and statuses that name people who have their rows elsewhere in the file."""
    mapping: TableMapping = field(default_factory=TableMapping)
    columns: list[ColumnDescription] = field(default_factory=list)
    replaced: bool = False
    """A correction replaces some or all of it."""
    who_table: str | None = None
    report: Report = field(default_factory=Report)

    @property
    def at(self) -> Location:
        return Location(self.file.name, self.sheet)

    @property
    def blocks(self) -> bool:
        return any(finding.blocks for finding in self.report)

    @property
    def of_one_recipient(self) -> bool:
        return self.model is Antibodies and not self.has("recipient_id")

    def has(self, *columns: str) -> bool:
        return any(each.column in columns for each in self.columns)


def join_notes(*notes: str | None) -> str | None:
    """The notes on one line, each once."""
    pieces = (piece for note in notes if note for piece in " ".join(note.split()).split("; "))
    return "; ".join(dict.fromkeys(pieces)) or None


def in_group(message: Message, column: str, group: int) -> Message:
    """Say which of a row's donors a message is about."""
    if group and column.startswith("donor"):
        return replace(message, before=compose("prefix.donor", number=group))
    return message
