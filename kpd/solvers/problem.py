"""What a solver is asked: objectives in order, within caps and constraints.

Every objective is maximised, and adds up over the chosen exchanges. These exact definitions give every value
that is reported. The search uses the arrays of `cycles.valuation`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from kpd.solvers.digraph import Digraph, Ints, Route
from kpd.solvers.expectation import ExpectedTransplants

Value = int | Fraction


@dataclass(frozen=True, eq=False)
class ArcSum:
    """The sum of one integer for each arc: transplants (all ones), a tier (one into its members), points."""

    values: Ints

    def value(self, graph: Digraph, exchange: Route) -> int:
        return sum(int(self.values[arc]) for arc in exchange.arcs)


@dataclass(frozen=True)
class FewestLongExchanges:
    """Minus one for each exchange of three or more members, a chain's non-directed donor among them."""

    def value(self, graph: Digraph, exchange: Route) -> int:
        return -(exchange.size >= 3)


@dataclass(frozen=True)
class BackArcs:
    """In exchanges of three or more members, the gifts that could also go the other way, by any donor.

    A chain counts as a cycle closed through the waiting list, to which anyone can give. So it has one
    back-arc always, and one more if its non-directed donor could give to its last recipient. For three
    members this is the UK scheme's count.
    """

    def value(self, graph: Digraph, exchange: Route) -> int:
        if exchange.size < 3:
            return 0
        members = graph.members(exchange)
        reversible = sum(bool(graph.adjacent[member, members[i - 1]]) for i, member in enumerate(members))
        return reversible + (exchange.kind == "chain")


@dataclass(frozen=True)
class EffectiveTwoWays:
    """One for each exchange that is or holds a two-way: two members, or any back-arc. A self-loop is none."""

    def value(self, graph: Digraph, exchange: Route) -> int:
        return int(exchange.size == 2 or BackArcs().value(graph, exchange) > 0)


@dataclass(frozen=True, eq=False)
class ExpectedValue:
    """The expected sum of the arcs' values when each transplant goes ahead with probability `success`.

    A cycle of k needs all k, and the i-th gift of a chain needs the first i. Give `success` as a short
    decimal, such as `1 - Fraction("0.3")`, not as a converted float.
    """

    values: Ints
    success: Fraction

    def __post_init__(self) -> None:
        if not 0 < self.success <= 1:
            raise ValueError("success must be above 0 and at most 1")

    def value(self, graph: Digraph, exchange: Route) -> Value:
        if exchange.kind == "cycle":
            return self.success ** len(exchange.arcs) * ArcSum(self.values).value(graph, exchange)
        return sum(self.success**i * int(self.values[arc]) for i, arc in enumerate(exchange.arcs, start=1))


@dataclass(frozen=True, eq=False)
class UkScore:
    """For each gift, its score plus the `age_points` of its donor and the receiving pair's chosen donor."""

    scores: Ints
    """For each arc, its score times `scale`."""
    scale: int
    donor_vertex: Ints
    """For each donor, their vertex. A donor without arcs belongs here too, since they can end a chain."""
    donor_age: tuple[Value | None, ...]
    """For each donor, their age in years, or None."""

    def value(self, graph: Digraph, exchange: Route) -> Value:
        sources = [int(graph.donor[arc]) for arc in exchange.arcs]
        last = sources[0] if exchange.kind == "cycle" else exchange.last_donor
        ages = [None if donor is None else self.donor_age[donor] for donor in (*sources, last)]
        score = Fraction(ArcSum(self.scores).value(graph, exchange), self.scale)
        return score + sum(map(age_points, ages, ages[1:]))


def age_points(age: Value | None, other: Value | None) -> Value:
    """The UK bonus of 3 for donors within 20 years, plus its tie-break. Nothing if an age is missing."""
    if age is None or other is None:
        return 0
    gap = abs(Fraction(age - other))
    return 3 * (gap <= 20) + Fraction((70 - gap) ** 2, 100_000)


@dataclass(frozen=True)
class GivenExchanges:
    """How many of these exchanges are chosen, with the very same arcs.

    A cycle may start anywhere, and `last_donor` is ignored. One that breaks a cap is never chosen.
    """

    exchanges: tuple[Route, ...]

    @cached_property
    def _arc_sets(self) -> set[frozenset[int]]:
        return {frozenset(exchange.arcs) for exchange in self.exchanges}

    def value(self, graph: Digraph, exchange: Route) -> int:
        return int(frozenset(exchange.arcs) in self._arc_sets)


Objective = (
    ArcSum
    | FewestLongExchanges
    | BackArcs
    | EffectiveTwoWays
    | ExpectedValue
    | ExpectedTransplants
    | UkScore
    | GivenExchanges
)

BY_SHAPE: dict[str, Objective] = {
    "effective_two_ways": EffectiveTwoWays(),
    "fewest_long_cycles": FewestLongExchanges(),
    "back_arcs": BackArcs(),
}
"""The objectives that need nothing but the graph, by their levels' names."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """The `values` of the chosen arcs add up to `least` or more. Negate both for an upper limit.

    The solver treats it as an earlier level whose value is given.
    """

    name: str
    """What a certificate calls it."""
    values: Ints
    least: int


class Infeasible(Exception):
    """No allocation was found that meets the constraints. Unless time ran out, there is none."""

    def __init__(self, timed_out: bool) -> None:
        super().__init__("time ran out" if timed_out else "no allocation meets the constraints")
        self.timed_out = timed_out


@dataclass(frozen=True, eq=False)
class Problem:
    graph: Digraph
    objectives: Sequence[Objective]
    """Each decides only among the allocations that are best on those before it."""
    max_cycle: int
    """In pairs. Like `max_chain`, it may be 0."""
    max_chain: int
    """In pool recipients."""
    constraints: Sequence[Constraint] = ()

    @property
    def is_matching(self) -> bool:
        """Whether it asks only for one sum over swaps and chains of one."""
        is_one_sum = len(self.objectives) == 1 and isinstance(self.objectives[0], ArcSum)
        return is_one_sum and self.max_cycle <= 2 and self.max_chain <= 1 and not self.constraints
