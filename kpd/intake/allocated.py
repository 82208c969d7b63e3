"""Hold back the people whom an earlier run allocated, when their center lists them again."""

from collections import defaultdict
from collections.abc import Collection

from kpd.intake.findings import Record, Report, quote, some
from kpd.intake.people import Families
from kpd.intake.settings import center_key
from kpd.intake.values import id_key

Person = tuple[str, str, str]
"""A role ("recipient" or "donor"), a center and an id."""


def hold_allocated(
    records: list[Record], families: Families, allocated: Collection[Person], report: Report
) -> None:
    """Ids match loosely even beside an exact match: 7 may be a second copy of 007 that went through Excel."""
    if not allocated:
        return
    spellings: defaultdict[Person, set[tuple[str, str]]] = defaultdict(set)
    for role, center, name in allocated:
        if role not in ("recipient", "donor"):
            raise ValueError(f"{role!r} is not a role")
        spellings[role, center_key(center), id_key(name)].add((center, name))
    for record in records:
        for role in ("recipient", "donor"):
            center, name = record["center"], record[f"{role}_id"]
            if "fate" in record or not center or not name:
                continue
            if known := spellings.get((role, center_key(center), id_key(name))):
                _hold(record, role, known, report)
    for rows in families.values():
        held = [row for row in rows if row.get("fate") == "allocated"]
        if held and all("fate" in row or row["faults"] for row in rows):
            _explain_no_donor(held[0], spellings, report)


def _hold(record: Record, role: str, known: set[tuple[str, str]], report: Report) -> None:
    column = f"{role}_id"
    record["fate"] = "allocated"
    message = (
        f"The {role} {quote(record[column])} has an accepted or completed transplant from an earlier run, "
        "so this row is left out. Delete it, or tell the registry if the transplant fell through."
    )
    report.warn(record, "already_allocated", message, column=column, value=record[column])
    if (record["center"], record[column]) not in known:
        earlier = some(quote(f"{center}/{name}") for center, name in sorted(known))
        message = (
            f"{quote(record[column])} is read as the {role} {earlier} of an earlier run. "
            "If this is someone else, give them an id unlike that one."
        )
        report.warn(record, "similar_ids", message, column=column, value=record[column])


def _explain_no_donor(row: Record, allocated: Collection[Person], report: Report) -> None:
    name = row["recipient_id"]
    if ("recipient", center_key(row["center"]), id_key(name)) not in allocated:
        message = (
            f"{quote(name)} is not in the pool, because their donor {quote(row['donor_id'])} is already "
            "allocated and no other is left. List another donor, or ask the registry."
        )
        report.warn(row, "no_donor_left", message, column="recipient_id", value=name)
