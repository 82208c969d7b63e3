"""The policy's decisions, by the numbers of their people."""

from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa

from kpd.database import Database, fetch_value, store
from kpd.errors import KpdError
from kpd.policy import Policy


class Demand(NamedTuple):
    """A decision whose people are in the pool, by their numbers."""

    number: int
    kind: str
    donor: int | None
    target: int


class Unmet(KpdError):
    """No allocation was found that meets the decisions. The message names no person."""

    def __init__(self, timed_out: bool) -> None:
        super().__init__(
            "Time ran out before an allocation was found that meets the policy's demands. "
            "Raise exchanges.time_limit_seconds."
            if timed_out
            else "No allocation meets the policy's decisions."
        )
        self.timed_out = timed_out


def demands_in_force(db: Database, policy: Policy) -> list[Demand]:
    """Return the policy's decisions, without those whose people are not in the pool."""
    named = "where ? in (id, center || '/' || id)"
    found = []
    for number, decision in enumerate(policy.decisions, start=1):
        donor, recipient = decision.people
        donors = f"select min(donor) from (select *, donor_id as id from numbered_donors) {named}"
        giver = fetch_value(db, donors, [donor]) if donor else None
        target = fetch_value(
            db, f"select min(vertex) from vertices {named} and kind = 'recipient'", [recipient]
        )
        if target is not None and (donor is None or giver is not None):
            found.append(Demand(number, decision.kind, giver, target))
    return found


def store_bans(db: Database, demands: Iterable[Demand]) -> None:
    """Make `banned_arcs`."""
    rows = [each._asdict() for each in demands if each.kind == "ban"]
    schema = pa.schema({"donor": pa.int64(), "target": pa.int64()})
    store(db, "banned_arcs", pa.Table.from_pylist(rows, schema), temporary=True)
