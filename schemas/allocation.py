"""The graph of a run, and what was decided on it."""

from pandera.pandas import Field

from kpd.schemas.pool import Donors, Recipients
from kpd.schemas.tables import Flag, Integer, Table, Text, Texts, like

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

    points: Integer = Field(ge=0, description="What the transplant earns under the policy.")


class ListedArcs(Arcs):
    """The arcs of an instance file, where the registry did its own crossmatch."""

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
    own_points: Integer = Field(ge=0, description="The points that do not depend on the donor.")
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
    points_uv: Integer = Field(ge=0, description="The points of the gift to `v`.")
    points_vu: Integer = Field(ge=0, nullable=True, description="The points of the gift to `u`.")
    base: Integer = Field(ge=0, description="The part that secures the most transplants.")
    priority: Integer = Field(ge=0, description="The part that secures the exceptional recipients.")
    preference: Integer = Field(ge=0, description="The points that the scheme counts.")
    weight: Integer = Field(ge=0, description="The sum of the three parts.")


class _Step(Table):
    exchange_id: Integer = Field(ge=1, description="The exchange, numbered from 1 within the run.")
    kind: Text = Field(
        isin=EXCHANGE_KINDS, description="`cycle`, `chain`, or `direct` from a compatible pair's own donor."
    )
    position: Integer = Field(ge=1, description="The gift's place in its exchange, from 1.")


class Transplant(ExcludedArcs, _Step):
    """What identifies one transplant of an allocation. The digest covers exactly these columns."""


class Allocation(Transplant):
    """One row per transplant."""

    points: Integer = like(Arcs, "points")
    mismatches: Integer = Field(
        ge=0,
        nullable=True,
        description="The donor's A, B and DR antigens that the recipient lacks, if known.",
    )
    travel: Text = Field(
        nullable=True, description="What the two share: `center`, `state`, `region`; or else `anywhere`."
    )
    warnings: Texts = Field(description="What the laboratory should look at first.")


class WaitingList(Table):
    """Donors who give outside the pool. They are not counted among the transplants."""

    exchange_id: Integer = Field(ge=1, description="The chain that the gift ends, or a number of its own.")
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

    plan: Text = Field(description="`allocation`, or the ceiling that this witnesses.")
    exchange: Integer = Field(description="The exchange's number within the plan.")
    kind: Text = like(_Step, "kind")
    last_donor: Integer = Field(nullable=True, description="The donor who ends a chain, if the solver chose.")
    step: Integer = Field(description="The gift's place in the exchange, from 0.")
    donor: Integer = Field(description="The donor's number.")
    taker: Integer = Field(description="The recipient's vertex.")


class ListedRecipients(Recipients):
    """The recipients of an instance file."""

    recipient_abo: Text = like(Recipients, "recipient_abo", nullable=True)


class ListedDonors(Donors):
    """The donors of an instance file, whose ages are taken as they stand."""

    donor_abo: Text = like(Donors, "donor_abo", nullable=True)
    donor_age: Integer = Field(nullable=True, description="The donor's age in whole years.")
