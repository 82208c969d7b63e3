"""Find a sheet's header, tell which table it heads, and settle which column is which."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from kpd.core.ids import text_key
from kpd.core.people import ROLES
from kpd.intake.antigens import ABOUT_ANTIBODIES, lists_antigens
from kpd.intake.detect.exports import by_allele, further_calls
from kpd.intake.detect.headers import IGNORE, export_columns, on_side, recognize
from kpd.intake.detect.labels import read_label, side_named
from kpd.intake.detect.pins import Pins
from kpd.intake.detect.sections import sets_apart
from kpd.intake.detect.sides import by_values, give_sides, number_donors, of_role, single_side
from kpd.intake.mapping import (
    IDS,
    LISTS,
    STATUS_COLUMNS,
    USUAL,
    WEAK,
    ColumnMapping,
    Columns,
    Skip,
    TableMapping,
)
from kpd.intake.sheets import Row, Sheet
from kpd.schemas.submission import (
    Antibodies,
    Centers,
    LayoutCells,
    ReferencePanel,
    Submission,
    SubmittedRow,
    declarations,
)
from kpd.schemas.tables import Table, arrow_schema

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


def _meanings(cells: list[str], pins: Pins) -> Columns:
    columns = {place: header for place, cell in enumerate(cells) if cell and (header := pins.meaning(cell))}
    named = {"recipient_id" if header.column == "_id" else header.column for header in columns.values()}
    # "Patient name" and "Result" mean something else in any other table.
    if named & {"specificity", "unacceptable_antigens", "mfi"} and not named & _OF_PEOPLE:
        return export_columns(cells, named) | columns
    return columns


def find_layout(sheet: Sheet, stem: str, pins: Pins) -> TableMapping:
    """The header, the layout and the columns of the table in a sheet, if there is one."""
    position, columns = _find_header(sheet.rows, pins)
    head, body = sheet.rows[position], sheet.rows[position + 1 :]
    mapping = TableMapping(header_row=head.number, titles=tuple(head.cells))
    pinned = pins.in_header(mapping, max(len(row.cells) for row in sheet.rows)) if columns else {}
    ignored = frozenset(place for place, header in pinned.items() if header.column == IGNORE)
    columns = {place: header for place, header in sorted((columns | pinned).items()) if place not in ignored}
    mapping = replace(mapping, ignored=ignored, columns=columns)

    if pins.layout in ("reference_panel", "prescreen"):
        mapping = replace(mapping, layout=pins.layout)
    elif not pins.layout and any(_PANEL_NAME in text_key(name) for name in (sheet.name or "", stem)):
        mapping = replace(mapping, layout="reference_panel")
    elif not pins.layout and _is_prescreen(mapping.names):
        mapping = replace(mapping, layout="prescreen")
    else:
        kept = {place: columns[place] for place in pinned.keys() - ignored if pins.layout}
        mapping = replace(mapping, columns=by_values(columns, head.cells, body) | kept)
        mapping = _with_sides(mapping, sheet, position, stem, pins)
    if mapping.model is None:
        return TableMapping()

    mapping = _settle_columns(mapping, body)
    columns = dict(sorted(_joined(mapping.columns, pinned).items()))
    roles = ROLES if mapping.layout == "roles" else ()
    return replace(
        mapping, columns=columns, by_role={role: of_role(columns, role, pins.extras) for role in roles}
    )


def _with_sides(mapping: TableMapping, sheet: Sheet, position: int, stem: str, pins: Pins) -> TableMapping:
    """Settle whose each column is, and with that the layout."""
    columns, assumed, name = mapping.columns, frozenset[int](), sheet.name or stem
    layout = pins.layout or _by_person(columns, side_named(name) or side_named(stem))
    if layout in ("recipients", "donors"):
        columns = {place: on_side(header, layout[:-1], pins.extras) for place, header in columns.items()}
    elif layout != "roles":
        band = sheet.rows[position - 1].cells if position else []
        columns, assumed = give_sides(columns, band, pins.extras)
    layout = layout or _by_columns(columns, name, sum(map(bool, mapping.titles)))
    mapping = replace(mapping, layout=layout, columns=columns, assumed=assumed)
    may_mention = sheet.name and not pins.layout and mapping.model in (Submission, None)
    if may_mention and _only_mentions(columns, name, sheet.rows[position + 1 :]):
        hides_antibodies = not sets_apart(name) and holds_antibodies(sheet.rows, name)
        return replace(mapping, layout="unknown" if hides_antibodies else "mentions")
    return mapping


def _by_person(columns: Columns, named: str | None) -> str | None:
    """The layout, if each row is about one person."""
    if any(header.column == "role" for header in columns.values()):
        return "roles"
    return f"{side}s" if (side := single_side(columns, named)) else None


def _settle_columns(mapping: TableMapping, body: list[Row]) -> TableMapping:
    """Keep the columns that a table of this layout can have."""
    layout, model, columns = mapping.layout, mapping.model, mapping.columns
    if layout == "mentions" or model is None:
        return mapping
    if model is ReferencePanel:
        return replace(mapping, columns=_as_panel(columns))
    if model is Antibodies:
        shown = ["" if place in mapping.ignored else title for place, title in enumerate(mapping.titles)]
        columns, aliases = by_allele(_as_antibody_table(columns), shown, body)
        columns = _readable(columns, model)
        unread = {place: title for place, title in enumerate(shown) if title and place not in columns}
        return replace(mapping, columns=columns, aliases=aliases, calls=further_calls(columns, unread, body))
    if model is not Submission:
        return replace(mapping, columns=_readable(columns, model))
    columns = _readable(number_donors(columns), SubmittedRow, keep_plain=layout == "roles")
    if layout in ("pairs", "groups"):
        layout = "groups" if any(header.group for header in columns.values()) else "pairs"
    return replace(mapping, layout=layout, columns=columns)


def _joined(columns: Columns, pinned: Columns) -> Columns:
    """Where the policy maps a column to a list that has others too, each holds a part of it."""
    times = Counter((header.column, header.group) for header in columns.values())
    mapped = {
        (header.column, header.group)
        for place, header in columns.items()
        if place in pinned and header.locus is None
    }
    joined = {key for key in mapped if times[key] > 1 and key[0].endswith(LISTS)}
    return {
        place: header._replace(locus=header.locus or "")
        if (header.column, header.group) in joined
        else header
        for place, header in columns.items()
    }


def further_headers(mapping: TableMapping, sheet: Sheet, pins: Pins) -> dict[int, Skip]:
    """Pasting lists together repeats the header. Under a different one, cells would be misread."""
    first = _meanings(list(mapping.titles), pins)
    found: dict[int, Skip] = {}
    for row in mapping.body(sheet):
        opening = next(filter(None, row.cells))
        may_be = opening in mapping.titles or (
            len(opening) > 1 and not opening[-1].isdigit() and pins.meaning(opening)
        )
        named = _meanings(row.cells, pins) if may_be and not is_data(row) else {}
        repeats = bool(named) and named.items() <= first.items()
        # A row of people may say "Donor", "Active" and "Spouse", but not what their blood group is called.
        differs = mapping.shape not in ("roles", "mentions") or any(
            header.column.endswith("_abo") for header in named.values()
        )
        if (repeats or differs) and named and count_columns(named) >= min(3, count_columns(first)):
            found[row.number] = "header" if repeats else "other_header"
    return found


def _find_header(rows: list[Row], pins: Pins) -> tuple[int, Columns]:
    candidates = []
    for row in rows[:HEADER_SEARCH_ROWS]:
        candidates.append({} if is_data(row) else _meanings(row.cells, pins))
        named = {header.column for header in candidates[-1].values()}
        if named >= _REQUIRED or _is_prescreen(named):
            break
    return max(enumerate(candidates), key=lambda candidate: count_columns(candidate[1]))


def is_data(row: Row) -> bool:
    """Whether a row has a typing in it, and so is no header even if it says "Donor" and "Active"."""
    return any(lists_antigens(cell, at_least=3) for cell in row.cells)


def count_columns(columns: Mapping[int, ColumnMapping]) -> int:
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

    def is_read(place: int, header: ColumnMapping) -> bool:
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


def _by_columns(columns: Columns, name: str, width: int) -> str:
    names = {header.column for header in columns.values()}
    is_named_centers = bool(_CENTERS_NAME.search(text_key(name)))
    if count_columns(columns) < 2 and not is_named_centers:
        return "unknown"
    lists_antibodies = bool(names & {"specificity", "unacceptable_antigens"})
    describes_people = bool(names & {"recipient_abo", "_abo", "donor_id"})
    if names & {"donor_abo", "donor_hla"}:
        return "pairs"
    has_results = bool(names & {"laboratory_call", "reaction_score"})
    if "mfi" in names or (lists_antibodies and has_results and not describes_people):
        return "antibodies"
    if lists_antibodies and names & {"recipient_id", "_id"} and not describes_people:
        return "antibodies"
    if describes_people or "recipient_id" in names:
        telling = names - _OF_ANY_LIST
        return "pairs" if len(telling) >= 3 or any("+" in name for name in names) else "unknown"
    of_centers = names & set(arrow_schema(Centers).names)
    has_limits = of_centers - {"center", "state", "region", "city", "country"}
    if "center" not in names and not is_named_centers and not has_limits - _OF_AN_ADDRESS:
        return "unknown"
    return (
        "centers"
        if of_centers and (is_named_centers or has_limits or len(of_centers) == width)
        else "unknown"
    )


def holds_antibodies(rows: list[Row], name: str) -> bool:
    """Whether a sheet without a known header looks like a list of antibodies."""
    if not any(lists_antigens(cell) for row in rows for cell in row.cells):
        return False
    if ABOUT_ANTIBODIES.search(name) or any(map(_heads_a_panel, rows[:10])):
        return True
    return any(
        ABOUT_ANTIBODIES.search(cell) and len(cell) < 40 and sum(map(bool, row.cells)) > 1
        for row in rows[:3]
        for cell in row.cells
    )


def _heads_a_panel(row: Row) -> bool:
    """A laboratory's export may have a row for each recipient and a column for each antigen."""
    headers = {cell: recognize(cell) for cell in row.cells}
    return any(header and header.column in ("recipient_id", "_id") for header in headers.values()) and any(
        header is None and lists_antigens(cell) for cell, header in headers.items()
    )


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
