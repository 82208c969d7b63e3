"""What a run claims of its allocation, and the numbers that prove it. docs/certificate.md explains them."""

from decimal import Decimal
from fractions import Fraction
from math import ceil
from typing import Annotated

import pandas as pd
import pyarrow as pa
from pandera.pandas import Field

from kpd.schemas.allocation import TransplantKey
from kpd.schemas.tables import Integer, Table, Text, Texts

DECIMALS = 9
Exact = Annotated[pd.ArrowDtype, pa.decimal128(38, DECIMALS)]
Integers = Annotated[pd.ArrowDtype, pa.list_(pa.int64())]


def as_decimal(number: int | Fraction) -> Decimal:
    """Rounded up, so that a bound stays a bound."""
    return Decimal(f"{ceil(number * 10**DECIMALS)}e-{DECIMALS}")


class _OfClaim(Table):
    claim: Text = Field(description="The claim's name.")


class Claims(_OfClaim):
    """Each level that chose the allocation, and each ceiling: the most possible with no other aim."""

    objective: Text = Field(description="What is maximised.")
    level: Integer = Field(
        ge=1, nullable=True, description="The level's place in the order; null for a ceiling."
    )
    through_tier: Integer = Field(
        ge=0, nullable=True, description="For a count of exceptional recipients, the lowest tier counted."
    )
    value: Exact = Field(description="What the allocation reaches; for a ceiling, what its witness reaches.")
    bound: Exact = Field(description="What no allocation exceeds.")
    proof: Text = Field(
        isin=("edmonds", "prices", "tree", "closed_gap", "none"),
        description="`edmonds`, `prices`, `tree`: checked in SQL. `closed_gap`: the solver's word. `none`.",
    )
    scale: Integer = Field(ge=1, nullable=True, description="The factor that makes the prices whole numbers.")
    unit: Integer = Field(
        ge=1,
        nullable=True,
        description="Where a proof for cycles counts this claim, the factor that makes its values whole.",
    )


class Prices(_OfClaim):
    """A price for each vertex, in an `edmonds` or `prices` proof."""

    vertex: Integer = Field(ge=0, description="The vertex.")
    price: Integer = Field(ge=0, description="Its price, times the claim's scale.")


class OddSets(_OfClaim):
    """The priced odd sets of an `edmonds` proof."""

    odd_set: Integer = Field(ge=0, description="The set's number.")
    price: Integer = Field(ge=0, description="Its price, times the claim's scale.")
    members: Integers = Field(description="Its vertices.")


class Multipliers(_OfClaim):
    """What a `prices` proof adds for each earlier level."""

    level: Integer = Field(ge=1, description="The earlier level.")
    multiplier: Integer = Field(ge=0, description="The worth of one unit of it, times the claim's scale.")


class Nodes(_OfClaim):
    """The cases of a `tree` proof, each with its prices."""

    node: Integer = Field(ge=0, description="The case's number. Case 0 holds every allocation.")
    parent: Integer = Field(ge=0, nullable=True, description="The case that this one is part of.")
    side: Text = Field(
        isin=("all", "at_most", "above"),
        description="`all` of the parent, or where its tally is `at_most` or `above` its threshold.",
    )
    tally: Integer = Field(ge=0, nullable=True, description="The tally that splits this case in two.")
    threshold: Integer = Field(nullable=True, description="Where that tally splits it.")
    scale: Integer = Field(ge=0, description="The worth of one unit of the claim's own objective.")
    multipliers: Integers = Field(description="The worth of one unit of each earlier level, in order.")
    prices: Integers = Field(description="The price of each vertex, in order from 0.")
    tallies: Integers = Field(description="The tallies that have a price.")
    tally_prices: Integers = Field(description="Their prices, in the same order.")
    constraints: Texts = Field(
        nullable=True, description="The decisions and limits that have a price, by name."
    )
    constraint_prices: Integers = Field(nullable=True, description="Their prices, in the same order.")


class Tallies(_OfClaim):
    """The counts that a `tree` proof prices or splits on."""

    tally: Integer = Field(ge=0, description="The tally's number.")
    divisor: Integer = Field(
        ge=1, description="An exchange adds its number of the members, divided by this and rounded down."
    )
    members: Integers = Field(description="Its vertices.")
    at_least: Integer = Field(
        nullable=True, description="If set, an exchange counts only if it brings this much or more."
    )
    of_level: Integer = Field(ge=1, nullable=True, description="The level on which it must bring that.")
    of_constraint: Text = Field(nullable=True, description="Or else the decision or limit.")


class Witnesses(TransplantKey, _OfClaim):
    """For each ceiling, an allocation that reaches it."""
