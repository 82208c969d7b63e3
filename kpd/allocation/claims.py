"""What a solver found and what it claims of it, and both as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

from kpd.core.database import Database, store
from kpd.policy import Policy
from kpd.policy.objectives import tier_objectives
from kpd.schemas.allocation import NumberedPlans
from kpd.schemas.certificate import Claims, Multipliers, Nodes, OddSets, Prices, Tallies, as_decimal
from kpd.schemas.tables import to_table


class Step(NamedTuple):
    """One transplant that a solver chose: a row of `NumberedPlans`, without its plan."""

    exchange: int
    kind: str
    step: int
    donor: int
    target: int
    last_donor: int | None = None


@dataclass(frozen=True)
class Proof:
    kind: Literal["edmonds", "prices", "tree", "closed_gap", "none"]
    scale: int | None = None
    prices: Sequence[int] = ()
    odd_sets: Sequence[tuple[int, list[int]]] = ()
    """Each set's price and members."""
    multipliers: Mapping[int, int] = field(default_factory=dict)
    """By earlier level."""
    nodes: Sequence[Mapping[str, object]] = ()
    tallies: Sequence[Mapping[str, object]] = ()
    """The rows of a tree."""


@dataclass(frozen=True)
class Claim:
    """A level claims that the allocation reaches `value`; a ceiling, that its `witness` does."""

    objective: str
    value: int | Fraction
    bound: int | Fraction
    proof: Proof
    level: int | None = None
    witness: Sequence[Step] = ()
    unit: int | None = None

    @property
    def name(self) -> str:
        return f"most_{self.objective}" if self.level is None else self.objective


def store_solution(
    db: Database, policy: Policy, plans: Mapping[str, Sequence[Step]], claims: Sequence[Claim]
) -> None:
    """`plans` has the allocation, and those that it is compared with."""
    plans = {**plans, **{claim.name: claim.witness for claim in claims}}
    rows = {
        "numbered_plans": (
            NumberedPlans,
            (step._asdict() | {"plan": plan} for plan, steps in plans.items() for step in steps),
        ),
        "claims": (Claims, (_claim_row(claim, policy) for claim in claims)),
        "prices": (
            Prices,
            (
                {"claim": claim.name, "vertex": vertex, "price": price}
                for claim in claims
                for vertex, price in enumerate(claim.proof.prices)
            ),
        ),
        "odd_sets": (
            OddSets,
            (
                {"claim": claim.name, "odd_set": number, "price": price, "members": members}
                for claim in claims
                for number, (price, members) in enumerate(claim.proof.odd_sets)
            ),
        ),
        "multipliers": (
            Multipliers,
            (
                {"claim": claim.name, "level": level, "multiplier": multiplier}
                for claim in claims
                for level, multiplier in claim.proof.multipliers.items()
            ),
        ),
        "nodes": (Nodes, ({**row, "claim": claim.name} for claim in claims for row in claim.proof.nodes)),
        "tallies": (
            Tallies,
            ({**row, "claim": claim.name} for claim in claims for row in claim.proof.tallies),
        ),
    }
    for name, (model, records) in rows.items():
        store(db, name, to_table(model, records))


def _claim_row(claim: Claim, policy: Policy) -> dict[str, object]:
    return {
        "claim": claim.name,
        "objective": claim.objective,
        "level": claim.level,
        "through_tier": tier_objectives(policy).get(claim.objective),
        "value": as_decimal(claim.value),
        "bound": as_decimal(claim.bound),
        "proof": claim.proof.kind,
        "scale": claim.proof.scale,
        "unit": claim.unit,
    }
