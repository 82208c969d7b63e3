"""The validated pool. Blanks have been given their meaning, and a list is empty rather than null."""

from typing import Annotated

import pandas as pd
import pyarrow as pa
from pandera.pandas import Field

from kpd.schemas.findings import Source
from kpd.schemas.submission import BLOOD_GROUPS, COMPATIBLE_PAIR, DonorCells, Place, RecipientCells
from kpd.schemas.tables import Date, Flag, Integer, Number, Table, Text, Texts, like

DonorKeys = Annotated[pd.ArrowDtype, pa.list_(pa.struct({"center": pa.string(), "donor_id": pa.string()}))]


class _Recipient(Place):
    recipient_id: Text = like(RecipientCells, "recipient_id")
    recipient_abo: Text = like(RecipientCells, "recipient_abo")
    recipient_hla: Texts = like(RecipientCells, "recipient_hla", nullable=False)
    mismatch_antigens: Texts = Field(
        nullable=True, description="The A, B and DR antigens for counting mismatches; null if one is untyped."
    )
    unacceptable_antigens: Texts = Field(
        description="The submitted ones, the treatable ones, and antibodies at or above their cut-off."
    )
    treatable_antigens: Texts = like(RecipientCells, "treatable_antigens", nullable=False)
    weak_antibodies: Texts = Field(description="Antibodies below their cut-off.")
    cpra: Number = like(RecipientCells, "cpra")
    recipient_age: Integer = like(RecipientCells, "recipient_age")
    listed_on: Date = like(RecipientCells, "listed_on")
    prior_living_donor: Flag = like(RecipientCells, "prior_living_donor", nullable=False)
    urgent: Flag = like(RecipientCells, "urgent", nullable=False)
    acceptable_abo: Texts = like(RecipientCells, "acceptable_abo", nullable=False)
    min_donor_age: Integer = like(RecipientCells, "min_donor_age")
    max_donor_age: Integer = like(RecipientCells, "max_donor_age")
    max_donor_bmi: Number = like(RecipientCells, "max_donor_bmi")
    accepts_hypertensive_donor: Flag = like(RecipientCells, "accepts_hypertensive_donor", nullable=False)
    refused_donors: DonorKeys = Field(description="The center and id of each refused donor.")
    compatible_pair: Text = Field(
        nullable=True, isin=COMPATIBLE_PAIR, description="Why a compatible pair joins; `help` stands for yes."
    )
    list_exchange: Flag = like(RecipientCells, "list_exchange", nullable=False)


class Recipients(Source, _Recipient):
    """The active recipients whose rows are valid and who have a valid donor."""

    class Config:
        unique = ["center", "recipient_id"]  # noqa: RUF012


class _Donor(Place):
    donor_id: Text = like(DonorCells, "donor_id")
    recipient_id: Text = Field(nullable=True, description="The donor's own recipient; null if non-directed.")
    donor_abo: Text = Field(isin=BLOOD_GROUPS, description="The donor's blood group, without its subtype.")
    non_a1: Flag = Field(description="The donor was typed A2 or A2B.")
    donor_hla: Texts = like(DonorCells, "donor_hla")
    crossmatch_antigens: Texts = Field(description="What the crossmatch compares; see `conflicts`.")
    mismatch_antigens: Texts = like(_Recipient, "mismatch_antigens")
    donor_age: Integer = like(DonorCells, "donor_age")
    donor_bmi: Number = like(DonorCells, "donor_bmi")
    donor_hypertension: Flag = like(DonorCells, "donor_hypertension")
    donor_travel: Text = like(DonorCells, "donor_travel", nullable=False)
    donor_needs_laparoscopic: Flag = like(DonorCells, "donor_needs_laparoscopic", nullable=False)


class Donors(Source, _Donor):
    """The valid donors of those recipients, and the non-directed donors."""

    class Config:
        unique = ["center", "donor_id"]  # noqa: RUF012


class Conflicts(Table):
    """Each donor antigen and antibody in the pool whose crossmatch is not negative."""

    antigen: Text = Field(description="One of a donor's `crossmatch_antigens`.")
    specificity: Text = Field(description="One of a recipient's unacceptable antigens or weak antibodies.")
    verdict: Text = Field(
        isin=("positive", "coarse", "untyped"), description="`positive`, or why that cannot be ruled out."
    )
