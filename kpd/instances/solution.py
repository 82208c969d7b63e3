"""The answer to an instance, in the instance's own ids. Every number is exact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from kpd.results import Level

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
class InstanceTransplant:
    donor: str
    recipient: str
    score: Fraction


@dataclass(frozen=True)
class InstanceExchange:
    kind: Literal["cycle", "chain"]
    transplants: tuple[InstanceTransplant, ...]
    """In giving order."""
    last_donor: str | None = None
    """A donor of a chain's last recipient, who gives to the waiting list."""

    @property
    def donors(self) -> list[str]:
        """In giving order, a chain's last among them."""
        last = [] if self.last_donor is None else [self.last_donor]
        return [gift.donor for gift in self.transplants] + last


@dataclass(frozen=True)
class LevelProof:
    """What a certificate holds for one level. It has no nodes where none was found."""

    value: Fraction
    """As the solver counts it: maximised, and in the file's whole scores."""
    unit: int | None
    nodes: Sequence[Mapping[str, object]]
    tallies: Sequence[Mapping[str, object]]


@dataclass(frozen=True)
class Solution:
    objective: Objective
    max_cycle: int
    max_chain: ChainCap
    exchanges: tuple[InstanceExchange, ...]
    levels: tuple[Level[Fraction], ...]
    """For `fewest_long_cycles`, less is better."""
    solve_seconds: float
    warnings: tuple[str, ...]
    proofs: tuple[LevelProof, ...] = ()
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
