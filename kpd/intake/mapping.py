"""A table's mapping: all that `detect` decides about a grid, and all that `apply` knows of it."""

import json
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from typing import Literal, NamedTuple

from pydantic import TypeAdapter

from kpd.core.ids import text_key
from kpd.core.messages import Header, Message, Plain, compose
from kpd.intake.sheets import Row, Sheet
from kpd.schemas.submission import (
    Answers,
    Antibodies,
    Centers,
    RecipientCells,
    ReferencePanel,
    Submission,
    declarations,
)
from kpd.schemas.tables import Table

LAYOUTS = {
    "pairs": "one row for each donor",
    "groups": "one row for each recipient, with several donors",
    "roles": "one row for each person, with a role",
    "recipients": "recipients, whose donors are in another table",
    "donors": "donors, whose recipients are in another table",
    "mentions": "statuses of people who are listed in another tab",
    "centers": "the centers table",
    "antibodies": "an antibody table",
    "prescreen": "a pre-screen sheet",
    "reference_panel": "the reference panel",
    "unknown": "no table that kpd knows",
}
_MODELS: dict[str, type[Table] | None] = {
    "centers": Centers,
    "antibodies": Antibodies,
    "prescreen": Answers,
    "reference_panel": ReferencePanel,
    "unknown": None,
}
STATUS_COLUMNS = ("active", "donor_active")
IDS = frozenset({"recipient_id", "donor_id", "pair_id", "_id"})
OF_A_RECIPIENT = declarations(RecipientCells).keys() - {"recipient_id", "active"}
# A column of one of these names holds yes or no.
SINGLE_ANTIGENS = ("Bw4", "Bw6", "DR51", "DR52", "DR53")
LISTS = ("_hla", "_antigens", "_donors")
"""The endings of the columns that may come in several parts."""
ANTIBODY_COLUMNS = ("unacceptable_antigens", "treatable_antigens", "specificity")
# Where two headers stand for one column, the lower rank is read: beside "Patient ID", "Patient" is a name.
USUAL, PARSED, WEAK, PARSED_WEAK = range(4)

Says = Literal["in", "out", "unclear"]
Skip = Literal["header", "other_header", "total", "remark", "mention"]
"""Why a row describes nobody. A `mention` is a remark that names people."""


class ColumnMapping(NamedTuple):
    """What a column means."""

    column: str
    """A column's name. One that starts with `_` or `+`, such as `_abo`, does not say whose it is."""
    locus: str | None = None
    """Set where the column holds one part of a list of antigens; empty if that part has no one locus."""
    rank: int = USUAL
    unit: str = ""
    """The terms of its cells: a unit, an order of dates, or what a yes means if that is not plain."""
    group: int = 0
    """The 2 of "Donor 2 ID"."""
    side: str = ""
    """Whose a status is, where the header says `recipient` or `pair`."""
    extra: str = ""
    """The key of one of the policy's columns that it stands for as well."""

    @property
    def is_plain(self) -> bool:
        return self.column[0] in "_+"

    @property
    def is_flag(self) -> bool:
        """Whether a column of statuses is a plain `active`, with yes and no."""
        return self.rank == USUAL and not self.unit


Columns = dict[int, ColumnMapping]
"""What is read, by its place in a row."""


class Label(NamedTuple):
    """What some words say of whether people are in the pool."""

    says: Says | None = None
    kind: str = ""
    """Why they are out: `transplanted`, `died`, `left` or `paused`; or `stale` or `void`, of a whole list."""
    side: str | None = None
    """Set where it names recipients alone, or donors alone."""
    rest: int = 0
    """How many of its words say something else."""
    leads: bool = False
    """Its first words are that somebody is out, as in "on hold for a stress test"."""
    mixed: bool = False
    """It speaks of those who are in too."""


class StatusWord(NamedTuple):
    """What one text means in a column of statuses."""

    label: Label
    plain: bool = False
    """It is a yes or a no under `active`, which needs no explaining."""
    unreadable: bool = False


class Section(NamedTuple):
    """Rows that a tab's name, a heading over them or a remark below them sets apart."""

    label: Label
    source: Literal["tab", "heading", "remark"]
    row: int
    """That of the heading or the remark."""
    first: int
    last: int
    doubted_by: int | None = None
    """A later heading, which may or may not have ended the section."""


@dataclass(frozen=True)
class TableMapping:
    """Columns are known by their places from 0, and rows by their numbers."""

    layout: str = "unknown"
    """One of `LAYOUTS`."""
    header_row: int = 0
    titles: tuple[str, ...] = ()
    columns: Columns = field(default_factory=dict)
    by_role: dict[str, Columns] = field(default_factory=dict)
    """Where each person has a row, what the columns mean in a recipient's and in a donor's."""
    assumed: frozenset[int] = frozenset()
    """The columns that were given to the person whose id they follow."""
    ignored: frozenset[int] = frozenset()
    """What the policy says not to read."""
    aliases: frozenset[int] = frozenset()
    """Columns of an antibody table that name each bead a second time."""
    calls: frozenset[int] = frozenset()
    """Further columns of an antibody table that may call a bead positive."""
    terms: dict[int, dict[str, str]] = field(default_factory=dict)
    """Whether each word of a yes-or-no column, in lower case, is `yes` or `no`."""
    statuses: dict[int, dict[str, StatusWord]] = field(default_factory=dict)
    """What each text of a column says about who is in the pool."""
    roles: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The role that each text names, and the 2 of "Donor 2"."""
    non_directed: frozenset[str] = frozenset()
    """The texts that say non-directed, in place of an id or as a kind of donor."""
    skipped: dict[int, Skip] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()

    @property
    def model(self) -> type[Table] | None:
        return _MODELS.get(self.layout, Submission)

    @property
    def shape(self) -> str | None:
        """The layout of a table of people. One of `mentions` only speaks of people listed elsewhere."""
        return None if self.layout in _MODELS else self.layout

    @property
    def names(self) -> set[str]:
        return {header.column for header in self.columns.values()}

    @cached_property
    def _used(self) -> frozenset[int]:
        return self.ignored.union(self.columns, self.aliases, self.calls)

    def is_unread(self, place: int) -> bool:
        return place not in self._used

    def title(self, place: int) -> str:
        return self.titles[place] if place < len(self.titles) else ""

    def label(self, place: int) -> Header | Message:
        """A column as a message names it."""
        return (
            Header(title)
            if (title := self.title(place))
            else compose("column.untitled", letter=Plain(letter_of(place)))
        )

    def key(self, place: int) -> str:
        """A column as the policy names it: by its letter, unless it has a header of its own."""
        title = self.title(place)
        is_own = (
            title and [text_key(each) or each for each in self.titles].count(text_key(title) or title) == 1
        )
        return title if is_own else f"column {letter_of(place)}"

    def body(self, sheet: Sheet) -> list[Row]:
        """The rows under the header, without further headers."""
        headers = {number for number, why in self.skipped.items() if why.endswith("header")}
        return [row for row in sheet.rows if row.number > self.header_row and row.number not in headers]

    def to_json(self) -> str:
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return json.dumps(_plain(own), sort_keys=True, separators=(",", ":"))


def read_mapping(text: str) -> TableMapping:
    return _adapter().validate_json(text)


@cache
def _adapter() -> TypeAdapter[TableMapping]:
    return TypeAdapter(TableMapping)


def _plain(value: object) -> object:
    """Records keep their fields' names, so that a stored mapping outlives a new field."""
    match value:
        case ColumnMapping() | Label() | StatusWord() | Section():
            return _plain(value._asdict())
        case dict():
            return {key: _plain(each) for key, each in value.items()}
        case frozenset():
            return sorted(value)
        case tuple():
            return list(map(_plain, value))
    return value


def is_donors(column: str) -> bool:
    return column.startswith("donor") or column in ("non_directed", "relationship")


def letter_of(place: int) -> str:
    """A column as a spreadsheet names it."""
    return (letter_of(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)
