"""Read a sheet of outcomes or events, in any format that a submission may have."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

from kpd.core.ids import text_key
from kpd.core.people import ROLES, Arc, Person
from kpd.core.text import did_you_mean, quote
from kpd.errors import KpdError
from kpd.intake import Sheet, read_sheets
from kpd.intake.apply.views import View, cells_of
from kpd.intake.mapping import ColumnMapping, TableMapping
from kpd.intake.values.cells import NO, BadValue, is_blank, read_id
from kpd.intake.values.dates import AmbiguousDate, read_date, shown_orders
from kpd.ledger.entries import Event
from kpd.ledger.kinds import CAUSES, EVENTS, OUTCOMES, EventKind, OutcomeKind
from kpd.policy.settings import DateOrder
from kpd.recording.set_aside import doubt, heading_text, title_text

FALLBACK_SHEET = "Fallbacks"
TO_CONFIRM = "TO CONFIRM"
"""What a receipt says under `change` in a row that waits for an answer."""
EVENT_COLUMNS = (
    "center",
    "recipient_id",
    "donor_id",
    "event",
    "date",
    "until",
    "new_center",
    "new_id",
    "note",
)
_NAMING = ("run_id", "exchange_id", "position", "offer", *Arc._fields)
_OUTCOME_COLUMNS = (*_NAMING, "outcome", "date", "cause", "note")
_OF_A_RECEIPT = ("change", "field", "was", "now", "run_id")
_COLUMNS = (*_OUTCOME_COLUMNS, *EVENT_COLUMNS, *_OF_A_RECEIPT)
_NAMED_BY = {"outcome": {"exchange_id", "offer", "donor_id"}, "event": {"recipient_id", "donor_id"}}
_OFFER_NAME = re.compile(r"\d{6}-[0-9A-F]{4}-\d{1,9}", re.IGNORECASE)
_SYNONYMS = {
    "run_id": "run",
    "exchange_id": "exchange",
    "outcome": "result",
    "note": "notes comment comments reason",
    "donor_id": "donor",
    "recipient_id": "recipient patient patientid candidate candidateid",
    "center": "hospital",
    "date": (
        "eventdate from outcomedate operationdate dateofoperation surgerydate dateofsurgery transplantdate "
        "dateoftransplant"
    ),
    "until": "through pauseduntil",
}
_HEADERS = {key: name for name in _COLUMNS for key in (text_key(name), *_SYNONYMS.get(name, "").split())}
# The other dates in a file lie in the past, but a pause may end some years ahead.
_YEARS_AHEAD = 20


class Fault(Exception):
    def __init__(self, column: str, cause: str) -> None:
        super().__init__(f"{column}: {cause}")


@dataclass(frozen=True)
class Line:
    source: str
    row: int
    table: Literal["outcome", "event"]
    cells: dict[str, str]
    """The cells that are not blank, by column."""
    ragged: bool
    date_order: DateOrder | None = None
    doubt: str | None = None
    """Why the row may not be meant to be recorded."""
    unread: tuple[str, ...] = ()
    """The headers of the cells that say something and are not recorded."""

    @property
    def place(self) -> str:
        return f"{self.source}, row {self.row}"

    @property
    def is_filled(self) -> bool:
        """An event's row that names somebody is never merely waiting to be filled in, but on a receipt."""
        names_somebody = self.table == "event" and "change" not in self.cells
        says = (self.table, "recipient_id", "donor_id") if names_somebody else (self.table,)
        return self.ragged or any(column in self.cells for column in says)

    def outcome(self) -> str:
        text = self._word()
        if text_key(text).startswith("withdr"):
            raise Fault(
                "outcome",
                f"{quote(text)} is unclear. If a person withdrew, record the event left for them. To take "
                "back a mistake, record that outcome's row again with --withdraw.",
            )
        return _choose("outcome", text, OUTCOMES, EVENTS, "an event, which belongs in a sheet of events")

    def details(self) -> tuple[date | None, str | None, str | None]:
        """Return an outcome's date, cause and note."""
        text = self.cells.get("cause")
        cause = text and next((name for name in CAUSES if text_key(name) == text_key(text)), None)
        if text and not cause:
            advice = did_you_mean(text.lower(), CAUSES) or " Free text belongs under note."
            raise Fault("cause", f"{quote(text)} is none of {', '.join(CAUSES)}.{advice}")
        return self._date("date"), cause, self.cells.get("note")

    def event(self) -> Event:
        if text_key(text := self._word()) == "withdrawn":
            raise Fault(
                "event", "'withdrawn' is unclear. Write left, or take back a mistake with --withdraw."
            )
        name = _choose("event", text, EVENTS, OUTCOMES, "an outcome, which belongs in a sheet of outcomes")
        roles = [role for role in ROLES if f"{role}_id" in self.cells]
        if len(roles) != 1:
            raise Fault(
                "recipient_id, donor_id",
                "fill in exactly one of the two. Each person needs a row of their own.",
            )
        if "center" not in self.cells:
            raise Fault("center", "it is blank.")
        [role] = roles
        if role not in EVENTS[name].roles:
            raise Fault("event", f"{name} is not an event of a {role}.")
        person = Person(role, self.cells["center"], self.id(f"{role}_id"))
        day, until = self._date("date"), self._date("until")
        if until and name != "paused":
            raise Fault("until", "only paused has an end. Clear this cell.")
        if day and until and until < day:
            raise Fault("until", f"{until} is before the event's date.")
        named = self.cells.keys() & {"new_center", "new_id"}
        if bool(named) != (name == "same_person"):
            raise Fault("new_center, new_id", "same_person needs one or both, and no other event takes them.")
        new_id = self.id("new_id") if "new_id" in named else person.id
        new_name = Person(role, self.cells.get("new_center", person.center), new_id) if named else None
        return Event(name, person, day, until, new_name, self.cells.get("note"))

    def id(self, column: str) -> str:
        try:
            return read_id(self.cells[column])
        except BadValue as cause:
            raise Fault(column, f"{quote(self.cells[column])} {cause}.") from None

    def number(self, column: str) -> int:
        text = self.cells.get(column, "").replace(",", ".").removesuffix(".0")
        if not (text.isascii() and text.isdecimal() and len(text) < 10):
            raise Fault(column, f"{quote(text)} is not a whole number." if text else "it is blank.")
        return int(text)

    def _word(self) -> str:
        if self.ragged:
            raise Fault("the row", "it has more cells than the header. Put text with commas in quotes.")
        if self.doubt:
            raise Fault("the row", self.doubt)
        if self.table not in self.cells:
            raise Fault(self.table, "it is blank.")
        return self.cells[self.table]

    def _date(self, column: str) -> date | None:
        if (text := self.cells.get(column)) is None:
            return None
        try:
            return read_date(text, self.date_order, date(date.today().year + _YEARS_AHEAD, 1, 1))
        except BadValue as cause:
            hint = " Write it as year-month-day." * isinstance(cause, AmbiguousDate)
            raise Fault(column, f"{quote(text)} {cause}.{hint}") from None


def read_lines(path: Path) -> list[Line]:
    """Read the rows of every sheet that has a table of outcomes or events. A packet has others too."""
    tables = [(sheet, mapping) for sheet in read_sheets(path) if (mapping := _detect(path, sheet))]
    if not tables:
        raise KpdError(
            f"{path} has no table of outcomes or events. Outcomes need the column outcome, and either "
            f"run_id, exchange_id and position, or {', '.join(Arc._fields)}. Events need the columns "
            "event, center, and recipient_id or donor_id."
        )
    # A fallback needs no answer, so its blank rows are not counted among those that wait for one.
    lines = [
        line
        for sheet, mapping in tables
        for line in _lines(path, sheet, mapping)
        if line.is_filled or line.unread or sheet.name != FALLBACK_SHEET
    ]
    orders = shown_orders(line.cells.get(column, "") for line in lines for column in ("date", "until"))
    return [replace(line, date_order=min(orders)) for line in lines] if len(orders) == 1 else lines


def _choose(
    column: str,
    text: str,
    kinds: Mapping[str, OutcomeKind | EventKind],
    others: Mapping[str, object],
    what: str,
) -> str:
    if text in kinds:
        return text
    for name, kind in kinds.items():
        if text_key(text) in map(text_key, (name, *kind.spellings)):
            return name
    if text_key(text) in map(text_key, others):
        raise Fault(column, f"{quote(text)} is {what}.")
    raise Fault(column, f"{quote(text)} is none of {', '.join(kinds)}.{did_you_mean(text.lower(), kinds)}")


def _source(path: Path, sheet: Sheet) -> str:
    return f"{path}, sheet {sheet.name}" if sheet.name else str(path)


def _detect(path: Path, sheet: Sheet) -> TableMapping | None:
    """The mapping of a sheet's table of outcomes or events, if it has one."""
    for row in sheet.rows:
        keys = [text_key(title).replace("centre", "center") for title in row.cells]
        # Beside a plain "Date", a "Transplant date" is another date.
        columns = {
            place: ColumnMapping(name)
            for place, key in enumerate(keys)
            if (name := _HEADERS.get(key)) and not (name == "date" != key and "date" in keys)
        }
        names = Counter(header.column for header in columns.values())
        if any(word in names and names.keys() & ids for word, ids in _NAMED_BY.items()):
            for name in (name for name, times in names.items() if times > 1):
                place = f"{_source(path, sheet)}, row {row.number}"
                raise KpdError(f"{place}: two columns stand for {name}. Keep one.")
            return TableMapping(header_row=row.number, titles=tuple(row.cells), columns=columns)
    return None


def _lines(path: Path, sheet: Sheet, mapping: TableMapping) -> Iterator[Line]:
    source, view = _source(path, sheet), View(mapping.columns)
    names = {place: header.column for place, header in mapping.columns.items()}
    heading = title_text([row for row in sheet.rows if row.number < mapping.header_row])
    for row in mapping.body(sheet):
        # An outcome or an event by itself in its own column is a row that lacks the rest.
        filled = [names.get(place) for place, cell in enumerate(row.cells[: len(mapping.titles)]) if cell]
        if (text := heading_text(row)) and not (filled in (["outcome"], ["event"]) and not row.cells[0]):
            heading = text
            continue
        # An exchange's id is a number, whatever letters its format adds.
        numbers = {name: row.text(place) for place, name in names.items() if name == "exchange_id"}
        cells = {name: cell for name, cell in (cells_of(row, view) | numbers).items() if not is_blank(cell)}
        if "change" in cells and cells.get("event", "").casefold() in NO:
            del cells["event"]  # Not to confirm a change is to leave it as it is.
        word = cells.get("outcome") or cells.get("event", "")
        cause = doubt(row, mapping, word, (("tab", sheet.name), ("heading", heading)))
        ragged = sheet.delimited and any(row.cells[len(mapping.titles) :])
        if "outcome" in cells and "event" in cells:
            raise KpdError(
                f"{source}, row {row.number} has both an outcome and an event. Give each a row of its own."
            )
        if not _OFFER_NAME.fullmatch(cells.get("offer", "")):
            cells.pop("offer", None)
        is_event = "event" in cells or "outcome" not in names.values()
        line = Line(source, row.number, "event" if is_event else "outcome", cells, ragged, doubt=cause)
        used = (
            cells.keys() & (EVENT_COLUMNS if is_event else _OUTCOME_COLUMNS)
            if line.is_filled
            else {*_NAMING, "center"}
        )
        used |= set(_OF_A_RECEIPT if is_event and ("change" in cells or "confirm" in word.lower()) else ())
        unread = tuple(
            mapping.title(place) or f"column {place + 1}, which has no header"
            for place, cell in enumerate(row.cells)
            if not is_blank(cell) and names.get(place) not in used
        )
        if line.is_filled or unread or not is_event or cells.get("change", "").startswith(TO_CONFIRM):
            yield replace(line, unread=unread)
