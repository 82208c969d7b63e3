"""The validated pool. Blanks have been given their meaning, and a list is empty rather than null."""

from functools import cache
from typing import Annotated, Any

import pandas as pd
import pyarrow as pa
from pandera.pandas import Field

from kpd.schemas.findings import Source
from kpd.schemas.submission import (
    BLOOD_GROUPS,
    COMPATIBLE_PAIR,
    NON_A1_GROUPS,
    DonorCells,
    Place,
    RecipientCells,
    declarations,
)
from kpd.schemas.tables import Date, Flag, Integer, Number, Table, Text, Texts, arrow_schema, columns_of, like

DonorKeys = Annotated[pd.ArrowDtype, pa.list_(pa.struct({"center": pa.string(), "donor_id": pa.string()}))]
Extras = Annotated[pd.ArrowDtype, pa.list_(pa.struct({"name": pa.string(), "value": pa.string()}))]
# These have done their work once the pool is made.
_SHEET_ONLY = ("active", "donor_active")


@cache
def blanks(model: type[Table]) -> dict[str, Any]:
    """Return what a blank becomes, for each column that cannot be null and has such a value."""
    declared, columns = declarations(model), model.to_schema().columns
    values: dict[str, Any] = {}
    for field in arrow_schema(model):
        if columns[field.name].nullable:
            continue
        if pa.types.is_list(field.type):
            values[field.name] = ()
        elif field.name in declared and declared[field.name].blank is not None:
            values[field.name] = declared[field.name].blank
        elif field.type == pa.bool_():
            values[field.name] = False
    return values


def _pooled(cells: type[Table]) -> Any:
    """Make a base class with the submitted columns that reach the pool."""
    declared = {name: each for name, each in declarations(cells).items() if name not in _SHEET_ONLY}
    lists = {field.name for field in arrow_schema(cells) if pa.types.is_list(field.type)}
    filled = {name for name, each in declared.items() if each.blank is not None}
    return columns_of(cells, declared, not_null=lists | filled)


class _Recipient(_pooled(RecipientCells), Place):  # type: ignore[misc]
    unacceptable_antigens: Texts = Field(
        description="The submitted ones, the treatable ones, antibodies at or above their cut-off, and the "
        "`baseline_antibodies`."
    )
    treatable_antigens: Texts = Field(
        description="The submitted ones, and the antibodies of a table that rest on their beads."
    )
    refused_donors: DonorKeys = Field(description="The center and id of each refused donor.")
    accepted_donors: DonorKeys = Field(
        nullable=True,
        description="The center and id of each accepted donor; null if the center does not say.",
    )
    negative_crossmatches: DonorKeys = Field(
        description="The donors with whom a negative crossmatch is on record."
    )
    match_probability: Number = Field(
        nullable=True,
        ge=0,
        le=1,
        description=(
            "The share of other people's donors who suit by blood group and antibodies, to four places."
        ),
    )
    extra: Extras = Field(
        description="The policy's own columns that are not blank, with their values as text."
    )
    compatible_pair: Text = Field(
        nullable=True, isin=COMPATIBLE_PAIR, description="Why a compatible pair joins; `help` stands for yes."
    )
    owed_kidney: Flag = Field(description="The recipient is owed a kidney, by their row or by the ledger.")
    mismatch_antigens: Texts = Field(
        nullable=True, description="The A, B and DR antigens for counting mismatches; null if one is untyped."
    )
    weak_antibodies: Texts = Field(description="Antibodies below their cut-off.")
    ruled_out_share: Number = Field(
        nullable=True,
        ge=0,
        le=1,
        description="The share of the submitted, valid and active donors who are positive or coarse against "
        "the unacceptable antigens.",
    )
    serum_date: Date = Field(
        nullable=True,
        description="The day of the newest serum; while an antibody is held, that of the baseline.",
    )
    notes: Text = Field(nullable=True, description="The free text in the person's rows.")
    baseline_abo: Text = Field(
        nullable=True,
        isin=BLOOD_GROUPS + NON_A1_GROUPS,
        description="The earlier blood group, while [a change](changes.md) is unconfirmed. Both count.",
    )
    baseline_antibodies: Texts = Field(
        description="The unacceptable antigens that are no longer sent, and count until that is confirmed."
    )


class Recipients(Source, _Recipient):
    """The active recipients whose rows are valid, and who have a valid donor or are owed a kidney."""

    class Config:
        unique = ["center", "recipient_id"]  # noqa: RUF012


class _Donor(_pooled(DonorCells), Place):  # type: ignore[misc]
    donor_abo: Text = Field(isin=BLOOD_GROUPS, description="The donor's blood group, without its subtype.")
    recipient_id: Text = Field(nullable=True, description="The donor's own recipient; null if non-directed.")
    non_a1: Flag = Field(description="The donor was typed A2 or A2B.")
    crossmatch_antigens: Texts = Field(description="What the crossmatch compares; see `conflicts`.")
    mismatch_antigens: Texts = like(_Recipient, "mismatch_antigens")
    extra: Extras = like(_Recipient, "extra")
    bridge: Flag = Field(description="The donor is a bridge donor, whose recipient has had a transplant.")
    notes: Text = like(_Recipient, "notes")
    baseline_abo: Text = like(_Recipient, "baseline_abo")
    baseline_hla: Texts = Field(
        nullable=True,
        description="The typing with which the next one is compared, if that is not `donor_hla`.",
    )
    baseline_antigens: Texts = Field(
        description="The `crossmatch_antigens` that only the baseline has, while that is unconfirmed."
    )


class Donors(Source, _Donor):
    """The valid donors of those recipients, the non-directed donors and the bridge donors."""

    class Config:
        unique = ["center", "donor_id"]  # noqa: RUF012


class _Excluded(Table):
    active: Flag = Field(description="False if the center marked this person as inactive.")


class ExcludedRecipients(_Excluded, Recipients):
    """Recipients whose own cells are valid, but who are not in the pool. Offers are checked on these."""


class ExcludedDonors(_Excluded, Donors):
    """Donors whose own cells are valid, but who are not in the pool. Their offers are checked on these."""


class InstanceRecipients(Recipients):
    """The recipients of an instance file."""

    recipient_abo: Text = like(Recipients, "recipient_abo", nullable=True)


class InstanceDonors(Donors):
    """The donors of an instance file, whose ages are taken as they stand."""

    donor_abo: Text = like(Donors, "donor_abo", nullable=True)
    donor_age: Integer = Field(nullable=True, description="The donor's age in whole years.")


class ExcludedInstanceRecipients(_Excluded, InstanceRecipients):
    """The recipients of an instance file who are not in the pool."""


class ExcludedInstanceDonors(_Excluded, InstanceDonors):
    """The donors of an instance file who are not in the pool."""


class Conflicts(Table):
    """Each donor antigen and antibody in the pool whose crossmatch is not plainly negative."""

    antigen: Text = Field(description="One of a donor's `crossmatch_antigens`.")
    specificity: Text = Field(description="One of a recipient's unacceptable antigens or weak antibodies.")
    verdict: Text = Field(
        isin=(
            "positive",
            "positive_if_antigen",
            "coarse",
            "coarse_if_antigen",
            "untyped",
            "other_allele",
            "own_bead",
        ),
        description="`positive`, or another of the [verdicts](hla.md#crossmatch).",
    )


class Changes(Table):
    """Each value of each person that differs from what an official run last listed."""

    center: Text = like(Place, "center")
    role: Text = Field(isin=("recipient", "donor"), description="`recipient` or `donor`.")
    id: Text = Field(description="The person's id at the center.")
    field: Text = Field(description="The column that changed, or `notes`.")
    was: Text = Field(nullable=True, description="The earlier value, as text.")
    now: Text = Field(nullable=True, description="The submitted value, as text.")
    loosening: Flag = Field(description="The change could allow a transplant that the baseline forbids.")
    confirmed: Flag = Field(description="The change is loosening, and all of it is confirmed.")
    confirmed_by: Texts = Field(
        description="What confirmed it, or a part of it: `event`, `lifted_antigens`, `serum` or `correction`."
    )
    unconfirmed: Texts = Field(description="The earlier group, antigens or antibodies that are in question.")
    baseline_run_id: Text = Field(description="The official run that last listed the person.")
