"""What centers send, once each cell has been read into its type.

A column's metadata has `write`, which tells a coordinator what belongs in it, and may have `required`
(the column must exist) and `choices` (the template's drop-down list).
"""

from typing import Any

from pandera.pandas import Field

from kpd.schemas.tables import Date, Flag, Integer, Number, Table, Text, Texts, like

BLOOD_GROUPS = ("O", "A", "B", "AB")
NON_A1_GROUPS = ("A2", "A2B")
TRAVEL = ("center", "state", "region", "anywhere")
COMPATIBLE_PAIR = ("help", "younger", "better_match", "younger_or_better_match")
OLDEST = 120


def _field(description: str, write: str, *, required: bool = False, choices: Any = (), **checks: Any) -> Any:
    checks.setdefault("nullable", not required)
    metadata = {"write": write, "required": required, "choices": tuple(choices)}
    return Field(description=description, metadata=metadata, **checks)


def _flag(description: str) -> Any:
    return _field(description, "yes or no", choices=("yes", "no"))


def _years(description: str, youngest: int = 0) -> Any:
    return _field(description, f"years, from {youngest} to {OLDEST}", ge=youngest, le=OLDEST)


def _bmi(description: str) -> Any:
    return _field(description, "a number from 10 to 100", ge=10, le=100)


def _date(description: str) -> Any:
    return _field(description, "a date as year-month-day, such as 2024-03-27")


class Place(Table):
    center: Text = _field(
        "The transplant center. By default, the file's name without its ending.",
        "the center's name or code",
        nullable=False,
    )
    state: Text = _field("The center's state.", "a state's code or name, such as CO")
    region: Text = _field(
        "The center's region. By default, its state's OPTN region.", "a region's number or name, such as 8"
    )


class RecipientCells(Table):
    recipient_id: Text = _field(
        "The recipient's id at the center.",
        "the recipient's id; for a non-directed donor, leave every recipient cell blank",
        required=True,
    )
    recipient_abo: Text = _field(
        "The recipient's blood group.",
        "O, A, B or AB",
        required=True,
        choices=BLOOD_GROUPS,
        isin=BLOOD_GROUPS,
    )
    recipient_hla: Texts = _field(
        "The recipient's HLA typing. Without A, B and DR there are no points for matched antigens.",
        "antigens or alleles, such as A2 A24 B7 B44 DR4 DR15",
    )
    unacceptable_antigens: Texts = _field(
        "The antigens that rule a donor out. A blank cell means none.",
        "antigens or alleles, such as A2 B*44:02 DQ7, or nothing",
        required=True,
        nullable=True,
    )
    treatable_antigens: Texts = _field(
        "Unacceptable antigens for which the center can desensitize the recipient.",
        "antigens or alleles, such as A2 DQ7, or nothing",
    )
    cpra: Number = _field("Calculated panel-reactive antibody, in percent.", "0 to 100", ge=0, le=100)
    recipient_age: Integer = _years("The recipient's age in whole years.")
    recipient_birth_date: Date = _date("Gives the recipient's age on the day of the run.")
    listed_on: Date = _date("The day from which waiting time counts.")
    prior_living_donor: Flag = _flag("The recipient once gave a kidney. Blank is no.")
    urgent: Flag = _flag("The recipient is medically urgent. Blank is no.")
    active: Flag = _flag("No keeps the recipient and their donors out of the run. Blank is yes.")
    acceptable_abo: Texts = _field(
        "Donor blood groups accepted beside the compatible ones. A2 and A2B accept non-A1 donors only.",
        "any of O, A, B, AB, A2 and A2B",
    )
    min_donor_age: Integer = _years("The youngest donor accepted. Blank is no limit.")
    max_donor_age: Integer = _years("The oldest donor accepted. Blank is no limit.", 16)
    max_donor_bmi: Number = _bmi("The highest donor BMI accepted. Blank is no limit.")
    accepts_hypertensive_donor: Flag = _flag("A donor with hypertension is accepted. Blank is yes.")
    refused_donors: Texts = _field(
        "Donors whom the recipient will not take.",
        "donor ids with commas between them; CENTER/ID for another center's donor",
    )
    compatible_pair: Text = _field(
        "The pair could go ahead alone, and joins to help others or for a better kidney. Blank is no.",
        "no, yes, younger, better_match or younger_or_better_match",
        choices=("no", "yes", *COMPATIBLE_PAIR[1:]),
        isin=("no", *COMPATIBLE_PAIR),
    )
    list_exchange: Flag = _flag("The pair would take a list exchange. Blank is no.")


class DonorCells(Table):
    donor_id: Text = _field("The donor's id at the center.", "the donor's id", required=True)
    donor_abo: Text = _field(
        "The donor's blood group. A and AB without a subtype count as A1 and A1B.",
        "O, A, B or AB; A2 or A2B for a non-A1 donor",
        required=True,
        choices=BLOOD_GROUPS + NON_A1_GROUPS,
        isin=BLOOD_GROUPS + NON_A1_GROUPS,
    )
    donor_hla: Texts = _field(
        "The donor's HLA typing, with A, B and DR at least.",
        "antigens or alleles, such as A1 A2 B8 B44 DR4 DR17 DQ2 DQ7",
        required=True,
    )
    donor_age: Integer = _years("The donor's age in whole years.", 16)
    donor_birth_date: Date = _date("Gives the donor's age on the day of the run.")
    donor_bmi: Number = _bmi("The donor's body mass index.")
    donor_hypertension: Flag = _flag("The donor has hypertension. Blank is unknown.")
    donor_travel: Text = _field(
        "How far the donor will go to give. Blank is anywhere.",
        "center, state, region or anywhere",
        choices=TRAVEL,
        isin=TRAVEL,
    )
    donor_needs_laparoscopic: Flag = _flag("The donor will have laparoscopic surgery only. Blank is no.")


class Submission(DonorCells, RecipientCells, Place):
    """One row for each donor. A row with every recipient cell blank is a non-directed donor."""


class Centers(Place):
    """One row for each center. Its limits hold for every donor who gives to one of its recipients."""

    center: Text = _field(
        "The center, as its submission names it.", "the center's name or code", required=True
    )
    min_donor_age: Integer = like(RecipientCells, "min_donor_age")
    max_donor_age: Integer = like(RecipientCells, "max_donor_age")
    max_donor_bmi: Number = like(RecipientCells, "max_donor_bmi")
    accepts_hypertensive_donor: Flag = like(RecipientCells, "accepts_hypertensive_donor")
    offers_laparoscopic: Flag = _flag("The center offers laparoscopic surgery. Blank is not stated.")
    offers_desensitization: Flag = _flag("The center offers desensitization. Blank is not stated.")


class Antibodies(Table):
    """One row for each antibody of a recipient, as a laboratory reports it."""

    center: Text = _field(
        "The recipient's center, where the file does not show it.", "the center's name or code"
    )
    recipient_id: Text = _field("The recipient's id at the center.", "the recipient's id", required=True)
    specificity: Texts = _field(
        "What the antibody is against.", "an antigen or allele, such as A2 or B*44:02", required=True
    )
    mfi: Number = _field("Mean fluorescence intensity. Blank counts as unacceptable.", "0 or more", ge=0)
    cutoff: Number = _field(
        "The MFI from which the antigen is unacceptable. By default, the policy's.", "0 or more", ge=0
    )
