"""Split a row of any layout into rows of text as the template has them, with at most one donor each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pyarrow as pa

from kpd.findings import Report
from kpd.intake.codes import Code
from kpd.intake.columns.headers import STATUS_COLUMNS, Header, group_named, on_side
from kpd.intake.columns.labels import names_non_directed, side_named
from kpd.intake.columns.layout import Layout
from kpd.intake.columns.rows import SheetTable, TextRow
from kpd.intake.columns.shapes import OF_A_RECIPIENT, Columns, is_donors, read_role
from kpd.intake.columns.terms import cell_text, flag_terms
from kpd.intake.sheets import Row
from kpd.intake.values.cells import NO, YES, is_blank
from kpd.schemas.submission import Centers, SubmittedRow
from kpd.schemas.tables import arrow_schema
from kpd.wording import quote

_FLAGS = {
    field.name
    for model in (SubmittedRow, Centers)
    for field in arrow_schema(model)
    if field.type == pa.bool_()
}
_SIDES: dict[str, tuple[str | None, ...]] = {
    "roles": ("recipient", "donor"),
    "recipients": ("recipient",),
    "donors": ("donor",),
}
_A_NAME = re.compile(r"name|initials|mrn|nom|naam|^[^\W_]+$", re.IGNORECASE)
_ANTIBODIES = ("unacceptable_antigens", "treatable_antigens")


@dataclass(frozen=True)
class View:
    """The columns through which a row is read: all of them, one donor's, or those of one role."""

    columns: Columns
    side: str | None = None
    group: int = 0
    terms: dict[int, dict[str, str]] = field(default_factory=dict)
    """For a yes-or-no column, the words that have a meaning of their own in it."""

    def text(self, row: Row, place: int) -> str:
        text = cell_text(row, place, self.columns[place])
        return self.terms[place].get(text.casefold(), text) if place in self.terms else text


class Line(NamedTuple):
    """A row of a sheet, and what was read from it."""

    row: Row
    parts: list[tuple[TextRow, View]]
    """None in a row that describes nobody."""
    names: bool = False
    """It is a remark that names people."""
    is_total: bool = False


def views_of(layout: Layout, body: list[Row], flags: set[str]) -> list[View]:
    """`flags` are the keys of the policy's yes-or-no columns."""
    sides = _SIDES.get(layout.shape or "", (None,))
    groups = (
        sorted({header.group for header in layout.columns.values()} - {0})
        if layout.shape in ("groups", "donors")
        else []
    )
    views = []
    for side in sides:
        columns = _of_role(layout, side) if side and layout.shape == "roles" else layout.columns
        terms = {
            place: flag_terms(header, {row.text(place).casefold() for row in body})
            for place, header in columns.items()
            if header.column in _FLAGS or header.column in flags
        }
        for group in groups or [0]:
            own = {
                place: header for place, header in columns.items() if header.group in (0, group) or not groups
            }
            views.append(View(own, side, group, terms))
    return views


def _of_role(layout: Layout, side: str) -> Columns:
    """The other person's columns are left out, but for their id, their status and any antibodies."""
    names = arrow_schema(SubmittedRow).names
    own = {place: on_side(header, side, layout.extras) for place, header in layout.columns.items()}
    # Beside a plain "ID", "Recipient ID" says in a donor's row whom they give for.
    plain = {
        own[place].column for place, header in layout.columns.items() if header.column in ("_id", "_partner")
    }

    def belongs(header: Header) -> bool:
        if header.column in (*STATUS_COLUMNS, *_ANTIBODIES, "recipient_id", "donor_id"):
            return header.column != "donor_active" or side == "donor"
        of_recipient = header.column in OF_A_RECIPIENT or header.column.startswith("recipient+")
        is_others = of_recipient if side == "donor" else is_donors(header.column)
        return not is_others and not header.is_plain and (header.column in names or "+" in header.column)

    return {
        place: header
        for place, header in own.items()
        if belongs(header) and (layout.columns[place].is_plain or header.column not in plain)
    }


def cells_of(row: Row, view: View) -> dict[str, str]:
    """The cells that are not blank, by column. Statuses are read apart, since a row may have several."""
    cells: dict[str, str] = {}
    for place, header in view.columns.items():
        if place >= len(row.cells) or not row.cells[place] or header.column in STATUS_COLUMNS:
            continue
        if header.extra:
            cells[header.extra] = row.cells[place]
        if text := view.text(row, place):
            if header.unit == "kind" and names_non_directed(text, alone=True):
                cells.setdefault("non_directed", "yes")
            if header.unit == "inverse" and text.casefold() in YES | NO:
                text = "no" if text.casefold() in YES else "yes"
            is_piece = header.locus is not None or header.column in (*_ANTIBODIES, "specificity")
            cells[header.column] = (
                f"{cells[header.column]}; {text}" if is_piece and header.column in cells else text
            )
    return cells


def split_row(
    row: Row, layout: Layout, views: list[View], table: SheetTable
) -> Iterator[tuple[TextRow, View]]:
    role = None
    if layout.shape == "roles":
        [place] = (place for place, header in layout.columns.items() if header.column == "role")
        role = read_role(row.text(place))
        views = [views[role != "recipient"]]
    elif len(views) > 1:
        views = [view for view in views if _has_donor(row, view)] or views[:1]
    for view in views:
        part = TextRow(
            table.file.name, table.sheet, row.number, cells_of(row, view), part=view.side, group=view.group
        )
        if layout.shape == "roles":
            part.group = group_named(part.cells.get("role", ""))
            _take_role(part, role, table.report)
        if layout.shape not in (None, "mentions"):
            _fill_ids(part, view)
        if layout.shape and "recipient_abo" not in part.cells and _names_a_recipient(row, layout):
            part.cells.setdefault("non_directed", "no")
        yield part, view


def _names_a_recipient(row: Row, layout: Layout) -> bool:
    """Whether an unread column such as "Patient name" is filled in."""
    return any(
        layout.is_unread(place)
        and not (is_blank(text) or names_non_directed(text))
        and side_named(title) == "recipient"
        and _A_NAME.search(title)
        for place, (title, text) in enumerate(zip(layout.titles, row.cells, strict=False))
    )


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
        message = f"{quote(text)} is not a role." if text else "role is blank."
        part.fault(
            "recipient_id",
            Code.bad_value,
            f"{message} Write recipient, donor or non-directed donor.",
            report,
            text,
        )
        part.faults |= {"role", "recipient_abo", "donor_abo", "donor_hla"}
        report[-1] = replace(report[-1], column="role")
    elif role == "non_directed":
        part.cells.setdefault("non_directed", "yes")
    for name in _ANTIBODIES if role != "recipient" else ():
        if not re.search("[1-9]", part.cells.get(name, "")):
            part.cells.pop(name, None)


def _fill_ids(part: TextRow, view: View) -> None:
    """A pair's id stands for that of a person who has no column of ids. "NDD" in place of an id is none."""
    cells = part.cells
    described = not is_blank(cells.get("recipient_abo", ""))
    for name in () if described else ("recipient_id", "pair_id"):
        if names_non_directed(cells.get(name, ""), alone=True):
            cells.setdefault("non_directed", "yes")
            if name == "recipient_id":
                del cells[name]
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
