"""The UK scheme's result file, which lists every candidate exchange beside the chosen ones."""

from collections import Counter, defaultdict
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NotRequired, TypedDict

from kpd import solvers
from kpd.instances.arrays import Pool, pool_of
from kpd.instances.instance import Instance
from kpd.instances.solution import InstanceExchange, Solution
from kpd.instances.uk_writer import write_json

# About 100 MB of JSON. The number grows eightfold each time a pool doubles.
MAX_CANDIDATES = 300_000
_SIZES = (
    *("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve", "thirteen"),
    *("fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen", "twenty", "twenty_one"),
)


class Member(TypedDict, total=False):
    """A donor in an exchange, under the scheme's own keys."""

    d: str
    p: str
    """Their own recipient. A non-directed donor has `a` instead."""
    a: bool
    tb: float
    dif: int
    """The age bonus for them and the next donor, of which `tb` is the tie-break."""
    s: float
    b: str


class Entry(TypedDict):
    """A candidate exchange."""

    cycle: list[Member]
    backarcs: int
    weight: float
    alt: NotRequired[list[str]]


def write_uk_result(instance: Instance, solution: Solution, path: Path) -> list[str]:
    """Write the file and return any warnings. Its weights are UK scores, whatever the objective was."""
    pool = pool_of(instance, every_donor=True)
    every = solvers.all_exchanges(pool.graph, solution.max_cycle, solution.chain_cap, pool.donor_vertex)
    uncapped = solution.max_chain == "unlimited"
    candidates = [] if uncapped else list(islice(every, MAX_CANDIDATES + 1))
    chosen = _chosen(instance, solution.exchanges)
    warnings = []
    if uncapped:
        candidates = chosen
        warnings.append(f"{path} lists only the chosen exchanges: chains have no cap")
    elif len(candidates) > MAX_CANDIDATES:
        candidates = chosen
        warnings.append(
            f"{path} lists only the chosen exchanges: there are over {MAX_CANDIDATES:,} candidates"
        )
    entries = _entries(instance, pool, candidates)
    _link(entries)
    numbers = {_identity(exchange): str(number) for number, exchange in enumerate(candidates)}
    chosen_ids = [numbers[_identity(exchange)] for exchange in chosen]
    name = "UK" if solution.objective == "uk" else solution.levels[0].name
    sizes = Counter(len(exchange.donors) for exchange in solution.exchanges)
    largest = max(solution.max_cycle, max(sizes, default=0) if uncapped else solution.chain_cap + 1)
    summary = {
        "description": name,
        "exchanges": chosen_ids,
        "weight": round(sum(entries[number]["weight"] for number in chosen_ids), 5),
        # Each non-directed donor leads to one gift to the waiting list, with or without a chain.
        "total_transplants": float(solution.transplants + pool.graph.non_directed.sum()),
        **{
            f"{word}_way_exchanges": sizes[size] for size, word in enumerate(_SIZES[: max(largest - 1, 0)], 2)
        },
    }
    write_json({"algorithm": name, "output": {"all_cycles": entries}, "exchange_data": [summary]}, path)
    return warnings


def _identity(exchange: solvers.Route) -> tuple[frozenset[int], int | None]:
    return frozenset(exchange.arcs), exchange.last_donor


def _chosen(instance: Instance, exchanges: tuple[InstanceExchange, ...]) -> list[solvers.Route]:
    """Return the solution's exchanges in terms of the instance's arcs."""
    donors = {donor.id: number for number, donor in enumerate(instance.donors)}
    recipients = {recipient.id: number for number, recipient in enumerate(instance.recipients)}
    codes = instance.arc_donor * len(recipients) + instance.arc_recipient
    found = []
    for exchange in exchanges:
        ends = [
            donors[gift.donor] * len(recipients) + recipients[gift.recipient] for gift in exchange.transplants
        ]
        last = None if exchange.last_donor is None else donors[exchange.last_donor]
        found.append(solvers.Route(exchange.kind, tuple(codes.searchsorted(ends).tolist()), last))
    return found


def _entries(instance: Instance, pool: Pool, candidates: list[solvers.Route]) -> dict[str, Entry]:
    ages = instance.donor_ages()
    arc_donor, scores = pool.graph.donor.tolist(), (pool.scores / instance.scale).tolist()
    members: list[Member] = [
        {"d": donor.id, "a": True} if donor.recipient is None else {"d": donor.id, "p": donor.recipient}
        for donor in instance.donors
    ]

    @cache
    def age_points(giver: int, following: int) -> Member:
        bonus, tie_break = divmod(solvers.age_points(ages[giver], ages[following]), 1)
        return {"tb": float(tie_break), "dif": bonus}

    entries: dict[str, Entry] = {}
    for number, exchange in enumerate(candidates):
        donors = [arc_donor[arc] for arc in exchange.arcs]
        last = donors[0] if exchange.last_donor is None else exchange.last_donor
        cycle: list[Member] = [
            {**members[giver], **age_points(giver, following), "s": scores[arc]}
            for arc, giver, following in zip(exchange.arcs, donors, [*donors[1:], last], strict=True)
        ]
        if exchange.kind == "chain":
            cycle.append({**members[last], "tb": 0, "dif": 0, "s": 0})
        entries[str(number)] = {
            "cycle": cycle,
            "backarcs": solvers.BackArcs().value(pool.graph, exchange),
            "weight": round(sum(member["s"] + member["dif"] + member["tb"] for member in cycle), 5),
        }
    return entries


def _link(entries: dict[str, Entry]) -> None:
    """Add `alt`, the other exchanges of the same members, and `b`, the best two-way to fall back on."""
    routes = {number: list(map(_stop, entry["cycle"])) for number, entry in entries.items()}
    by_members = defaultdict(list)
    for number, route in routes.items():
        by_members[frozenset(route)].append(number)
    for number, route in routes.items():
        entries[number]["alt"] = [other for other in by_members[frozenset(route)] if other != number]
        for position, member in enumerate(entries[number]["cycle"] if len(route) == 3 else ()):
            if embedded := by_members.get(frozenset((route[position], route[(position + 1) % 3]))):
                member["b"] = max(embedded, key=lambda other: entries[other]["weight"])


def _stop(member: Member) -> tuple[str, str]:
    """Return a member of an exchange, whichever of a recipient's donors stands for them."""
    return ("p", member["p"]) if "p" in member else ("d", member["d"])
