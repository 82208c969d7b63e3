"""Find a sheet's header, tell which table it heads, and settle which column is which."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath

from kpd.findings import Location, Report
from kpd.intake.codes import Code
from kpd.intake.columns.headers import (
    IGNORE,
    Header,
    export_columns,
    extra_spellings,
    nearest,
    recognize,
    side_named,
)
from kpd.intake.sheets import Row
from kpd.names import squash
from kpd.schemas.submission import Answers, Antibodies, Centers, ReferencePanel, Submission, declarations
from kpd.schemas.tables import Table, arrow_schema
from kpd.wording import quote

HEADER_SEARCH_ROWS = 100
_CENTERS_NAME = re.compile(r"cent(er|re)s$")
_PANEL_NAME = "referencepanel"
_OF_PEOPLE = {"recipient_abo", "_abo", "donor_id", "donor_abo", "donor_hla"}
_OF_AN_ADDRESS = {"city", "country", "latitude", "longitude"}
_REQUIRED = {name for name, declared in declarations(Submission).items() if declared.required}


@dataclass(frozen=True)
class Layout:
    model: type[Table]
    position: int
    """The header's place among the sheet's rows."""
    titles: list[str]
    columns: dict[int, Header]
    """What is read, by its place in a row."""
    ignored: frozenset[int]
    """What the policy says not to read."""


def header_map(
    headers: Mapping[str, str], extras: Iterable[str], at: Location, report: Report
) -> dict[str, Header]:
    """The policy's own headers, by their squashed spelling."""
    declared = extra_spellings(extras)
    own = dict(declared)
    for title, column in headers.items():
        if (
            meaning := Header(IGNORE)
            if column == IGNORE
            else declared.get(squash(column)) or recognize(column)
        ):
            own[squash(title) or title] = meaning
        else:
            message = f"The policy reads the header {quote(title)} as {quote(column)}, which is not a column."
            report.error(at, Code.bad_header_map, message)
    return own


def _meaning(cell: str, own: Mapping[str, Header]) -> Header | None:
    if not own:
        return recognize(cell)
    hinted = own.get(squash(cell.partition("(")[0]))
    return own.get(squash(cell) or cell) or (hinted if hinted and "+" in hinted.column else recognize(cell))


def meanings(cells: list[str], own: Mapping[str, Header]) -> dict[int, Header]:
    found = (_meaning(cell, own) if cell else None for cell in cells)
    columns = {place: header for place, header in enumerate(found) if header}
    named = {"recipient_id" if header.column == "_id" else header.column for header in columns.values()}
    # "Patient name" and "Result" mean something else in any other table.
    if named & {"specificity", "unacceptable_antigens", "mfi"} and not named & _OF_PEOPLE:
        return export_columns(cells, named) | columns
    return columns


def find_layout(
    rows: list[Row], name: str, own: Mapping[str, Header], at: Location, report: Report
) -> Layout | None:
    """The layout of the table in these rows, if there is one. `name` is the sheet's or the file's."""
    candidates = []
    for row in rows[:HEADER_SEARCH_ROWS]:
        candidates.append(meanings(row.cells, own))
        named = {header.column for header in candidates[-1].values()}
        if named >= _REQUIRED or _is_prescreen(named):
            break
    position = max(range(len(candidates)), key=lambda index: merit(candidates[index]))
    titles, columns = rows[position].cells, candidates[position]
    ignored = frozenset(place for place, header in columns.items() if header.column == IGNORE)
    if any(_PANEL_NAME in squash(each) for each in (name, PurePosixPath(at.file or "").stem)):
        return Layout(ReferencePanel, position, titles, _as_panel(columns), ignored)
    if merit(columns) < 2 and not _CENTERS_NAME.search(squash(name)):
        return None
    notes = Report()
    columns = _give_sides(columns, titles, rows[position - 1].cells if position else [], at, notes)
    model = _model({header.column for header in columns.values()}, name, sum(map(bool, titles)))
    if model is None:
        return None
    if model is Antibodies:
        columns = _as_antibody_table(columns)
    elif model is Submission:
        report.extend(notes)
    names = arrow_schema(model).names
    plain = {header.column for header in columns.values() if not header.weak}
    columns = {
        place: header
        for place, header in columns.items()
        if (header.column in names or ("+" in header.column and model is Submission))
        and not (header.weak and header.column in plain)
    }
    return Layout(model, position, titles, columns, ignored)


def merit(columns: Mapping[int, Header]) -> int:
    """How many columns a row names. A bare "A2" or "DR1" is as likely to be an antigen."""
    return len({h.column for h in columns.values() if not (h.column == "_hla" and h.locus is not None)})


def _give_sides(
    columns: dict[int, Header], titles: list[str], band: list[str], at: Location, report: Report
) -> dict[int, Header]:
    """Say whose a plain "Blood group" is: by the band above it, or by the id column that it follows."""
    settled = dict(columns)
    bands = {place: side_named(text) for place, text in enumerate(band) if text}
    if {"recipient", "donor"} <= set(bands.values()):
        for place, header in columns.items():
            above = bands.get(max((start for start in bands if start <= place), default=-1))
            if header.column[0] == "_" and above:
                settled[place] = header._replace(column=above + header.column)
        return settled
    ids = {
        place: header.column.removesuffix("_id")
        for place, header in columns.items()
        if header.column in ("recipient_id", "donor_id")
    }
    stated = {header.column for header in columns.values()}
    between = [header.column for place, header in columns.items() if ids and min(ids) < place < max(ids)]
    if not any(column.endswith("_abo") for column in between):
        return settled  # The two people's columns are not in two blocks.
    for place, header in columns.items():
        side = ids.get(max((start for start in ids if start < place), default=-1))
        if header.column[0] == "_" and header.column != "_id" and side and side + header.column not in stated:
            settled[place] = header._replace(column=side + header.column)
            message = f"{quote(titles[place])} is read as the {side}'s, because it follows the {side}'s id."
            report.warn(at, Code.header_assumed, message, column=side + header.column)
    return settled


def _is_prescreen(names: set[str]) -> bool:
    """A pre-screen sheet may show anything about its people, but a submission has no donor_center."""
    marks = len(names & {"answer", "donor_center"})
    return names >= {"recipient_id", "donor_id"} and marks >= (
        2 if "unacceptable_antigens" in names or names >= {"recipient_abo", "donor_abo"} else 1
    )


def _model(names: set[str], name: str, width: int) -> type[Table] | None:
    if _is_prescreen(names):
        return Answers
    lists_antibodies = bool(names & {"specificity", "unacceptable_antigens"})
    describes_people = bool(names & {"recipient_abo", "_abo", "donor_id"})
    if names & {"donor_abo", "donor_hla"}:
        return Submission
    has_results = bool(names & {"laboratory_call", "reaction_score"})
    if "mfi" in names or (lists_antibodies and has_results and not describes_people):
        return Antibodies
    if lists_antibodies and names & {"recipient_id", "_id"} and not describes_people:
        return Antibodies
    if describes_people or "recipient_id" in names:
        return Submission if len(names - _OF_AN_ADDRESS) >= 3 else None
    of_centers = names & set(arrow_schema(Centers).names)
    has_limits = of_centers - {"center", "state", "region", "city", "country"}
    if "center" not in names and not _CENTERS_NAME.search(squash(name)) and not has_limits - _OF_AN_ADDRESS:
        return None
    if of_centers and (_CENTERS_NAME.search(squash(name)) or has_limits or len(of_centers) == width):
        return Centers
    return None


def _as_antibody_table(columns: dict[int, Header]) -> dict[int, Header]:
    stated = {header.column for header in columns.values()}
    readings = {"_id": "recipient_id", "unacceptable_antigens": "specificity", "_hla": "specificity"}
    return {
        place: h._replace(column=readings[h.column])
        if h.column in readings and readings[h.column] not in stated
        else h
        for place, h in columns.items()
    }


def _as_panel(columns: dict[int, Header]) -> dict[int, Header]:
    readings = {"_id": "donor_id", "donor_id": "donor_id", "_hla": "donor_hla", "donor_hla": "donor_hla"}
    return {
        place: h._replace(column=readings[h.column]) for place, h in columns.items() if h.column in readings
    }


def check_columns(layout: Layout, body: list[Row], at: Location, report: Report) -> None:
    """Refuse a table that lacks a column it needs, or has two for one thing."""
    present = {header.column for header in layout.columns.values()}
    if layout.model is Antibodies:
        present.add("recipient_id")  # The sheet's name may stand for it, which ingest settles.
    unread = [title for place, title in enumerate(layout.titles) if title and place not in layout.columns]
    for name, declared in declarations(layout.model).items():
        if declared.required and name not in present:
            report.error(at, Code.missing_column, _missing(name, unread), column=name)
    whole = Counter(header.column for header in layout.columns.values() if header.locus is None)
    for name, times in whole.items():
        places = [place for place, header in layout.columns.items() if header.column == name]
        if times > 1 or (name.endswith("_hla") and _typed_twice(layout, places, body)):
            titles = " and ".join(quote(layout.titles[place]) for place in places[:3])
            report.error(at, Code.duplicate_column, f"{titles} stand for one column. Keep one.", column=name)


def _missing(name: str, unread: list[str]) -> str:
    message = f"There is no {name} column."
    if name == "unacceptable_antigens":
        message += " Without it every recipient would seem to have no antibodies."
    for title in unread:
        header = recognize(title)
        if nearest(title) == name or (header and name.endswith(header.column)):
            return f"{message} If {quote(title)} is that column, rename it."
    return f"{message} Add it, or name its header in the policy."


def _typed_twice(layout: Layout, places: list[int], body: list[Row]) -> bool:
    """Whether some row has a typing both in one cell and locus by locus."""
    return len(places) > 1 and any(
        len({layout.columns[p].locus is None for p in places if p < len(row.cells) and row.cells[p]}) > 1
        for row in body
    )
