"""Find a sheet's header, tell which table it heads, and settle which column is which."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath

from kpd.findings import Location, Report
from kpd.intake.codes import Code
from kpd.intake.columns.antigens import lists_antigens
from kpd.intake.columns.exports import by_allele, further_calls
from kpd.intake.columns.headers import (
    IGNORE,
    PARSED,
    PARSED_WEAK,
    STATUS_COLUMNS,
    USUAL,
    WEAK,
    Extras,
    Header,
    export_columns,
    on_side,
    recognize,
    unit_in,
)
from kpd.intake.columns.labels import read_label, side_named
from kpd.intake.columns.rows import Shape, letter_of
from kpd.intake.columns.shapes import IDS, Columns, by_values, give_sides, number_donors, single_side
from kpd.intake.sheets import Row
from kpd.names import squash
from kpd.schemas.submission import (
    Answers,
    Antibodies,
    Centers,
    LayoutCells,
    ReferencePanel,
    Submission,
    SubmittedRow,
    declarations,
)
from kpd.schemas.tables import Table, arrow_schema
from kpd.wording import quote

HEADER_SEARCH_ROWS = 100
_CENTERS_NAME = re.compile(r"cent(er|re)s$")
_PANEL_NAME = "referencepanel"
_OF_PEOPLE = {"recipient_abo", "_abo", "donor_id", "donor_abo", "donor_hla"}
_OF_AN_ADDRESS = {"city", "country", "latitude", "longitude"}
# A tab of contacts, of measurements or of a drop-down list's choices has these too.
_OF_ANY_LIST = {
    *_OF_AN_ADDRESS,
    *declarations(LayoutCells),
    "_bmi",
    "_height",
    "_weight",
    "_hypertension",
    "_partner",
    "donor_active",
}
_REQUIRED = {name for name, declared in declarations(Submission).items() if declared.required}
# A table with only these describes nobody, whatever else it has in columns that are not known.
_OF_A_MENTION = {*IDS, *STATUS_COLUMNS, *_OF_AN_ADDRESS, "center", "state", "region", "relationship"}


@dataclass(frozen=True)
class Spellings:
    """What the policy adds to the headers that kpd knows."""

    own: Mapping[str, Header]
    """The header map, by squashed spelling."""
    extras: Extras

    def meaning(self, title: str) -> Header | None:
        mapped = self.own.get(squash(title) or title) if self.own else None
        return mapped or recognize(title, self.extras)


@dataclass(frozen=True)
class Layout:
    model: type[Table]
    position: int
    """The header's place among the sheet's rows."""
    titles: list[str]
    columns: Columns
    ignored: frozenset[int]
    """What the policy says not to read."""
    shape: Shape | None = None
    extras: Extras = ()
    calls: frozenset[int] = frozenset()
    """Further columns of an antibody table that may call a bead positive."""

    @property
    def names(self) -> set[str]:
        return {header.column for header in self.columns.values()}

    def is_unread(self, place: int) -> bool:
        return place not in self.columns and place not in self.ignored and place not in self.calls

    def title(self, place: int) -> str:
        return self.titles[place] if place < len(self.titles) else ""

    def label(self, place: int) -> str:
        """A column as a message names it."""
        return quote(title) if (title := self.title(place)) else f"column {letter_of(place)} (no header)"


def header_map(headers: Mapping[str, str], extras: Iterable[str], at: Location, report: Report) -> Spellings:
    own, keys = {}, tuple(extras)
    for title, column in headers.items():
        meaning = Header(IGNORE) if column == IGNORE else recognize(column, keys)
        if meaning and not (meaning.is_plain and meaning.rank == PARSED):
            unit = meaning.unit or unit_in(title, meaning.column)
            rank = {PARSED: USUAL, PARSED_WEAK: WEAK}.get(meaning.rank, meaning.rank)
            own[squash(title) or title] = meaning._replace(unit=unit, rank=rank)
        elif column:
            message = f"The policy reads the header {quote(title)} as {quote(column)}, which is not a column."
            report.error(at, Code.bad_header_map, message)
    return Spellings(own, keys)


def meanings(cells: list[str], spellings: Spellings) -> Columns:
    columns = {
        place: header for place, cell in enumerate(cells) if cell and (header := spellings.meaning(cell))
    }
    named = {"recipient_id" if header.column == "_id" else header.column for header in columns.values()}
    # "Patient name" and "Result" mean something else in any other table.
    if named & {"specificity", "unacceptable_antigens", "mfi"} and not named & _OF_PEOPLE:
        return export_columns(cells, named) | columns
    return columns


def find_layout(
    rows: list[Row], name: str, spellings: Spellings, at: Location, report: Report
) -> Layout | None:
    """The layout of the table in these rows, if there is one. `name` is the sheet's or the file's."""
    position, columns = _find_header(rows, spellings)
    titles, body, extras = rows[position].cells, rows[position + 1 :], spellings.extras
    ignored = frozenset(place for place, header in columns.items() if header.column == IGNORE)
    if any(_PANEL_NAME in squash(each) for each in (name, PurePosixPath(at.file or "").stem)):
        return Layout(ReferencePanel, position, titles, _as_panel(columns), ignored)
    columns = {place: header for place, header in columns.items() if place not in ignored}
    if _is_prescreen({header.column for header in columns.values()}):
        return Layout(Answers, position, titles, _readable(columns, Answers), ignored)
    columns, notes = by_values(columns, titles, body), Report()
    shape: Shape | None = None
    if any(header.column == "role" for header in columns.values()):
        shape = "roles"
    elif side := single_side(columns, side_named(name) or side_named(PurePosixPath(at.file or "").stem)):
        columns = {place: on_side(header, side, extras) for place, header in columns.items()}
        shape = "recipients" if side == "recipient" else "donors"
    else:
        columns = give_sides(columns, titles, rows[position - 1].cells if position else [], extras, at, notes)
    model = Submission if shape else _model(columns, name, sum(map(bool, titles)))
    if at.sheet and model in (Submission, None) and _only_mentions(columns, at.sheet, body):
        return Layout(Submission, position, titles, columns, ignored, "mentions")
    if model is None:
        return None
    if model is Antibodies:
        shown = ["" if place in ignored else title for place, title in enumerate(titles)]
        columns, labels = by_allele(_as_antibody_table(columns), shown, body)
        columns = _readable(columns, model)
        unread = {place: title for place, title in enumerate(shown) if title and place not in columns}
        calls = further_calls(columns, unread, body)
        return Layout(model, position, titles, columns, ignored | labels, calls=calls)
    if model is not Submission:
        return Layout(model, position, titles, _readable(columns, model), ignored)
    report.extend(notes)
    columns = _readable(number_donors(columns), SubmittedRow, keep_plain=shape == "roles")
    shape = shape or ("groups" if any(header.group for header in columns.values()) else "pairs")
    return Layout(Submission, position, titles, columns, ignored, shape, extras)


def _find_header(rows: list[Row], spellings: Spellings) -> tuple[int, Columns]:
    candidates = []
    for row in rows[:HEADER_SEARCH_ROWS]:
        candidates.append({} if is_data(row) else meanings(row.cells, spellings))
        named = {header.column for header in candidates[-1].values()}
        if named >= _REQUIRED or _is_prescreen(named):
            break
    return max(enumerate(candidates), key=lambda candidate: merit(candidate[1]))


def is_data(row: Row) -> bool:
    """Whether a row has a typing in it, and so is no header even if it says "Donor" and "Active"."""
    return any(lists_antigens(cell, at_least=3) for cell in row.cells)


def merit(columns: Mapping[int, Header]) -> int:
    """How many columns a row names. A bare "A2" or "DR1" is as likely to be an antigen."""
    return len({h.column for h in columns.values() if not (h.column == "_hla" and h.locus is not None)})


def _readable(columns: Columns, model: type[Table], keep_plain: bool = False) -> Columns:
    """Keep the model's columns, and of several headers for one column the plainest."""
    names = {*arrow_schema(model).names}
    if keep_plain:
        names |= {
            "_partner",
            *(f"_{name.partition('_')[2]}" for name in names if name.startswith(("recipient_", "donor_"))),
        }
    best: dict[tuple[str, int], tuple[int, int]] = {}
    for place, header in columns.items():
        key = header.column, header.group
        best[key] = min(best.get(key, (header.rank, place)), (header.rank, place))

    def is_read(place: int, header: Header) -> bool:
        if "+" in header.column:
            return model is SubmittedRow and (keep_plain or not header.is_plain)
        rank, first = best[header.column, header.group]
        if header.column in STATUS_COLUMNS or header.locus is not None:
            return header.column in names
        # A table is refused for two plain headers of one column, but not for "Height (cm)" and "Height (in)".
        may_repeat = rank in (USUAL, WEAK) or header.column in _REQUIRED
        return header.column in names and header.rank == rank and (may_repeat or place == first)

    return {place: header for place, header in columns.items() if is_read(place, header)}


def _is_prescreen(names: set[str]) -> bool:
    """A pre-screen sheet may show anything about its people, but a submission has no donor_center."""
    describes = "unacceptable_antigens" in names or names >= {"recipient_abo", "donor_abo"}
    return names >= {"recipient_id", "donor_id"} and len(names & {"answer", "donor_center"}) > describes


def _only_mentions(columns: Columns, tab: str, body: list[Row]) -> bool:
    """Whether a tab names people without describing them, as a list of statuses or of transplants does."""
    names = {header.column for header in columns.values()}
    if not names & IDS:
        return False
    if read_label(tab).says in ("out", "unclear"):
        ids = {"recipient_id", "donor_id"} if "pair_id" in names else set()
        sides = [
            {name for name in _REQUIRED if name.startswith("donor") == of_donor} for of_donor in (True, False)
        ]
        return "role" not in names and not any(needed <= names | ids for needed in sides)
    return names <= _OF_A_MENTION and not any(lists_antigens(cell) for row in body for cell in row.cells)


def _model(columns: Columns, name: str, width: int) -> type[Table] | None:
    names = {header.column for header in columns.values()}
    is_named_centers = bool(_CENTERS_NAME.search(squash(name)))
    if merit(columns) < 2 and not is_named_centers:
        return None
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
        telling = names - _OF_ANY_LIST
        return Submission if len(telling) >= 3 or any("+" in name for name in names) else None
    of_centers = names & set(arrow_schema(Centers).names)
    has_limits = of_centers - {"center", "state", "region", "city", "country"}
    if "center" not in names and not is_named_centers and not has_limits - _OF_AN_ADDRESS:
        return None
    return Centers if of_centers and (is_named_centers or has_limits or len(of_centers) == width) else None


def _as_antibody_table(columns: Columns) -> Columns:
    stated = {header.column for header in columns.values()}
    readings = {"_id": "recipient_id", "unacceptable_antigens": "specificity", "_hla": "specificity"}
    return {
        place: h._replace(column=readings[h.column])
        if h.column in readings and readings[h.column] not in stated
        else h
        for place, h in columns.items()
    }


def _as_panel(columns: Columns) -> Columns:
    readings = {"_id": "donor_id", "donor_id": "donor_id", "_hla": "donor_hla", "donor_hla": "donor_hla"}
    return {
        place: h._replace(column=readings[h.column]) for place, h in columns.items() if h.column in readings
    }
