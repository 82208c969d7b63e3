"""Apply earlier outcomes to today's pool, in which an id may have been typed a little differently."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from kpd.intake.settings import center_key
from kpd.intake.values import id_key
from kpd.rounds.outcomes import OUTCOMES_FILE, Arc
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.tables import arrow_schema, to_table

Person = tuple[str, str]


def loosely(center: str | None, name: str | None) -> Person:
    return center_key(center or ""), id_key(name or "")


def spellings(people: pa.Table, id_column: str) -> defaultdict[Person, list[Person]]:
    """The people of a table, by what would be left of their ids after a trip through a spreadsheet."""
    found = defaultdict(list)
    for person in zip(people["center"].to_pylist(), people[id_column].to_pylist(), strict=True):
        found[loosely(*person)].append(person)
    return found


def excluded_arcs(pool: Mapping[str, pa.Table], excluded: list[Arc]) -> pa.Table:
    """Losing an exclusion is the danger, so each holds for every spelling of its two ids."""
    arcs = set()
    if excluded:
        donors = spellings(pool["donors"], "donor_id")
        recipients = spellings(pool["recipients"], "recipient_id")
        arcs = {
            (*donor, *recipient)
            for arc in excluded
            for donor in donors[loosely(*arc[:2])]
            for recipient in recipients[loosely(*arc[2:])]
        }
    columns = arrow_schema(ExcludedArcs).names
    return to_table(ExcludedArcs, (dict(zip(columns, arc, strict=True)) for arc in sorted(arcs)))


def add_bridge_donors(pool: Mapping[str, pa.Table], bridges: Iterable[dict[str, Any]]) -> dict[str, pa.Table]:
    """A bridge donor whom the center lists again, without their old recipient, has that row's fate."""
    listed = {
        loosely(row["center"], row["donor_id"])
        for row in pool["rows"].to_pylist()
        if row["fate"] == "pooled" or (row["recipient_id"] is None and row["fate"] != "replaced")
    }
    place = {"file": OUTCOMES_FILE, "sheet": None, "recipient_id": None, "fate": "pooled"}
    added = [
        donor | place | {"row": number}
        for number, donor in enumerate(bridges, start=1)
        if loosely(donor["center"], donor["donor_id"]) not in listed
    ]
    return dict(pool) | {
        name: pa.concat_tables([pool[name], pa.Table.from_pylist(added, pool[name].schema)])
        for name in ("donors", "rows")
    }
