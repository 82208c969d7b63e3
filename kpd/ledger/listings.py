"""Who a pool lists, and by what they can be recognised."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pyarrow as pa

from kpd.people import ROLES, Person, Role

QUESTIONED = "questioned"
"""The `status` of a row whose person may not be who the id says. The ledger learns nothing from it."""
TABLES = ("rows", "recipients", "donors", "excluded_recipients", "excluded_donors")


class Listing(NamedTuple):
    person: Person
    listed_as: str
    """As in `PersonState`."""
    abo: str | None = None
    antigens: str | None = None
    own_recipient_id: str | None = None

    @property
    def traits(self) -> tuple[str, str] | None:
        return (self.abo, self.antigens) if self.abo and self.antigens else None


def listings_in(tables: Mapping[str, pa.Table]) -> dict[Person, Listing]:
    """Return everybody whom a pool's rows name. `tables` has those of `TABLES` that the pool has."""
    found = {}
    for center, recipient, donor, fate, status in columns(
        tables["rows"], "center", "recipient_id", "donor_id", "fate", "status"
    ):
        if center and fate not in ("replaced", "repeated") and status != QUESTIONED:
            state = "excluded" if fate == "allocated" else "inactive" if fate == "inactive" else "quarantined"
            # Format 1 kept no valid rows outside the pool, so only there does `allocated` say that one was
            # valid.
            state = "quarantined" if state == "excluded" and "excluded_donors" in tables else state
            for role, name in zip(ROLES, (recipient, donor), strict=True):
                if name:
                    person = Person(role, center, name)
                    found[person] = Listing(
                        person, state, own_recipient_id=recipient if role == "donor" else None
                    )
    for role in ROLES:
        for name in (f"excluded_{role}s", f"{role}s"):
            if name in tables:
                found |= {listing.person: listing for listing in _valid(tables[name], role)}
    return found


def columns(table: pa.Table, *names: str) -> Iterator[tuple]:  # type: ignore[type-arg]
    """Yield some columns of each row."""
    return zip(*(table[name].to_pylist() for name in names), strict=True)


def _valid(table: pa.Table, role: Role) -> Iterator[Listing]:
    states = (
        ["excluded" if active else "inactive" for active in table["active"].to_pylist()]
        if "active" in table.column_names
        else ["pooled"] * len(table)
    )
    cells = columns(table, "center", f"{role}_id", f"{role}_abo", "mismatch_antigens", "recipient_id")
    for state, (center, name, abo, antigens, recipient) in zip(states, cells, strict=True):
        typing = " ".join(sorted(antigens)) if antigens else None
        yield Listing(Person(role, center, name), state, abo, typing, recipient if role == "donor" else None)
