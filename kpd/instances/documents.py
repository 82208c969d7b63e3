"""JSON, YAML and XML as one kind of tree: dicts, lists, None, and text for every other value.

Numbers stay text, so that the id 3 is the id "3" and no score passes through a float.
"""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree
from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from kpd.errors import KpdError
from kpd.instances.text import quote, read_text

# Aliases can make a few lines of YAML stand for any number of values.
MAX_ALIASED_VALUES = 1_000_000
# The formats nest five deep, and the YAML scanner slows down with every level.
MAX_DEPTH = 50
_YAML_NULLS = ("", "~", "null", "Null", "NULL")
_XML_LISTS = {"sources": "source", "matches": "match"}


def load_json(path: Path) -> object:
    try:
        return json.loads(
            read_text(path),
            object_pairs_hook=lambda pairs: _unique(pairs, path),
            parse_int=str,
            parse_float=_without_zero_fraction,
            parse_constant=str,
        )
    except json.JSONDecodeError as error:
        raise KpdError(f"{path}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
    except RecursionError:
        raise KpdError(f"{path} is nested too deeply to be an instance") from None


def load_yaml(path: Path) -> object:
    try:
        stream = YAML(typ="base").parse(read_text(path))
        tree = _YamlTree(path, stream)
        documents = [
            tree.read(next(stream)) for event in stream if isinstance(event, events.DocumentStartEvent)
        ]
    # ruamel asserts on an unknown %YAML version, and lets chr() fail on an escape beyond Unicode.
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise KpdError(f"{path}{line}: not YAML: {cause}") from None
    if len(documents) != 1:
        raise KpdError(f"{path} holds {len(documents)} YAML documents, but an instance is one")
    return documents[0]


def load_xml(path: Path) -> object:
    """Return the tree that the same pool has in version 1 of the JSON format."""
    try:
        root = ElementTree.fromstring(read_text(path).lstrip())
    except ParseError as error:
        raise KpdError(f"{path}: not XML: {error}") from None
    except DefusedXmlException:
        raise KpdError(f"{path} declares XML entities, which kpd does not expand") from None
    if _tag(root) != "data":
        raise KpdError(f"{path}: the root element is {quote(_tag(root))}, but must be 'data'")
    if any(_tag(child) in ("output", "exchange_data") for child in root):
        return {"output": None}
    entries = []
    for number, entry in enumerate(_children(root, "entry", str(path)), 1):
        if "donor_id" not in entry.attrib:
            raise KpdError(f"{path}: entry {number} has no donor_id")
        donor = entry.attrib["donor_id"]
        entries.append((donor, _xml_value(entry, f"{path}: donor {quote(donor)}") or {}))
    return {"data": _unique(entries, path)}


def _without_zero_fraction(number: str) -> str:
    """Turn 3.0 back into 3, since some tools keep all numbers as floats, even ids."""
    return re.sub(r"\.0+$", "", number) if number.endswith("0") else number


def _unique(pairs: Iterable[tuple[str, object]], place: object) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise KpdError(f"{place}: {quote(key)} is given twice")
        found[key] = value
    return found


class _YamlTree:
    """Builds the tree from the parser's events, counting what the aliases stand for."""

    def __init__(self, path: Path, stream: Iterator[Any]) -> None:
        self.path, self.stream = path, stream
        self.anchors: dict[str, tuple[object, int]] = {}
        self.written = self.aliased = 0

    def read(self, event: Any, depth: int = 0) -> object:
        place = f"{self.path}, line {event.start_mark.line + 1}"
        if depth > MAX_DEPTH:
            raise KpdError(f"{place}: this is nested too deeply to be an instance")
        if isinstance(event, events.AliasEvent):
            return self._alias(event.anchor, place)
        before = self.written + self.aliased
        self.written += 1
        value: object
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value in _YAML_NULLS else str(event.value)
        else:
            items = []
            while not isinstance(inner := next(self.stream), events.CollectionEndEvent):
                items.append(self.read(inner, depth + 1))
            value = _yaml_map(items, place) if isinstance(event, events.MappingStartEvent) else items
        if event.anchor:
            self.anchors[event.anchor] = value, self.written + self.aliased - before
        return value

    def _alias(self, anchor: str, place: str) -> object:
        if anchor not in self.anchors:
            raise KpdError(f"{place}: the alias {quote(anchor)} names no finished anchor")
        value, size = self.anchors[anchor]
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            raise KpdError(f"{place}: aliases stand for more than {MAX_ALIASED_VALUES:,} values")
        return value


def _yaml_map(items: list[Any], place: str) -> dict[str, object]:
    keys = items[::2]
    if not all(isinstance(key, str) and key != "<<" for key in keys):
        raise KpdError(f"{place}: every key of this map must be plain text, and none a merge ('<<')")
    return _unique(zip(keys, items[1::2], strict=True), f"{place} onward")


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _children(element: Element, tag: str, place: str) -> list[Element]:
    if (element.text or "").strip():
        raise KpdError(f"{place}: {_tag(element)!r} holds bare text, but may hold only {tag!r} elements")
    for child in element:
        if _tag(child) != tag:
            raise KpdError(
                f"{place}: {_tag(element)!r} holds {quote(_tag(child))}, but may hold only {tag!r}"
            )
    return list(element)


def _xml_value(element: Element, place: str, depth: int = 0) -> object:
    if depth > MAX_DEPTH:
        raise KpdError(f"{place}: this is nested too deeply to be an instance")
    if item := _XML_LISTS.get(_tag(element)):
        return [_xml_value(child, place, depth + 1) for child in _children(element, item, place)]
    if len(element):
        return _unique(((_tag(child), _xml_value(child, place, depth + 1)) for child in element), place)
    return (element.text or "").strip() or None
