"""Collect findings. Every code is listed here, and docs/files.md explains each."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pyarrow as pa

from kpd.schemas.findings import Findings
from kpd.schemas.tables import arrow_schema, to_table

Code = Literal[
    # A file or a table
    "unreadable_file",
    "too_large",
    "file_ignored",
    "sheet_ignored",
    "no_header",
    "no_rows",
    "no_submission",
    "missing_column",
    "duplicate_column",
    "misspelt_column",
    "unknown_columns",
    "unread_antibodies",
    "header_assumed",
    "bad_header_map",
    "encoding_assumed",
    "hidden_rows",
    "repeated_file",
    "several_files",
    "center_spelling",
    "center_not_listed",
    "bad_centers_table",
    "bad_who_table",
    # A row or a cell
    "row_ignored",
    "ragged_row",
    "center_assumed",
    "missing_value",
    "bad_value",
    "incomplete_typing",
    "ambiguous_date",
    "unlikely_date",
    "age_disagrees",
    "cpra_fraction",
    "unknown_state",
    # People
    "repeated_row",
    "rows_disagree",
    "blank_filled",
    "duplicate_donor",
    "similar_ids",
    "possible_duplicate",
    "unclear_donor",
    "non_directed",
    "recipient_quarantined",
    "already_allocated",
    "no_donor_left",
    "unknown_recipient",
    "unknown_donor",
    "own_antigen",
    "no_antibodies",
    "unknown_for_limit",
    "laparoscopy_not_stated",
    # Added by the run, which has the crossmatch
    "looks_compatible",
    "looks_incompatible",
]
Record = dict[str, Any]
"""A row of a table by column name, with its `file`, `sheet` and `row`."""

_LONGEST_QUOTE = 200


class Report(list[Record]):
    """Findings so far. `at` is any record: its file, sheet, row and center say where the finding is."""

    def error(self, at: Mapping[str, Any], code: Code, message: str, **cell: str | None) -> None:
        self._add(at, "error", code, message, **cell)

    def warn(self, at: Mapping[str, Any], code: Code, message: str, **cell: str | None) -> None:
        self._add(at, "warning", code, message, **cell)

    def _add(
        self,
        at: Mapping[str, Any],
        severity: str,
        code: Code,
        message: str,
        column: str | None = None,
        value: str | None = None,
    ) -> None:
        place = {key: at.get(key) for key in ("file", "sheet", "row", "center")}
        cell = {"column": column, "value": value and _shorten(value, _LONGEST_QUOTE)}
        self.append(place | cell | {"severity": severity, "code": code, "message": message})

    def table(self) -> pa.Table:
        """Each finding once, by file, with a file's own findings before its rows'."""
        names = arrow_schema(Findings).names
        distinct = {tuple(finding[name] for name in names): finding for finding in self}
        order = sorted(distinct, key=lambda cells: [(cell is not None, cell) for cell in cells])
        return to_table(Findings, map(distinct.__getitem__, order))


def source(record: Mapping[str, Any]) -> tuple[str, str, int]:
    """Where a record came from, as a key that sorts."""
    return record["file"], record["sheet"] or "", record["row"]


def whole_file(record: Mapping[str, Any]) -> Record:
    """The record's place without its row: an error there blocks the run."""
    return {"file": record["file"], "sheet": record["sheet"]}


def where(other: Mapping[str, Any], seen_from: Mapping[str, Any]) -> str:
    """Another row, named as briefly as will find it."""
    if source(other)[:2] == source(seen_from)[:2]:
        return f"row {other['row']}"
    sheet = f", sheet {other['sheet']}" if other["sheet"] else ""
    return f"row {other['row']} of {other['file']}{sheet}"


def quote(text: str) -> str:
    return repr(_shorten(text, 60))


def some(items: Iterable[object], most: int = 8) -> str:
    """A list for a message, cut off where it would drown the rest."""
    names = list(map(str, items))
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _shorten(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."
