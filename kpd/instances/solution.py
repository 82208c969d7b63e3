"""The answer to an instance, in the instance's own ids. Every number is exact."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

Objective = Literal["transplants", "score", "uk"]
ChainCap = int | Literal["unlimited"]
MOST_WITH_RECOURSE = 4  # members of an exchange, a non-directed donor among them


def level_names(objective: Objective, with_failures: bool) -> list[str]:
    if objective == "uk":
        return ["effective_two_ways", "transplants", "fewest_long_cycles", "back_arcs", "uk_score"]
    return [f"expected_{objective}" if with_failures else objective]


def allows_recourse(objective: Objective, max_cycle: int, max_chain: int) -> bool:
    """Longer exchanges have too many ways to fail."""
    return objective == "transplants" and max(max_cycle, max_chain + 1) <= MOST_WITH_RECOURSE


def cap_as_number(cap: ChainCap) -> int:
    """Without a cap, one that no pool reaches."""
    return 10**9 if cap == "unlimited" else cap


@dataclass(frozen=True)
class Transplant:
    donor: str
    recipient: str
    score: Fraction


@dataclass(frozen=True)
class Exchange:
    kind: Literal["cycle", "chain"]
    transplants: tuple[Transplant, ...]
    """In giving order."""
    last_donor: str | None = None
    """A donor of a chain's last recipient, who gives to the waiting list."""


@dataclass(frozen=True)
class Level:
    name: str
    value: Fraction
    bound: Fraction
    """No allocation as good on the earlier levels does better. For `fewest_long_cycles`, less is better."""

    @property
    def optimal(self) -> bool:
        return self.value == self.bound


@dataclass(frozen=True)
class Proof:
    """What a certificate holds for one level. It has no nodes where none was found."""

    value: Fraction
    """As the solver counts it: maximised, and in the file's whole scores."""
    unit: int | None
    nodes: list[dict[str, Any]]
    tallies: list[dict[str, Any]]


@dataclass(frozen=True)
class Solution:
    objective: Objective
    max_cycle: int
    max_chain: ChainCap
    exchanges: tuple[Exchange, ...]
    levels: tuple[Level, ...]
    solve_seconds: float
    warnings: tuple[str, ...]
    proofs: tuple[Proof, ...] = ()
    """For each level, if they were asked for."""
    alternatives: tuple["Solution", ...] = ()
    """The next best solutions in order, if they were asked for."""

    @property
    def chain_cap(self) -> int:
        return cap_as_number(self.max_chain)

    @property
    def transplants(self) -> int:
        """Pool recipients who get a kidney. Gifts to the waiting list are not counted."""
        return sum(len(exchange.transplants) for exchange in self.exchanges)

    @property
    def score(self) -> Fraction:
        """The sum of the chosen arcs' scores, without the UK's age points."""
        return sum(
            (transplant.score for exchange in self.exchanges for transplant in exchange.transplants),
            Fraction(),
        )

    @property
    def optimal(self) -> bool:
        return all(level.optimal for level in self.levels)

    @property
    def bound(self) -> Fraction:
        """The objective's bound; under `uk`, that of the transplants level."""
        return next((level for level in self.levels if level.name == "transplants"), self.levels[0]).bound
