"""Turn a table of text into typed records, and check them against their pandera model."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from pathlib import PurePosixPath
from typing import Any, NamedTuple, cast

import pyarrow as pa

from kpd import hla
from kpd.core.exclusions import Reason, fate_of
from kpd.core.findings import Location, Report
from kpd.core.ids import latin
from kpd.core.messages import Message, OwnCell, Plain, Prose, compose
from kpd.core.places import read_region, read_state
from kpd.intake.options import column_name, extra_types, settings_for
from kpd.intake.rows import in_group
from kpd.intake.sheets.grid import NO_VALUE
from kpd.intake.values import cells
from kpd.intake.values.countries import read_country
from kpd.intake.values.dates import AmbiguousDate, read_date, shown_orders
from kpd.intake.values.measures import read_years
from kpd.policy import Policy
from kpd.policy.settings import CenterIntake, DateOrder
from kpd.schemas.findings import Fate
from kpd.schemas.submission import LayoutCells, declarations
from kpd.schemas.tables import Table, arrow_schema, failures, to_table

Values = dict[str, Any]
"""One row of a declared table, by column."""

_BY_NAME: dict[str, Callable[[str], object]] = {
    "center": cells.read_name,
    "recipient_id": cells.read_id,
    "donor_id": cells.read_id,
    "state": read_state,
    "region": read_region,
    "recipient_abo": cells.read_recipient_group,
    "donor_abo": cells.read_donor_group,
    "acceptable_abo": cells.read_groups,
    "cpra": cells.read_percent,
    "min_donor_age": lambda text: read_years(text) or None,
    "refused_donors": cells.read_references,
    "accepted_donors": cells.read_references,
    **dict.fromkeys(("recipient_age", "donor_age", "max_donor_age"), read_years),
    "city": cells.read_name,
    "country": read_country,
    "latitude": cells.read_latitude,
    "longitude": cells.read_longitude,
    "donor_chain_end": cells.read_chain_end,
    "compatible_pair": cells.read_compatible_pair,
    "donor_travel": cells.read_travel,
    "mfi": cells.read_mfi,
    "laboratory_call": cells.read_call,
    "serum_id": str,
    "bead_id": str,
    "cutoff": cells.read_intensity,
}
_BY_TYPE: dict[pa.DataType, Callable[[str], object]] = {
    pa.bool_(): cells.read_flag,
    pa.int64(): cells.read_count,
    pa.float64(): cells.read_number,
}
# Any other word, such as "none", "pending" or "ND", may be one of a text column's values.
_NO_TEXT = ("n/a", "null", "nan", "unknown", "not known", "?")
_ABOUT_A_ROW = ["file", "sheet", "row", "faults", "part", "group", "apart", "recipient_out", "noted"]
_ABOUT_A_ROW += ["recipient_notes", "donor_notes"]
_TYPINGS = ("recipient_hla", "donor_hla")
_ANTIBODY_LISTS = ("unacceptable_antigens", "treatable_antigens", "lifted_antigens", "specificity")
_CONTROL_BEAD = re.compile(
    r"(?:[NP]C|CON|(?:(?:neg|pos)(?:ative|itive)?\.? ?)?(?:control|ctrl))[ -]?[0-9]?", re.I
)
# "NA" may be an id. Elsewhere "none" could as well mean no as no limit.
_NAMES = ("center", "recipient_id", "donor_id")
_REAL_VALUES = {"country": "na", "state": "nd"}
_NONE_IS_UNCLEAR = (
    "accepts_hypertensive_donor",
    "donor_travel",
    "offers_laparoscopic",
)
# Ingest has used these, or they are read together. None of them is worth a row's place in the pool.
_AS_TYPED = tuple(declarations(LayoutCells))


@dataclass(eq=False, slots=True)
class Record:
    """One data row with its cells read. `record[column]` is that column's value, or None."""

    file: str
    sheet: str | None
    row: int
    values: Values
    """Has exactly the columns of the row's model."""
    text: dict[str, str] = field(default_factory=dict)
    """The cells that are not blank, as they were typed."""
    faults: set[str] = field(default_factory=set)
    """The columns that are wrong."""
    exclusions: frozenset[Reason] = frozenset()
    has_recipient: bool = False
    has_donor: bool = True
    part: str | None = None
    """This and the rest are as in `TextRow`."""
    group: int = 0
    apart: str | None = None
    recipient_out: bool = False
    noted: Sequence[Sequence[str]] = ()
    """As in `TextRow`, with each place as JSON."""
    recipient_notes: str | None = None
    donor_notes: str | None = None

    @property
    def center(self) -> str | None:
        return self.values.get("center")

    @property
    def fate(self) -> Fate:
        return fate_of(self.exclusions)

    def __getitem__(self, column: str) -> Any:
        return self.values[column]

    def __setitem__(self, column: str, value: object) -> None:
        self.values[column] = value

    def as_row(self) -> Values:
        """Return the values with their place and fate, for a table."""
        return self.values | {
            "file": self.file,
            "sheet": self.sheet,
            "row": self.row,
            "fate": self.fate,
            "part": self.part,
        }


@dataclass(frozen=True)
class Context:
    policy: Policy
    as_of: date
    names: hla.Nomenclature
    units: Mapping[tuple[str, str | None, str], str] = field(default_factory=dict)
    """What headers say of their cells, by file, sheet and column."""

    def unit(self, record: Record, column: str) -> str | None:
        return self.units.get((record.file, record.sheet, column))

    def settings(self, record: Record) -> CenterIntake:
        intake = self.policy.intake
        if not intake.centers:
            return intake
        return settings_for(intake, (PurePosixPath(record.file).stem, record["center"] or ""))


class Cell(NamedTuple):
    value: object = None
    errors: tuple[Message, ...] = ()
    warnings: tuple[Message, ...] = ()


def read_records(model: type[Table], table: pa.Table, context: Context, report: Report) -> list[Record]:
    """Read each row of a table of text, and report the cells that cannot be read."""
    schema = arrow_schema(model)
    extras = {key: kind for key, kind in extra_types(context.policy).items() if key in table.column_names}
    names = [*schema.names, *extras]
    records = [
        Record(**place | {"faults": set(place["faults"])}, values=dict.fromkeys(names))
        for place in table.select(_ABOUT_A_ROW).to_pylist()
    ]
    dates = [column.name for column in schema if column.type == pa.date32()]
    dates += [key for key, kind in extras.items() if kind == "date"]
    orders = _orders_by_file(table, dates)
    for name in names:
        if table[name].null_count == len(table):
            continue
        # Pools repeat themselves, so each distinct cell is read once.
        read = cache(partial(_read_cell, model, name, context))
        for record, text in zip(records, table[name].to_pylist(), strict=True):
            if text is None:
                continue
            order = _order(record, name, orders[record.file], context, report) if name in dates else None
            cell = read(text, order)
            record.text[name], record[name] = text, cell.value
            for message in () if name in record.faults else cell.errors:
                fault(record, name, message, report)
            for message in cell.warnings:
                report.warn(record, in_group(message, name, record.group), column=name, value=text)
    return records


def fault(record: Record, column: str, message: Message, report: Report) -> None:
    record.faults.add(column)
    report.error(
        record,
        in_group(message, column, record.group),
        column=column_name(column),
        value=record.text.get(column),
    )


def check_records(model: type[Table], records: list[Record], report: Report) -> None:
    """Report what the model does not allow, in one pass over all the files."""
    for position, name, check in failures(model, to_table(model, (each.values for each in records))):
        assert position is not None and name is not None, "to_table gives the model's columns and types"
        record = records[position]
        if name in record.faults:
            continue
        if check == "not_nullable":
            fault(
                record,
                name,
                compose("missing_value", column=Plain(name), advice=_advice(model, name)),
                report,
            )
        elif name in record.text:  # Otherwise it came from another row, whose fault takes this one along.
            message = compose(
                "bad_value.not_allowed",
                cell=OwnCell(record.text[name]),
                column=Plain(name),
                advice=_advice(model, name),
            )
            fault(record, name, message, report)
    for record in records if "min_donor_age" in arrow_schema(model).names else ():
        youngest, oldest = record["min_donor_age"], record["max_donor_age"]
        if youngest is not None and oldest is not None and youngest > oldest:
            fault(record, "min_donor_age", compose("bad_value.age_limits", oldest=oldest), report)


@cache
def _advice(model: type[Table], name: str) -> Message | None:
    declared = declarations(model).get(name)
    return compose("advice.write", what=Prose(declared.write)) if declared else None


def _read_cell(model: type[Table], name: str, context: Context, text: str, order: DateOrder | None) -> Cell:
    if name in _AS_TYPED:
        return Cell(None if _means_nothing(model, name, text) or text.casefold() in cells.UNKNOWN else text)
    try:
        if NO_VALUE in text:
            return Cell(errors=(compose("bad_value.formula"),))
        if cells.is_spreadsheet_error(text):
            raise cells.BadValue("is a formula or a spreadsheet's error, not a value")
        if "+" in name:
            return Cell(_read_extra(extra_types(context.policy)[name], text, order, context))
        if _means_nothing(model, name, text):
            return Cell()
        if name in _TYPINGS + _ANTIBODY_LISTS:
            return _read_hla(name, latin(text), context.names)
        kind = arrow_schema(model).field(name).type
        if kind == pa.date32():
            return Cell(read_date(text, order, context.as_of))
        return Cell((_BY_NAME.get(name) or _BY_TYPE[kind])(text))
    except AmbiguousDate as cause:
        return Cell(errors=(compose("ambiguous_date", cell=OwnCell(text), cause=Prose(str(cause))),))
    except cells.BadValue as cause:
        message = compose(
            "bad_value", cell=OwnCell(text), cause=Prose(str(cause)), advice=_advice(model, name)
        )
        return Cell(errors=(message,))


def _read_extra(kind: str, text: str, order: DateOrder | None, context: Context) -> object:
    if kind == "text":
        return None if text.casefold() in _NO_TEXT or (cells.is_blank(text) and not text.isalpha()) else text
    if cells.is_blank(text) or text.casefold() in cells.UNKNOWN:
        return None
    if kind == "date":
        return read_date(text, order, context.as_of)
    return cells.read_flag(text) if kind == "yes_no" else cells.read_measurement(text)


def _means_nothing(model: type[Table], name: str, text: str) -> bool:
    word = text.casefold()
    if word == _REAL_VALUES.get(name):
        return False
    if (name in _NAMES and word.isalpha()) or (name in _NONE_IS_UNCLEAR and word in ("none", "nil")):
        return False
    return cells.is_blank(text) or (declarations(model)[name].may_be_unknown and word in cells.UNKNOWN)


def _read_hla(name: str, text: str, names: hla.Nomenclature) -> Cell:
    if name == "specificity":
        parsed = hla.Parsed(()) if _CONTROL_BEAD.fullmatch(text) else hla.parse_bead(text, names)
    else:
        parsed = (hla.parse_typing if name in _TYPINGS else hla.parse_antibodies)(text, names)
    errors, warnings = parsed.errors, parsed.warnings
    if name in _TYPINGS and not errors and (missing := " or ".join(hla.missing_loci(parsed.codes))):
        if name == "donor_hla":
            errors = (compose("incomplete_typing.donor", loci=Plain(missing)),)
        elif parsed.codes:
            warnings += (compose("incomplete_typing.recipient", loci=Plain(missing)),)
    return Cell(None if errors else parsed.codes, errors, warnings)


def _orders_by_file(table: pa.Table, columns: list[str]) -> dict[str, set[DateOrder]]:
    texts: defaultdict[str, set[str]] = defaultdict(set)
    for name in columns:
        for file, text in zip(table["file"].to_pylist(), table[name].to_pylist(), strict=True):
            texts[file].add(text or "")
    return {file: shown_orders(dates) for file, dates in texts.items()}


def _order(
    record: Record, column: str, shown: set[DateOrder], context: Context, report: Report
) -> DateOrder | None:
    """The header's or else the policy's order, unless the file contradicts it.

    A file that shows both orders settles nothing.
    """
    stated = context.settings(record).date_order
    if len(shown) != 1:
        return None if shown else cast(DateOrder | None, context.unit(record, column)) or stated
    [order] = shown
    if stated not in (None, order):
        message = compose("ambiguous_date.against_policy", stated=Plain(str(stated)), order=Plain(order))
        report.warn(Location(record.file), message)
    return order
