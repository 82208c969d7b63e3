"""Tables as an xlsx. Text is only ever written as text, so no cell can be a formula or a link."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import xlsxwriter

from kpd.report.pages import CAUTION
from kpd.report.tabulation import Table

HEADER_ROW = 4
WIDEST, WIDEST_PROSE = 40, 70


@dataclass(frozen=True)
class Sheet:
    name: str
    lead: str
    table: Table
    to_fill: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The columns that the reader fills in, each with its choices if it has any."""


def write_workbook(path: Path, title: str, created: datetime, sheets: Iterable[Sheet]) -> None:
    """Write the sheets as one workbook, each under the title."""
    content = io.BytesIO()
    # In memory, because xlsxwriter would otherwise put patients' rows in the system's temporary folder.
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": created})
        cell = {"valign": "top", "text_wrap": True, "align": "left"}
        formats = {
            "title": book.add_format({"bold": True, "font_size": 13}),
            "caution": book.add_format({"font_color": "#7A4B00"}),
            "header": book.add_format({"bold": True, "bg_color": "#E8EEF3", "bottom": 1}),
            "number": book.add_format(cell),
            "text": book.add_format(cell | {"num_format": "@"}),
            "to_fill": book.add_format(cell | {"num_format": "@", "bg_color": "#FFF6D6", "border": 7}),
        }
        for sheet in sheets:
            _write_sheet(book.add_worksheet(sheet.name), f"{sheet.name}: {title}", sheet, formats)
    path.write_bytes(content.getvalue())


def _write_sheet(grid: Any, title: str, sheet: Sheet, formats: Mapping[str, Any]) -> None:
    table = sheet.table
    _write_text(grid, 0, 0, title, formats["title"])
    _write_text(grid, 1, 0, sheet.lead if table.rows else f"{sheet.lead} {table.empty}")
    _write_text(grid, 2, 0, CAUTION, formats["caution"])
    last = HEADER_ROW + len(table.rows)
    for place, column in enumerate(table.columns):
        grid.write_string(HEADER_ROW, place, column.title, formats["header"])
        choices = sheet.to_fill.get(column.title)
        width = (
            max(map(len, (f"{column.title}  ", *(choices or ()))))
            if choices != ()
            else WIDEST
            if column.style == "prose"
            else 12
        )
        for row, cells in enumerate(table.rows, HEADER_ROW + 1):
            if choices and cells[place] in choices:
                grid.write_string(row, place, cells[place], formats["to_fill"])
            elif choices is not None:
                grid.write_blank(row, place, None, formats["to_fill"])
            elif isinstance(value := cells[place], str):
                _write_text(grid, row, place, value, formats["text"])
                width = max(width, len(value))
            elif value is not None:
                grid.write_number(row, place, value, formats["number"])
        grid.set_column(place, place, min(width + 2, WIDEST_PROSE if column.style == "prose" else WIDEST))
        if choices and table.rows:
            grid.data_validation(
                HEADER_ROW + 1, place, last, place, {"validate": "list", "source": [*choices]}
            )
    grid.autofilter(HEADER_ROW, 0, last, len(table.columns) - 1)
    grid.freeze_panes(HEADER_ROW + 1, 0)
    grid.set_landscape()
    grid.fit_to_pages(1, 0)
    grid.repeat_rows(0, HEADER_ROW)


def _write_text(grid: Any, row: int, column: int, text: str, *style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # xlsxwriter takes such a string for XML of its own, and would not escape it.
        grid.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    elif text:
        grid.write_string(row, column, text, *style)
