"""What a solver returns: exchanges, and for each level its value, its bound and its proof in integers.

docs/certificate.md has the argument of a proof, and sql/checks checks it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NotRequired, TypedDict

from kpd.solvers.digraph import Ints, Route
from kpd.solvers.problem import Value

Side = Literal["all", "at_most", "above"]


@dataclass(frozen=True)
class Tally:
    """A count of an allocation. Each exchange adds its number of these members // `divisor`.

    So a tally lies between 0 and len(members) // divisor. An odd set is a tally with a divisor of 2.
    """

    members: tuple[int, ...]
    divisor: int
    only_if: tuple[int, int] | None = None
    """A place among the constraints and levels, and an amount that an exchange must bring there to count."""

    @property
    def most(self) -> int:
        return len(self.members) // self.divisor


@dataclass(frozen=True, eq=False)
class Node:
    """Prices for one case. No exchange that the parent leaves in play gains anything at them.

    An exchange gains `scale` times its value and `multipliers` times its earlier values, less the prices
    of its members and tallies. The slack is what the prices add up to, less what a better allocation would
    be worth. Below 0 it closes the case. Otherwise the exchanges that lose at most the slack stay in play.
    """

    scale: int
    multipliers: Ints
    """For each constraint, and then each earlier level."""
    prices: Ints
    """For each vertex, at least 0."""
    tally_prices: Mapping[Tally, int] = field(default_factory=dict)
    """Above 0 a price counts by the tally's upper limit in this case, and below 0 by its lower limit."""
    parent: int | None = None
    side: Side = "all"
    """Which of its parent's allocations the case holds, by the parent's split."""
    split: tuple[Tally, int] | None = None
    """The tally and the threshold that divide this case in two."""


@dataclass(frozen=True)
class Certificate:
    """A tree of cases, each after its parent: nothing as good on the earlier levels is better on this."""

    nodes: tuple[Node, ...]
    plain: bool = False
    """Whether it is only prices on vertices, for sums over arcs, that add up to less than the value + 1."""
    constraints: tuple[str, ...] = ()
    """Their names. Each counts as an earlier level whose value is its `least`."""


@dataclass(frozen=True)
class LevelResult:
    """How one objective came out."""

    value: Value
    """A Fraction for `ExpectedValue` and `UkScore`, unless it is 0; otherwise an int."""
    bound: Value
    """No allocation that is as good on the earlier levels is worth more than this."""
    certificate: Certificate | None = None
    unit: int | None = None
    """What certificates multiply this level's values by, to make them whole. None if none counts it."""

    @property
    def optimal(self) -> bool:
        return self.value == self.bound

    @property
    def proof(self) -> Literal["prices", "tree", "closed gap"] | None:
        if not self.optimal:
            return None
        if self.certificate is None:
            return "closed gap"
        return "prices" if self.certificate.plain else "tree"


@dataclass(frozen=True)
class Packing:
    """Exchanges that share no vertex, in the order of their first vertices, and one level per objective."""

    exchanges: tuple[Route, ...]
    levels: tuple[LevelResult, ...]
    proof_seconds: float = field(default=0, compare=False)
    """The time spent on certificates."""

    @property
    def optimal(self) -> bool:
        return all(level.optimal for level in self.levels)


class NodeRow(TypedDict):
    """A row of `Nodes` in kpd/schemas/certificate.py, without its claim."""

    node: int
    parent: int | None
    side: Side
    tally: int | None
    threshold: int | None
    scale: int
    multipliers: list[int]
    prices: list[int]
    tallies: list[int]
    tally_prices: list[int]
    constraints: list[str]
    constraint_prices: list[int]


class TallyRow(TypedDict):
    """A row of `Tallies`, likewise."""

    tally: int
    divisor: int
    members: list[int]
    at_least: NotRequired[int]
    of_constraint: NotRequired[str]
    of_level: NotRequired[int]


def tree_rows(certificate: Certificate) -> tuple[list[NodeRow], list[TallyRow]]:
    """Return the rows of `nodes` and of `tallies`, without their claim."""
    numbers: dict[Tally, int] = {}

    def number(tally: Tally) -> int:
        return numbers.setdefault(tally, len(numbers))

    names = certificate.constraints
    nodes: list[NodeRow] = [
        {
            "node": place,
            "parent": node.parent,
            "side": node.side,
            "tally": number(node.split[0]) if node.split else None,
            "threshold": node.split[1] if node.split else None,
            "scale": node.scale,
            "multipliers": node.multipliers[len(names) :].tolist(),
            "prices": node.prices.tolist(),
            "tallies": list(map(number, node.tally_prices)),
            "tally_prices": list(node.tally_prices.values()),
            "constraints": list(priced),
            "constraint_prices": list(priced.values()),
        }
        for place, node in enumerate(certificate.nodes)
        for priced in [
            {name: price for name, price in zip(names, node.multipliers.tolist(), strict=False) if price}
        ]
    ]
    return nodes, [_tally_row(place, tally, names) for tally, place in numbers.items()]


def _tally_row(number: int, tally: Tally, constraints: tuple[str, ...]) -> TallyRow:
    row: TallyRow = {"tally": number, "divisor": tally.divisor, "members": list(tally.members)}
    if tally.only_if is not None:
        place, row["at_least"] = tally.only_if
        if place < len(constraints):
            row["of_constraint"] = constraints[place]
        else:
            row["of_level"] = place - len(constraints) + 1
    return row
