"""Read a grid by its mapping. Nothing here knows what a header or a status word means."""

from kpd.intake.apply.parts import Line, split_row
from kpd.intake.apply.status import add_evidence
from kpd.intake.apply.views import views_of
from kpd.intake.rows import SheetTable
from kpd.intake.sheets import Sheet


def apply_mapping(table: SheetTable, sheet: Sheet) -> list[Line]:
    """Give a table its rows of text, and return each of the sheet's rows with what was read from it."""
    mapping = table.mapping
    views = views_of(mapping)
    lines = [
        Line(row, [] if row.number in mapping.skipped else list(split_row(row, views, table)))
        for row in mapping.body(sheet)
    ]
    table.rows = [part for line in lines for part, _ in line.parts]
    if mapping.shape:
        add_evidence(lines, mapping, sheet)
    return lines
