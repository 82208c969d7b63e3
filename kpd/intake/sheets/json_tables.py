"""Formats that hold records rather than a grid: JSON, JSON Lines and Parquet.

The keys become row 0, so that the first record is row 1.
"""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from kpd.core.messages import Prose, compose
from kpd.intake.antigens import lists_antigens
from kpd.intake.sheets import limits
from kpd.intake.sheets.grid import Budget, Row, Sheet, TooLarge, UnreadableFile, as_text, too_wide
from kpd.intake.sheets.native import read_apart

_NAMES_A_RECORD = re.compile(r"(?i:(?<![a-z])(?:id|mrn|cent(?:er|re)))$|[a-z]I[Dd]$")
_SPACE = re.compile(r"\s*")


def read_json(text: str) -> list[Sheet]:
    """A list of records, one record a line, or an object whose lists of records are its sheets."""
    # Each of these makes an object in memory, and they are cheap to count first.
    if sum(map(text.count, "{[")) > 4 * limits.MAX_ROWS or text.count(",") > limits.MAX_CELLS:
        raise TooLarge(limits.MAX_CELLS, "values, or more than the limit on rows")
    documents = list(islice(_documents(text), limits.MAX_ROWS + 1))
    if len(documents) > limits.MAX_ROWS:
        raise TooLarge(limits.MAX_ROWS, "rows")
    budget = Budget()
    match documents:
        case [list() as records]:
            return _sheets(None, records, budget)
        case [dict() as whole] if tables := {key: value for key, value in whole.items() if _is_table(value)}:
            return [each for name, rows in tables.items() for each in _sheets(as_text(name), rows, budget)]
    return _sheets(None, documents, budget)


def _documents(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=_distinct)
    end = 0
    try:
        while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            document, end = decoder.raw_decode(text, start)
            yield document
    except json.JSONDecodeError as error:
        raise UnreadableFile(
            compose("unreadable_file.bad_json", line=error.lineno, cause=Prose(error.msg))
        ) from None


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise UnreadableFile(compose("unreadable_file.key_twice"))
    return record


def _is_table(value: object) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict | list) for item in value)


def _sheets(name: str | None, records: list[Any], budget: Budget) -> list[Sheet]:
    if all(isinstance(record, list) for record in records):
        grid = (Row(number, list(map(as_text, record))) for number, record in enumerate(records, 1))
        return [Sheet(name, budget.keep(grid))]
    nested: dict[str, list[Any]] = {}
    for record in (record for record in records if isinstance(record, dict)):
        for key in [key for key, value in record.items() if _lists_antigens(value)]:
            ids = {own: value for own, value in record.items() if _NAMES_A_RECORD.search(own)}
            inner = as_text(key if name is None else f"{name}.{key}")
            nested.setdefault(inner, []).extend(_with_parent(item, ids) for item in record[key])
            record[key] = pointer_to(inner)
    if len(nested) >= limits.MAX_SHEETS:
        raise TooLarge(limits.MAX_SHEETS, "sheets")
    return [_from_records(own, rows, budget) for own, rows in ((name, records), *nested.items())]


def _lists_antigens(value: object) -> bool:
    """Whether a record's value is a table of its own, such as its antibodies with their MFIs."""
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        return False
    return any(isinstance(cell, str) and lists_antigens(cell) for item in value for cell in item.values())


def _with_parent(item: dict[str, Any], ids: dict[str, Any]) -> dict[str, Any]:
    """Where both have a key such as `id`, neither keeps it, since it would be taken for the other's."""
    shared = ids.keys() & item.keys()
    sides = ("parent ", ids), ("own ", item)
    return {whose * (key in shared) + key: value for whose, side in sides for key, value in side.items()}


def pointer_to(sheet: str) -> str:
    """What stands in place of a nested table. It is no valid value, so it cannot pass for a blank."""
    return f"(the table {sheet})"


def _from_records(name: str | None, records: Iterable[Any], budget: Budget) -> Sheet:
    keys: dict[str, None] = {}

    def rows() -> Iterator[Row]:
        for number, record in enumerate(records, 1):
            if not isinstance(record, dict | None):
                raise UnreadableFile(compose("unreadable_file.not_an_object", number=number))
            cells = dict(_flatten(record or {}))
            keys.update(dict.fromkeys(cells))
            if len(keys) > limits.MAX_COLUMNS:
                raise too_wide(number)
            yield Row(number, [cells.get(key, "") for key in keys])

    body = budget.keep(rows())
    return Sheet(name, budget.keep([Row(0, list(keys))]) + body)


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """{"donor": {"id": 1}} has the column "donor id"."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key} ")
        else:
            yield prefix + key, as_text(value)


def read_parquet(data: bytes) -> Sheet:
    records = read_apart("Parquet", data)
    names = next(records)
    if len(set(names)) < len(names):
        raise UnreadableFile(compose("unreadable_file.column_twice"))
    budget = Budget()
    sheet = _from_records(None, records, budget)
    return sheet if sheet.rows else Sheet(None, budget.keep([Row(0, names)]))
