"""How each table was read, for people to check and for validation to obey."""

from dataclasses import dataclass
from itertools import groupby

import pyarrow as pa

from kpd.intake.columns.extras import column_name
from kpd.intake.columns.rows import Reading, SheetTable
from kpd.schemas.submission import Answers, Antibodies, Centers, ReferencePanel

LAYOUTS = {
    "pairs": "one row for each donor",
    "groups": "one row for each recipient, with several donors",
    "roles": "one row for each person, with a role",
    "recipients": "recipients, whose donors are in another table",
    "donors": "donors, whose recipients are in another table",
    "mentions": "statuses of people who are listed in another tab",
    "centers": "the centers table",
    "antibodies": "an antibody table",
    "prescreen": "a pre-screen sheet",
    "reference_panel": "the reference panel",
    "unknown": "no table that kpd knows",
}
_OTHER_TABLES: dict[object, str] = {
    Centers: "centers",
    Antibodies: "antibodies",
    Answers: "prescreen",
    ReferencePanel: "reference_panel",
}
_TEXTS = ("file", "sheet", "layout", "sender", "header", "column", "unit", "suggestion")
_SCHEMA = pa.schema(dict.fromkeys(_TEXTS, pa.string()) | {"group": pa.int64(), "position": pa.int64()})


@dataclass(frozen=True)
class TableReading:
    file: str
    sheet: str | None
    layout: str
    """One of `LAYOUTS`."""
    sender: str
    """The name under which a policy can give settings for this file."""
    columns: tuple[Reading, ...]


def readings_table(tables: list[SheetTable]) -> pa.Table:
    """One row for each column of each table."""
    rows = [
        table.at._asdict()
        | reading._asdict()
        | {
            "layout": table.shape or _OTHER_TABLES.get(table.model, "unknown"),
            "sender": table.file.default_center,
        }
        for table in tables
        for reading in table.readings
    ]
    return pa.Table.from_pylist([row | {"position": position} for position, row in enumerate(rows)], _SCHEMA)


def table_readings(table: pa.Table) -> tuple[TableReading, ...]:
    """The rows of `readings_table` by table, with each column under the name that findings give it."""
    rows = table.sort_by("position").to_pylist()
    return tuple(
        TableReading(
            *key,
            tuple(
                Reading(
                    row["header"],
                    row["column"] and column_name(row["column"]).lstrip("_"),
                    row["unit"],
                    row["group"],
                    row["suggestion"],
                )
                for row in own
            ),
        )
        for key, own in groupby(rows, lambda row: (row["file"], row["sheet"], row["layout"], row["sender"]))
    )
