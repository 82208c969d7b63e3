"""A row's cells as the template would have them, by column."""

import re
from dataclasses import dataclass, field

from kpd import hla
from kpd.intake.mapping import (
    ANTIBODY_COLUMNS,
    SINGLE_ANTIGENS,
    STATUS_COLUMNS,
    ColumnMapping,
    Columns,
    TableMapping,
)
from kpd.intake.sheets import Row
from kpd.intake.values.cells import NO, YES, is_blank

_MEASURES = ("_age", "_height", "_weight")
_BARE_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]*)?")
_SIDES: dict[str, tuple[str | None, ...]] = {
    "roles": ("recipient", "donor"),
    "recipients": ("recipient",),
    "donors": ("donor",),
}


@dataclass(frozen=True)
class View:
    """The columns through which a row is read: all of them, one donor's, or those of one role."""

    columns: Columns
    side: str | None = None
    group: int = 0
    terms: dict[int, dict[str, str]] = field(default_factory=dict)

    def text(self, row: Row, place: int) -> str:
        text = _cell_text(row, place, self.columns[place])
        return self.terms[place].get(text.casefold(), text) if place in self.terms else text


def views_of(mapping: TableMapping) -> list[View]:
    numbers = {header.group for header in mapping.columns.values()} - {0}
    groups = sorted(numbers) if mapping.layout in ("groups", "donors") else []
    views = []
    for side in _SIDES.get(mapping.layout, (None,)):
        columns = mapping.by_role.get(side or "", mapping.columns)
        for group in groups or [0]:
            own = {place: each for place, each in columns.items() if each.group in (0, group) or not groups}
            views.append(View(own, side, group, mapping.terms))
    return views


def cells_of(row: Row, view: View) -> dict[str, str]:
    """The cells that are not blank, by column. Statuses are read apart, since a row may have several."""
    cells: dict[str, str] = {}
    for place, header in view.columns.items():
        if place >= len(row.cells) or not row.cells[place] or header.column in STATUS_COLUMNS:
            continue
        if header.extra:
            cells[header.extra] = row.cells[place]
        if text := view.text(row, place):
            is_piece = header.column in cells and (
                header.locus is not None or header.column in ANTIBODY_COLUMNS
            )
            cells[header.column] = f"{cells[header.column]}; {text}" if is_piece else text
    return cells


def _cell_text(row: Row, place: int, header: ColumnMapping) -> str:
    """The cell as it would be written in the template."""
    text = row.text(place)
    if header.locus is not None:
        return text and _list_piece(text, header.locus)
    if header.column.endswith(("_id", "_donors")):
        return row.mark(place).display or text
    if header.column.endswith(_MEASURES) and "+" not in header.column:
        shown = row.mark(place).display
        if shown and shown[0].isdigit() and _BARE_NUMBER.fullmatch(text):
            text = f"{text} {shown.lstrip('0123456789., ')}"
        elif header.unit not in ("", "years") and _BARE_NUMBER.fullmatch(text):
            text = f"{text} {header.unit}"
    return text


def _list_piece(text: str, locus: str) -> str:
    """One of several columns that make up a list, as it would be written in the whole list."""
    if is_blank(text) or text.casefold() in NO - {"0"} or (locus in SINGLE_ANTIGENS and text == "0"):
        return ""
    if locus in SINGLE_ANTIGENS:
        return locus if text.casefold() in YES or text == locus.lstrip("BwDR") else text
    # with_locus drops "not tested", which in a list of antibodies is not the same as none.
    return (locus and hla.with_locus(text, locus)) or text
