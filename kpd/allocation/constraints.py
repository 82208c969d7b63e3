"""The policy's decisions and balances, as the constraints and groups that the solver takes."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from kpd.allocation.demands import Demand
from kpd.database import Columns, Database, fetch_columns, fetch_value, query_text
from kpd.policy import Policy
from kpd.solvers import cycles


def constraints_of(
    db: Database, policy: Policy, arcs: Columns, demands: Sequence[Demand]
) -> list[cycles.Constraint]:
    """Return the limits on balance, and what the decisions require. A ban takes its arc away instead."""
    constraints = list(_balances(db, policy, arcs)) if policy.balance.is_limited else []
    for number, kind, donor, target in demands:
        if kind != "ban":
            wanted = (arcs["target"] == target) & (donor is None or arcs["donor"] == donor)
            constraints.append(cycles.Constraint(f"decision {number}", wanted.astype(np.int64), 1))
    return constraints


def country_limit(db: Database, policy: Policy) -> cycles.Groups | None:
    """Return the limit on the countries in one exchange, if an exchange could break it."""
    if (most := policy.exchanges.max_countries) is None:
        return None
    names, numbers = np.unique(_places(db)["country"], return_inverse=True)
    return cycles.Groups(numbers, most) if names.size > most else None


def _places(db: Database) -> Columns:
    return fetch_columns(db, query_text("allocation/places"))


def _balances(db: Database, policy: Policy, arcs: Columns) -> Iterator[cycles.Constraint]:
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
                yield cycles.Constraint(f"{what} given {name}", -net, min(carried[name] - limit, 0))
                yield cycles.Constraint(f"{what} received {name}", net, min(-carried[name] - limit, 0))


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
