"""What the solver returns."""

from dataclasses import dataclass, field
from typing import Literal

from kpd.solvers.cycles.certificate import Certificate
from kpd.solvers.cycles.graph import Exchange
from kpd.solvers.cycles.objectives import Value


@dataclass(frozen=True)
class Level:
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

    exchanges: tuple[Exchange, ...]
    levels: tuple[Level, ...]
    proof_seconds: float = field(default=0, compare=False)
    """The time spent on certificates."""

    @property
    def optimal(self) -> bool:
        return all(level.optimal for level in self.levels)
