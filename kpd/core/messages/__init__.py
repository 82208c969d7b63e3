"""The words of every finding. The catalogue is the TOML files here, and code only names their templates."""

from kpd.core.messages.arguments import (
    Argument,
    Count,
    Excerpt,
    Header,
    Id,
    Message,
    Note,
    OwnCell,
    Place,
    Plain,
    Prose,
    Quoted,
    Token,
    compose,
    joined,
    several,
    the_person,
)
from kpd.core.messages.storage import from_json, to_json
from kpd.core.messages.wording import WITHHELD, Reader, word

__all__ = [
    "WITHHELD",
    "Argument",
    "Count",
    "Excerpt",
    "Header",
    "Id",
    "Message",
    "Note",
    "OwnCell",
    "Place",
    "Plain",
    "Prose",
    "Quoted",
    "Reader",
    "Token",
    "compose",
    "from_json",
    "joined",
    "several",
    "the_person",
    "to_json",
    "word",
]
