"""Apply earlier outcomes to today's pool, in which an id may have been typed a little differently."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa

from kpd.intake.findings import some
from kpd.intake.settings import center_key
from kpd.intake.values import BadValue, id_key, read_active
from kpd.rounds.outcomes import OUTCOMES_FILE, Arc, Outcome
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.tables import arrow_schema, to_table

Person = tuple[str, str]
Row = dict[str, Any]


def loosely(center: str | None, name: str | None) -> Person:
    return center_key(center or ""), id_key(name or "")


def with_rows(pool: Mapping[str, pa.Table], **rows: list[Row]) -> dict[str, pa.Table]:
    return dict(pool) | {
        name: pa.concat_tables([pool[name], pa.Table.from_pylist(added, pool[name].schema)])
        for name, added in rows.items()
    }


def excluded_arcs(pool: Mapping[str, pa.Table], excluded: list[Arc]) -> pa.Table:
    """Losing an exclusion is the danger, so each holds for every spelling of its two ids."""
    arcs = set()
    if excluded:
        donors = _spellings(pool["donors"], "donor_id")
        recipients = _spellings(pool["recipients"], "recipient_id")
        arcs = {
            (*donor, *recipient)
            for arc in excluded
            for donor in donors[loosely(*arc[:2])]
            for recipient in recipients[loosely(*arc[2:])]
        }
    columns = arrow_schema(ExcludedArcs).names
    return to_table(ExcludedArcs, (dict(zip(columns, arc, strict=True)) for arc in sorted(arcs)))


def add_bridge_donors(
    pool: Mapping[str, pa.Table], sent: pa.Table, bridges: Iterable[Row]
) -> dict[str, pa.Table]:
    """A bridge donor whom the center lists again, without their old recipient, has that row's fate."""
    listed = {
        loosely(row["center"], row["donor_id"])
        for row in pool["rows"].to_pylist()
        if row["fate"] == "pooled" or (row["recipient_id"] is None and row["fate"] != "replaced")
    }
    inactive = set(_inactive_donors(sent))
    added, findings = [], []
    for number, donor in enumerate(bridges, start=1):
        key = loosely(donor["center"], donor["donor_id"])
        if key in listed:
            continue
        if key in inactive:
            what = "is left out, because their row is inactive. If they can give, list them as non-directed"
        else:
            what = "is in the pool with an earlier run's data. To update it, list them as non-directed"
            place = {"file": OUTCOMES_FILE, "sheet": None, "row": number}
            added.append(donor | place | {"recipient_id": None, "fate": "pooled"})
        findings.append(
            _warning("bridge_donor", donor["center"], f"Bridge donor {donor['donor_id']!r} {what}.")
        )
    return with_rows(pool, donors=added, rows=added, findings=findings)


def dropped_by_corrections(rows: pa.Table) -> list[Row]:
    """A correction replaces a whole center, which whoever sends only the mended row does not expect."""
    dropped, kept = defaultdict(set), set()
    for row in rows.select(["center", "recipient_id", "fate"]).to_pylist():
        if row["fate"] != "replaced":
            kept.add(loosely(row["center"], row["recipient_id"]))
        elif row["recipient_id"]:
            dropped[row["center"]].add(row["recipient_id"])
    return [
        _warning(
            "dropped_by_correction",
            center,
            f"A correction replaces all rows, and no longer lists {some(gone)}.",
        )
        for center, names in dropped.items()
        if (gone := sorted(name for name in names if loosely(center, name) not in kept))
    ]


def renamed_centers(rows: pa.Table, outcomes: Iterable[Outcome], before: Collection[str]) -> list[Person]:
    """Each center with outcomes that has just gone, and a new one that lists someone by the same id."""
    sent = [row for row in rows.to_pylist() if row["center"] and row["fate"] != "replaced"]
    earlier, present = set(map(center_key, before)), {center_key(row["center"]) for row in sent}
    gone = defaultdict(set)
    for outcome in outcomes:
        for gift in outcome.exchange or (outcome.gift,):
            for center, role, name in (
                (gift.donor_center, "donor_id", gift.donor_id),
                (gift.recipient_center, "recipient_id", gift.recipient_id),
            ):
                if center and name and center_key(center) in earlier - present:
                    gone[role, id_key(name)].add(center)
    return sorted(
        {
            (old, row["center"])
            for row in sent
            if center_key(row["center"]) not in earlier
            for role in ("donor_id", "recipient_id")
            for old in gone.get((role, id_key(row[role] or "")), ())
        }
    )


def _spellings(people: pa.Table, id_column: str) -> defaultdict[Person, list[Person]]:
    """The people of a table, by what would be left of their ids after a trip through a spreadsheet."""
    found = defaultdict(list)
    for person in zip(people["center"].to_pylist(), people[id_column].to_pylist(), strict=True):
        found[loosely(*person)].append(person)
    return found


def _inactive_donors(sent: pa.Table) -> Iterator[Person]:
    for row in sent.select(["center", "donor_id", "active", "fate"]).to_pylist():
        with suppress(BadValue):
            if row["active"] and row["fate"] != "replaced" and not read_active(row["active"]):
                yield loosely(row["center"], row["donor_id"])


def _warning(code: str, center: str, message: str) -> Row:
    return {"severity": "warning", "code": code, "center": center, "message": message}
