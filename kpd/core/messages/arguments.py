"""A message and its arguments. A type says whose text it may hold, so a bare string is no argument."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from kpd.core.text import LONGEST_QUOTE, shorten


@dataclass(frozen=True)
class Plain:
    """A name that gives nobody away: of a column, a role, an antigen, a day, a run, a file or a center."""

    text: str


@dataclass(frozen=True)
class Prose:
    """Words that kpd has put together elsewhere, and that quote nothing from a file."""

    text: str


@dataclass(frozen=True)
class Excerpt:
    """Words put together elsewhere that may quote a file or name anybody."""

    text: str


@dataclass(frozen=True)
class Quoted:
    """Text from a file. Where centers share the file, it may be anybody's."""

    text: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", self.cut(self.text))

    @staticmethod
    def cut(text: str) -> str:
        """No more is stored than is shown."""
        return shorten(text, LONGEST_QUOTE)


class Header(Quoted):
    """A column's header, or a row that was taken for one."""


class OwnCell(Quoted):
    """The cell that the finding is about."""


class Token(OwnCell):
    """One HLA name in that cell."""

    @staticmethod
    def cut(text: str) -> str:
        return text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}..."


@dataclass(frozen=True)
class Id:
    """Someone's id, with the one center that may read it."""

    center: str
    id: str
    with_center: bool = False
    quoted: bool = True


@dataclass(frozen=True)
class Note:
    """Free text about someone, with the one center that may read it."""

    center: str
    text: str


@dataclass(frozen=True)
class Count:
    number: int
    noun: str


@dataclass(frozen=True)
class Place:
    """Another row. It has a file only if it is not in the finding's own sheet."""

    row: int | None
    file: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Series:
    items: tuple["Argument", ...]
    separator: str
    more: int = 0
    """How many further items are left out."""


@dataclass(frozen=True)
class Message:
    """A template of the catalogue with its arguments. As another message's argument, it is a phrase in it."""

    template: str
    """`code` or `code.variant`, or a phrase's `group.name`."""
    arguments: tuple[tuple[str, "Argument"], ...] = ()
    before: "Message | None" = None
    """This and the next are added by code that passes a message on, as in "Donor 2: "."""
    after: "Message | None" = None

    @property
    def code(self) -> str:
        return self.template.partition(".")[0]


Argument: TypeAlias = (
    Plain | Prose | Excerpt | Quoted | Id | Note | Count | Place | Series | Message | int | float | None
)
"""None is written as nothing, for a phrase that does not apply."""


class _Someone(Protocol):
    @property
    def role(self) -> str: ...
    @property
    def center(self) -> str: ...
    @property
    def id(self) -> str: ...


def compose(template: str, /, **arguments: Argument) -> Message:
    """Write the template's name out in the call, so that a test can check it against the catalogue."""
    return Message(template, tuple(arguments.items()))


def several(items: Iterable[Argument], most: int = 8) -> Series:
    """A list with commas, cut off where it would drown the rest."""
    found = tuple(items)
    return Series(found[:most], ", ", len(found[most:]))


def joined(separator: str, items: Iterable[Argument]) -> Series:
    return Series(tuple(items), separator)


def the_person(person: _Someone) -> Message:
    return compose("person.named", role=Plain(person.role), id=Id(person.center, person.id))
