"""Split a row of any layout into rows of text as the template has them, with at most one donor each."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from kpd.core.findings import Report
from kpd.core.messages import OwnCell, compose
from kpd.intake.apply.views import View, cells_of
from kpd.intake.mapping import ANTIBODY_COLUMNS
from kpd.intake.rows import SheetTable, TextRow
from kpd.intake.sheets import Row
from kpd.intake.values.cells import is_blank, read_call


class Line(NamedTuple):
    """A row of a sheet, and what was read from it."""

    row: Row
    parts: list[tuple[TextRow, View]]
    """Empty in a row that describes nobody."""


def split_row(row: Row, views: list[View], table: SheetTable) -> Iterator[tuple[TextRow, View]]:
    mapping, role, number = table.mapping, None, 0
    if mapping.by_role:
        texts = (row.text(place) for place, header in mapping.columns.items() if header.column == "role")
        role, number = mapping.roles.get(next(texts, ""), (None, 0))
        views = [views[role != "recipient"]]
    elif len(views) > 1:
        views = [view for view in views if _has_donor(row, view)] or views[:1]
    for view in views:
        cells = cells_of(row, view)
        part = TextRow(
            table.file.name, table.sheet, row.number, cells, part=view.side, group=number or view.group
        )
        if mapping.by_role:
            _take_role(part, role, table.report)
        if mapping.non_directed:
            _take_non_directed(part, row, view, mapping.non_directed)
        if mapping.shape not in (None, "mentions"):
            _fill_ids(part, view)
        if any(read_call(row.text(place)) == "positive" for place in mapping.calls):
            cells["laboratory_call"] = "positive"
        yield part, view


def _has_donor(row: Row, view: View) -> bool:
    places = (
        place
        for place, header in view.columns.items()
        if header.group and header.column in ("donor_id", "donor_abo", "donor_hla")
    )
    return not all(is_blank(row.text(place)) for place in places)


def _take_role(part: TextRow, role: str | None, report: Report) -> None:
    text = part.cells.pop("role", "")
    if role is None:
        message = compose("bad_value.role", cell=OwnCell(text)) if text else compose("bad_value.no_role")
        part.fault("recipient_id", message, report, text)
        part.faults |= {"role", "recipient_abo", "donor_abo", "donor_hla"}
        report[-1] = replace(report[-1], column="role")
    elif role == "non_directed":
        part.cells.setdefault("non_directed", "yes")
    for name in ANTIBODY_COLUMNS if role != "recipient" else ():
        if not re.search("[1-9]", part.cells.get(name, "")):
            part.cells.pop(name, None)


def _take_non_directed(part: TextRow, row: Row, view: View, words: frozenset[str]) -> None:
    """Such a word may be the kind of donor, or stand in place of an id."""
    cells = part.cells
    ids = ("recipient_id", "pair_id") if is_blank(cells.get("recipient_abo", "")) else ()
    for place, header in view.columns.items():
        if row.text(place) in words and (header.unit == "kind" or header.column in ids):
            cells.setdefault("non_directed", "yes")
            if header.column == "recipient_id":
                cells.pop("recipient_id", None)


def _fill_ids(part: TextRow, view: View) -> None:
    """A pair's id stands for that of a person who has no column of ids."""
    cells = part.cells
    described = not is_blank(cells.get("recipient_abo", ""))
    if is_blank(pair := cells.get("pair_id", "")):
        cells.pop("pair_id", None)
        return
    names = {header.column for header in view.columns.values()}
    if "recipient_id" not in names and (described or view.side == "recipient"):
        cells["recipient_id"] = pair
    has_donor = view.side != "recipient" and not all(
        is_blank(cells.get(name, "")) for name in ("donor_abo", "donor_hla")
    )
    if "donor_id" not in names and has_donor:
        cells["donor_id"] = f"{pair}-{part.group}" if part.group > 1 else pair
