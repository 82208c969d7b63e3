"""What the solver returns."""

from dataclasses import dataclass
from typing import Literal

from kpd.solvers.cycles.graph import Exchange, Ints
from kpd.solvers.cycles.objectives import Value


@dataclass(frozen=True, eq=False)
class Prices:
    """A proof, in integers, that no allocation as good on the earlier levels is better on this one.

    Let gain(arc) = scale * value(arc) + sum(multiplier[j] * value_j(arc)) - vertex_price[target], where j
    runs over the earlier levels. Then, even for walks that visit a vertex twice:

    - every self-loop, and every closed walk within the cycle cap, has a total gain of at most 0;
    - every walk from a non-directed donor within the chain cap gains at most that donor's price;
    - sum(vertex_price) - sum(multiplier[j] * optimum_j) < scale * (value + 1).

    All these sums fit in 64 bits.
    """

    scale: int
    vertex_price: Ints
    """For each vertex, at least 0."""
    multiplier: Ints
    """For each earlier level, at least 0."""


@dataclass(frozen=True)
class Level:
    """How one objective came out."""

    value: Value
    """A Fraction for `ExpectedValue` and `UkScore`, unless it is 0; otherwise an int."""
    bound: Value
    """No allocation that is as good on the earlier levels is worth more than this."""
    prices: Prices | None = None
    """Present only if this level and all before it are an `ArcSum`, and linear prices are enough."""

    @property
    def optimal(self) -> bool:
        return self.value == self.bound

    @property
    def proof(self) -> Literal["prices", "closed gap"] | None:
        if not self.optimal:
            return None
        return "closed gap" if self.prices is None else "prices"


@dataclass(frozen=True)
class Packing:
    """Exchanges that share no vertex, in the order of their first vertices, and one level per objective."""

    exchanges: tuple[Exchange, ...]
    levels: tuple[Level, ...]

    @property
    def optimal(self) -> bool:
        return all(level.optimal for level in self.levels)
