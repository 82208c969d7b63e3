"""How each table was read: for people to check, for validation to obey, and for a policy to pin."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import pyarrow as pa

from kpd.intake.assembly.center_resolution import center_in_name
from kpd.intake.detect.headers import IGNORE
from kpd.intake.detect.pins import as_pinned
from kpd.intake.mapping import LISTS, STATUS_COLUMNS, ColumnMapping, TableMapping
from kpd.intake.options import column_name
from kpd.intake.rows import ColumnDescription, SheetTable
from kpd.intake.stored import stored_mappings
from kpd.policy.settings import PinnedColumn

_LETTER = re.compile("column [A-Z]+")
_TEXTS = ("file", "sheet", "layout", "sender", "center", "header", "column", "unit", "suggestion")
_SCHEMA = pa.schema(dict.fromkeys(_TEXTS, pa.string()) | {"group": pa.int64(), "position": pa.int64()})


@dataclass(frozen=True)
class TableDescription:
    file: str
    sheet: str | None
    layout: str
    """One of `LAYOUTS`."""
    sender: str
    """The name under which a policy can give settings for this file."""
    center: str
    """The same without a word such as "donors", or else the folder's name."""
    columns: tuple[ColumnDescription, ...]
    mapping: TableMapping


def columns_table(tables: list[SheetTable]) -> pa.Table:
    """One row for each column of each table."""
    rows = [
        table.at._asdict()
        | column._asdict()
        | {
            "layout": table.mapping.layout,
            "sender": table.file.default_center,
            "center": center_in_name(table.file) or table.file.default_center,
        }
        for table in tables
        for column in table.columns
    ]
    return pa.Table.from_pylist([row | {"position": position} for position, row in enumerate(rows)], _SCHEMA)


def describe_tables(columns: pa.Table, mappings: pa.Table) -> tuple[TableDescription, ...]:
    """The rows of `columns_table` by table, with each column under the name that findings give it."""
    rows, stored = columns.sort_by("position").to_pylist(), stored_mappings(mappings)

    def described(row: dict[str, Any]) -> ColumnDescription:
        column = ColumnDescription(*(row[name] for name in ColumnDescription._fields))
        return column._replace(column=column.column and column_name(column.column).lstrip("_"))

    return tuple(
        TableDescription(
            file,
            sheet,
            layout,
            sender,
            center,
            tuple(map(described, own)),
            stored.get((file, sheet), TableMapping()),
        )
        for (file, sheet, layout, sender, center), own in groupby(rows, itemgetter(*_TEXTS[:5]))
    )


def header_map(tables: Sequence[TableDescription]) -> str:
    """The unread headers as TOML. Whatever may matter is left undecided, so pasting it loses nothing."""
    sections: dict[str, dict[str, object]] = {}
    times = Counter(table.center for table in tables)
    for table in tables:
        unread = {each.header: each.suggestion for each in table.columns if each.suggestion is not None}
        # A header may mean something else in the center's other tables, and a letter surely does.
        is_shared = (
            times[table.center] > 1 or table.center != table.sender or any(map(_LETTER.fullmatch, unread))
        )
        section = _section(table) if is_shared else f"intake.centers.{_toml(table.sender)}"
        _merge(sections, f"{section}.headers", unread)
    return _document(sections)


def pinned_mappings(tables: Sequence[TableDescription]) -> str:
    """Each table's whole mapping, as TOML for the policy."""
    sections: dict[str, dict[str, object]] = {}
    for table in tables:
        mapping, section = table.mapping, _section(table)
        headers: dict[str, object] = {each.header: "" for each in table.columns if each.column is None}
        headers |= dict.fromkeys(map(mapping.key, sorted(mapping.ignored)), IGNORE)
        # A map would join two columns for one list, which only a person can say is right.
        times = Counter((header.column, header.group) for header in mapping.columns.values())
        read = {
            mapping.key(place): ""
            if _is_whole(header) and times[header.column, header.group] > 1
            else as_pinned(header)
            for place, header in mapping.columns.items()
        }
        _merge(sections, section, {"layout": mapping.layout} if mapping.model else {})
        _merge(sections, f"{section}.headers", read | headers)
        _merge(sections, f"{section}.statuses", _statuses(mapping))
    return _document(sections)


def _is_whole(header: ColumnMapping) -> bool:
    return header.locus is None and header.column.endswith(LISTS)


def _statuses(mapping: TableMapping) -> dict[str, str]:
    """The words that are clear, and mean the same in each column of statuses."""
    meanings: defaultdict[str, set[str | None]] = defaultdict(set)
    for place, words in mapping.statuses.items():
        header = mapping.columns[place]
        for text, word in (
            words.items() if header.column in STATUS_COLUMNS and header.unit in ("", "status") else ()
        ):
            meanings[text.casefold()].add(word.label.says)
    return {text: says for text, own in sorted(meanings.items()) for says in ("in", "out") if own == {says}}


def _section(table: TableDescription) -> str:
    """A tab's name is enough in a file that is named after its center."""
    name = table.sheet if table.center == table.sender else None
    name = name or "/".join(filter(None, (table.sender, table.sheet)))
    return f"intake.centers.{_toml(table.center)}.tables.{_toml(name)}"


def _merge(sections: dict[str, dict[str, object]], name: str, keys: Mapping[str, object]) -> None:
    """Files of one name share a section. Where they differ, it decides nothing."""
    own = sections.setdefault(name, {})
    own |= {key: value if own.get(key, value) == value else None for key, value in keys.items()}


def _document(sections: dict[str, dict[str, object]]) -> str:
    return "\n".join(
        f"[{name}]\n"
        + "".join(f"{_toml(key)} = {_toml(value)}\n" for key, value in keys.items() if value is not None)
        for name, keys in sections.items()
        if keys
    )


def _toml(value: object) -> str:
    if not isinstance(value, PinnedColumn):
        return json.dumps(value, ensure_ascii=not str(value).isprintable())
    stated = [f"{key} = {_toml(each)}" for key, each in value.model_dump(exclude_none=True).items()]
    return f"{{ {', '.join(stated)} }}" if len(stated) > 1 else _toml(value.column)
