"""The shorter exchanges among an exchange's own people, to go on with if one of its transplants fails."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import pyarrow as pa

from kpd.allocation.constraints import demands_in_force, store_bans
from kpd.core.database import Database, fetch_rows, query_text, run_sql, store
from kpd.policy import Policy
from kpd.schemas.allocation import Fallbacks
from kpd.schemas.tables import arrow_schema

MOST_MEMBERS = 6
"""Among more people than this there are too many orders to try, so a fallback keeps the exchange's own."""
_STEPS = pa.schema(
    dict.fromkeys(("number", "fallback_of", "position", "donor", "target", "size"), pa.int64())
    | {"kind": pa.string()}
)


class _Gift(NamedTuple):
    donor: int
    points: int


class _Fallback(NamedTuple):
    kind: str
    arcs: tuple[tuple[int, int], ...]


def find_fallbacks(db: Database, policy: Policy) -> None:
    """Make `fallbacks`, for the allocation in the database."""
    limits, most = policy.exchanges, policy.offers.most_fallbacks
    if not most or limits.is_two_way:
        store(db, "fallbacks", arrow_schema(Fallbacks).empty_table())
        return
    store_bans(db, demands_in_force(db, policy))
    gifts: defaultdict[int, dict[tuple[int, int], _Gift]] = defaultdict(dict)
    planned: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    for row in fetch_rows(db, query_text("allocation/member_arcs")):
        arc = row["source"], row["target"]
        gifts[row["exchange_id"]][arc] = _Gift(row["donor"], row["points"])
        if row["position"]:
            planned[row["exchange_id"]].append(arc)
    steps, number = [], 0
    for exchange_id, own in gifts.items():
        found = _shorter(planned[exchange_id], own, limits.max_cycle)
        ranked = sorted(
            found, key=lambda each: (-len(each.arcs), -sum(own[arc].points for arc in each.arcs), each)
        )
        for kind, arcs in ranked[:most]:
            number += 1
            steps += [
                (number, exchange_id, position, own[arc].donor, arc[1], len(arcs), kind)
                for position, arc in enumerate(arcs, start=1)
            ]
    rows = [dict(zip(_STEPS.names, step, strict=True)) for step in steps]
    store(db, "numbered_fallbacks", pa.Table.from_pylist(rows, _STEPS))
    run_sql(db, "allocation/fallbacks")


def _shorter(
    planned: Sequence[tuple[int, int]], arcs: Mapping[tuple[int, int], _Gift], max_cycle: int
) -> Iterator[_Fallback]:
    """Yield each cycle among the members, and each chain from the same donor, that has fewer transplants."""
    import networkx as nx  # slow to load, and a two-way run has no fallbacks

    size, is_chain = len(planned), planned[0][0] != planned[-1][1]
    members = [source for source, _ in planned] + [planned[-1][1]] * is_chain
    graph = nx.DiGraph(list(arcs))
    is_small = len(members) <= MOST_MEMBERS
    # In a chain, a cycle of all its pairs is shorter by the non-directed donor.
    longest = min(max_cycle, size - (not is_chain), MOST_MEMBERS if is_small else 3)
    for cycle in nx.simple_cycles(graph, longest):
        first = min(range(len(cycle)), key=lambda place: members.index(cycle[place]))
        yield _Fallback("cycle", tuple(pairwise([*cycle[first:], *cycle[: first + 1]])))
    if is_chain:
        if is_small:
            paths = nx.all_simple_paths(graph, members[0], members[1:], size - 1)
        else:  # Cut one stretch out of the chain, be it in the middle or at the end.
            paths = (members[:start] + members[end:] for start, end in combinations(range(1, size + 2), 2))
        for path in paths:
            if len(path) > 1 and all(arc in arcs for arc in pairwise(path)):
                yield _Fallback("chain", tuple(pairwise(path)))
