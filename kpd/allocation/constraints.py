"""The policy's decisions and balances, as the constraints and groups that the solver takes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kpd import solvers
from kpd.core.database import Columns, Database, fetch_columns, fetch_value, query_text, store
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


def constraints_of(
    db: Database, policy: Policy, arcs: Columns, demands: Sequence[Demand]
) -> list[solvers.Constraint]:
    """Return the limits on balance, and what the decisions require. A ban takes its arc away instead."""
    constraints = list(_balances(db, policy, arcs)) if policy.balance.is_limited else []
    for number, kind, donor, target in demands:
        if kind != "ban":
            wanted = (arcs["target"] == target) & (donor is None or arcs["donor"] == donor)
            constraints.append(solvers.Constraint(f"decision {number}", wanted.astype(np.int64), 1))
    return constraints


def country_limit(db: Database, policy: Policy) -> solvers.Groups | None:
    """Return the limit on the countries in one exchange, if an exchange could break it."""
    if (most := policy.exchanges.max_countries) is None:
        return None
    names, numbers = np.unique(_places(db)["country"], return_inverse=True)
    return solvers.Groups(numbers, most) if names.size > most else None


def _places(db: Database) -> Columns:
    return fetch_columns(db, query_text("allocation/places"))


def _balances(db: Database, policy: Policy, arcs: Columns) -> Iterator[solvers.Constraint]:
    balance = policy.balance
    names, group = np.unique(_places(db)[balance.by], return_inverse=True)
    giver, taker = group[arcs["source"]], group[arcs["target"]]
    of_group_o = (
        "select donor from numbered_donors join donors using (center, donor_id) where donor_abo = 'O'"
    )
    from_o = np.isin(arcs["donor"], fetch_columns(db, of_group_o)["donor"])
    for what, limit in (("kidneys", balance.limit), ("group_o", balance.group_o_limit)):
        if limit is None:
            continue
        carried = _carried(db, balance.by, only_o=what == "group_o")
        for number, name in enumerate(names.tolist()):
            net = ((giver == number).astype(np.int64) - (taker == number)) * (what == "kidneys" or from_o)
            # A balance that is already beyond the limit may stay where it is.
            if net.any():
                yield solvers.Constraint(f"{what} given {name}", -net, min(carried[name] - limit, 0))
                yield solvers.Constraint(f"{what} received {name}", net, min(-carried[name] - limit, 0))


def _carried(db: Database, by: str, only_o: bool) -> Counter[str]:
    """Return what each country or center has given so far, less what it has received."""
    net: Counter[str] = Counter()
    # A simulated pool has no ledger.
    if fetch_value(db, "select count(*) from duckdb_tables() where table_name = 'carried'"):
        ends = (
            f"select coalesce(donor_{by}, ''), coalesce(recipient_{by}, '') from carried where group_o or ?"
        )
        for giver, taker in db.execute(ends, [not only_o]).fetchall():
            net[giver] += 1
            net[taker] -= 1
    return net
