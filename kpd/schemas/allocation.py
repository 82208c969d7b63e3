"""The graph of a run, and what was decided on it."""

from typing import Annotated

import pandas as pd
import pyarrow as pa
from pandera.pandas import Field

from kpd.schemas.tables import Date, Flag, Integer, Integers, Table, Text, Texts, like

CodedWarnings = Annotated[
    pd.ArrowDtype, pa.list_(pa.struct({"code": pa.string(), "values": pa.list_(pa.string())}))
]
Awards = Annotated[
    pd.ArrowDtype, pa.list_(pa.struct({"rule": pa.string(), "score": pa.string(), "points": pa.int64()}))
]

EXCHANGE_KINDS = ("cycle", "chain", "direct")
UNMATCHED_REASONS = (
    "quarantined",
    "inactive",
    "allocated",
    "no_compatible_donor",
    "no_reciprocal_donor",
    "outcompeted",
)


class ExcludedArcs(Table):
    """The transplants that a positive crossmatch or a refusal has ruled out."""

    donor_center: Text = Field(description="The donor's center.")
    donor_id: Text = Field(description="The donor.")
    recipient_center: Text = Field(description="The recipient's center.")
    recipient_id: Text = Field(description="The recipient.")


class Arcs(ExcludedArcs):
    """Who can give to whom. Own pairs are left out."""

    points: Integer = Field(
        description="What the transplant earns under the policy, times the run's `points_scale`."
    )
    scores: Integers = Field(
        nullable=True, description="The same for each rule or score that an objective names, in their order."
    )


class Prescreen(ExcludedArcs):
    """The donors most worth reviewing for each sensitized recipient. No check covers this advice."""

    rank: Integer = Field(ge=1, description="1 for the donor to review first.")
    at_once: Flag = Field(description="The donor is non-directed, or the two pairs could swap.")


class ListedArcs(ExcludedArcs):
    """The arcs of an instance file, where the registry did its own crossmatch."""

    points: Integer = Field(ge=0, description="The file's score, times `scale`.")
    scale: Integer = Field(ge=1, description="The power of ten that made the file's scores whole numbers.")


class Vertices(Table):
    """The graph's vertices, in the lottery's order."""

    vertex: Integer = Field(ge=0, unique=True, description="The number by which edges and prices name it.")
    kind: Text = Field(
        isin=("recipient", "non_directed", "own_donor"),
        description="`recipient` (with their donors), `non_directed`, or a compatible pair's `own_donor`.",
    )
    center: Text = Field(description="The person's center.")
    id: Text = Field(description="The recipient's id, or a non-directed donor's.")
    tier: Integer = Field(
        ge=1, nullable=True, description="1 for the top exceptional tier; null if ordinary."
    )
    own_points: Integer = Field(description="The points that do not depend on the donor.")
    list_eligible: Flag = Field(description="The pair may fall back on list exchange.")


class Edges(Table):
    """Reciprocal pairs, dominoes and direct donations, with the parts of each weight, all times P."""

    kind: Text = Field(isin=("two_way", "domino", "direct"), description="`two_way`, `domino` or `direct`.")
    u: Integer = Field(ge=0, description="The vertex that gives to `v`.")
    v: Integer = Field(ge=0, description="The vertex that receives from `u`, and in a two-way gives back.")
    center_u: Text = Field(description="The center of `u`.")
    recipient_id_u: Text = Field(nullable=True, description="The recipient of `u`; null in a domino.")
    donor_id_u: Text = Field(description="The donor who gives to `v`.")
    center_v: Text = Field(description="The center of `v`.")
    recipient_id_v: Text = Field(description="The recipient of `v`.")
    donor_id_v: Text = Field(nullable=True, description="The donor who gives to `u`, in a two-way.")
    points_uv: Integer = Field(description="The points of the donation to `v`.")
    points_vu: Integer = Field(nullable=True, description="The points of the donation to `u`.")
    base: Integer = Field(ge=0, description="The part that secures the most transplants.")
    priority: Integer = Field(ge=0, description="The part that secures the exceptional recipients.")
    preference: Integer = Field(
        description="The points that the scheme counts, from their floor if they can be negative."
    )
    weight: Integer = Field(description="The sum of the three parts.")


class _Step(Table):
    exchange_id: Integer = Field(ge=1, description="The exchange, numbered from 1 within the run.")
    kind: Text = Field(
        isin=EXCHANGE_KINDS, description="`cycle`, `chain`, or `direct` from a compatible pair's own donor."
    )
    position: Integer = Field(ge=1, description="The donation's place in its exchange, from 1.")


class TransplantKey(ExcludedArcs, _Step):
    """What identifies one transplant of an allocation. The digest covers exactly these columns."""


class Allocation(TransplantKey):
    """One row per transplant."""

    points: Integer = like(Arcs, "points")
    awards: Awards = Field(
        nullable=True,
        description="Each `rule` that earns something, with its `score` and `points`; null in format 1.",
    )
    mismatches: Integer = Field(
        ge=0,
        nullable=True,
        description="The donor's A, B and DR antigens that the recipient lacks, if known.",
    )
    travel: Text = Field(
        nullable=True, description="What the two share: `center`, `state`, `region`; or else `anywhere`."
    )
    warnings: Texts = Field(description="What the laboratory should look at first, in words.")
    warning_codes: CodedWarnings = Field(
        description="The same warnings, each as a code and its antigens or blood group."
    )


class Fallbacks(TransplantKey):
    """The shorter exchanges among each exchange's own people. One row per donor."""

    exchange_id: Integer = Field(ge=1, description="The fallback's own number, by which outcomes name it.")
    kind: Text = Field(
        isin=("cycle", "chain", "chain_end", "bridge"), description="As in `allocation` or `waiting_list`."
    )
    recipient_center: Text = like(ExcludedArcs, "recipient_center", nullable=True)
    recipient_id: Text = Field(
        nullable=True, description="The recipient; null for the donor who ends a chain."
    )
    fallback_of: Integer = Field(ge=1, description="The exchange whose place it can take.")
    points: Integer = like(Arcs, "points", nullable=True)
    mismatches: Integer = like(Allocation, "mismatches")
    travel: Text = like(Allocation, "travel")
    warnings: Texts = like(Allocation, "warnings")
    warning_codes: CodedWarnings = like(Allocation, "warning_codes")


class Comparisons(TransplantKey):
    """Allocations that were not published, and are no offers. One row per plan and transplant."""

    plan: Text = Field(description="`alternative 2` for the second best and so on, or `without_decisions`.")
    points: Integer = like(Arcs, "points")


class WaitingList(Table):
    """Donors who give outside the pool. They are not counted among the transplants."""

    exchange_id: Integer = Field(
        ge=1, description="The chain that the donation ends, or a number of its own."
    )
    kind: Text = Field(
        isin=("chain_end", "bridge", "non_directed", "list_exchange"),
        description="`chain_end`, `bridge`, `non_directed` (starts no chain) or `list_exchange`.",
    )
    position: Integer = like(_Step, "position")
    center: Text = like(ExcludedArcs, "donor_center")
    donor_id: Text = like(ExcludedArcs, "donor_id")
    recipient_id: Text = Field(nullable=True, description="The donor's own recipient.")


class Unmatched(Table):
    """Each recipient who was submitted and gets no living donor."""

    center: Text = like(ExcludedArcs, "recipient_center", nullable=True)
    recipient_id: Text = like(ExcludedArcs, "recipient_id")
    reason: Text = Field(
        isin=UNMATCHED_REASONS,
        description=f"One of {', '.join(f'`{reason}`' for reason in UNMATCHED_REASONS)}.",
    )
    compatible_donors: Integer = Field(
        ge=0,
        nullable=True,
        description="How many other donors in the pool could give; null outside the pool.",
    )


class NumberedPlans(Table):
    """A solver's answers, before they are given ids."""

    plan: Text = Field(description="`allocation`, a comparison, or the ceiling that this witnesses.")
    exchange: Integer = Field(description="The exchange's number within the plan.")
    kind: Text = like(_Step, "kind")
    last_donor: Integer = Field(nullable=True, description="The donor who ends a chain, if the solver chose.")
    step: Integer = Field(description="The donation's place in the exchange, from 0.")
    donor: Integer = Field(description="The donor's number.")
    target: Integer = Field(description="The recipient's vertex.")


class EarlierOffers(_Step):
    """Earlier offers that still stand, or that ended since the last official run. One row per donor."""

    offer_run_id: Text = Field(description="The run that made the offer.")
    exchange_id: Integer = Field(
        nullable=True, description="Its number there; null if it is known by name only."
    )
    offer: Text = Field(nullable=True, description="The name that it keeps through reruns.")
    kind: Text = Field(nullable=True, description="As in `allocation` or `waiting_list`.")
    position: Integer = like(_Step, "position", nullable=True)
    donor_center: Text = like(ExcludedArcs, "donor_center")
    donor_id: Text = like(ExcludedArcs, "donor_id")
    recipient_center: Text = like(ExcludedArcs, "recipient_center", nullable=True)
    recipient_id: Text = like(ExcludedArcs, "recipient_id", nullable=True)
    outcome: Text = Field(nullable=True, description="The last outcome recorded for this donation.")
    status: Text = Field(description="The offer's [status](ledger.md#offers) once this run is published.")
    cause: Text = Field(nullable=True, description="What cancelled the offer or made it fail.")
    incompatible: Texts = Field(
        description="The rules that now forbid this transplant, if it is still to be done."
    )
    offered_on: Date = Field(description="The date of the run that made the offer.")
    age_days: Integer = Field(description="The days from then to this run's date.")
    reply_by: Date = Field(description="The day by which the policy asks for an answer.")
