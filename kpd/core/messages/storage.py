"""A message as JSON. Each typed argument is an object with its `type`, and a number stands for itself."""

import json
from typing import Any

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
    Series,
    Token,
)

# Runs store these names, so they never change.
_TYPES: dict[str, Any] = {
    "plain": Plain,
    "prose": Prose,
    "excerpt": Excerpt,
    "quoted": Quoted,
    "header": Header,
    "own_cell": OwnCell,
    "token": Token,
    "id": Id,
    "note": Note,
    "count": Count,
    "place": Place,
    "series": Series,
    "message": Message,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}


def to_json(message: Message) -> str:
    return _ENCODER.encode(message)


def from_json(text: str) -> Message:
    message = _decode(json.loads(text))
    assert isinstance(message, Message), "to_json writes only messages"
    return message


def _encode(part: Argument) -> dict[str, Any]:
    fields = {"type": _NAMES[type(part)], **vars(part)}
    if isinstance(part, Message):
        fields["arguments"] = dict(part.arguments)
        return {name: value for name, value in fields.items() if value is not None}
    return fields


def _decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return tuple(map(_decode, stored))
    if not isinstance(stored, dict):
        return stored
    kind = _TYPES[stored.pop("type")]
    if kind is Message:
        stored["arguments"] = list(map(list, stored["arguments"].items()))
    return kind(**{name: _decode(value) for name, value in stored.items()})


_ENCODER = json.JSONEncoder(default=_encode, separators=(",", ":"))
