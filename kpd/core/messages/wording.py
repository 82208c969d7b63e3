"""Word a message for the registry, which reads all of it, or for one center."""

from collections.abc import Collection
from dataclasses import dataclass

from kpd.core.ids import center_key
from kpd.core.messages.arguments import (
    Argument,
    Count,
    Excerpt,
    Id,
    Message,
    Note,
    OwnCell,
    Place,
    Quoted,
    Series,
)
from kpd.core.messages.catalogue import templates
from kpd.core.text import count, quote

WITHHELD = "[withheld]"


@dataclass(frozen=True)
class Reader:
    """A center, and what is known to be its own in one finding."""

    center: str
    ids: Collection[str] = ()
    """Its name and its people's ids."""
    owns_file: bool = False
    """Whatever the finding quotes of the file is the center's own."""
    cell: str = ""
    """The finding's cell, if the center may read it."""

    def may_read(self, argument: Argument) -> bool:
        match argument:
            case Id() | Note():
                return center_key(argument.center) == center_key(self.center)
            case OwnCell() if argument.text.removesuffix("...") in self.cell:
                return True
            case Quoted() | Excerpt():
                return self.owns_file or argument.text in self.ids
        return True


def word(part: Argument, reader: Reader | None = None) -> str:
    """Word a message, or any part of one. Without a reader it is for the registry."""
    if reader and not reader.may_read(part):
        return WITHHELD
    match part:
        case None:
            return ""
        case Message():
            # A number stays one, since its template may give it a format.
            values = {
                name: each if isinstance(each, int | float) else word(each, reader)
                for name, each in part.arguments
            }
            text = templates()[part.template].format_map(values)
            return word(part.before, reader) + text + word(part.after, reader)
        case Quoted():
            return repr(part.text)
        case Series():
            text = part.separator.join(word(item, reader) for item in part.items)
            return f"{text} and {part.more:,} more" if part.more else text
        case Id():
            text = f"{part.center}/{part.id}" if part.with_center else part.id
            return quote(text) if part.quoted else text
        case Count():
            return count(part.number, part.noun)
        case Place():
            file = f" of {part.file}" if part.file else ""
            return f"row {part.row}{file}, sheet {part.sheet}" if part.sheet else f"row {part.row}{file}"
        case int() | float():
            return str(part)
    return part.text
