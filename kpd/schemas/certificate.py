"""What a run claims of its allocation, and the numbers that prove it. docs/certificate.md explains them."""

from typing import Annotated

import pandas as pd
import pyarrow as pa
from pandera.pandas import Field

from kpd.schemas.allocation import Transplant
from kpd.schemas.tables import Integer, Table, Text

DECIMALS = 9
Exact = Annotated[pd.ArrowDtype, pa.decimal128(38, DECIMALS)]
Integers = Annotated[pd.ArrowDtype, pa.list_(pa.int64())]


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
        isin=("edmonds", "prices", "closed_gap", "none"),
        description="`edmonds` or `prices`, checked in SQL; `closed_gap`, the solver's word; or `none`.",
    )
    scale: Integer = Field(ge=1, nullable=True, description="The factor that makes the prices whole numbers.")


class Prices(_OfClaim):
    """A price for each vertex."""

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


class Witnesses(Transplant, _OfClaim):
    """For each ceiling, an allocation that reaches it."""
