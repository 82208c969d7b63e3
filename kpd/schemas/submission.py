"""What centers send, once each cell has been read into its type.

Each column is declared here once. The pool's tables, the template, the headers that are understood, the
centers' limits, the packets and the manual all follow from these declarations.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pandera.pandas import Field

from kpd.schemas.tables import Date, Flag, Integer, Number, Table, Text, Texts, columns_of, like

BLOOD_GROUPS = ("O", "A", "B", "AB")
NON_A1_GROUPS = ("A2", "A2B")
TRAVEL = ("center", "state", "region", "anywhere")
COMPATIBLE_PAIR = ("help", "younger", "better_match", "younger_or_better_match")
CHAIN_ENDS = ("waiting_list", "bridge")
CALLS = ("positive", "weak", "negative")
OLDEST = 120


@dataclass(frozen=True)
class Declaration:
    """What a column means beyond its type."""

    write: str
    """What a coordinator should put in it."""
    required: bool = False
    """The column must exist."""
    choices: tuple[str, ...] = ()
    """The template's drop-down list."""
    blank: bool | str | None = None
    """What a blank cell becomes in the pool."""
    may_be_unknown: bool = False
    """Words such as "unknown" and "pending" are read as a blank."""
    headers: str = ""
    """Other headers for it, with spaces between them and none within."""
    export_headers: str = ""
    """Headers that stand for it in an antibody table alone, where no other header does. The best is first."""
    limits: str | None = None
    """The donor's column that this is a limit on. A center may set the same limit for all its recipients.

    The limit's name starts with `min_`, `max_` or `accepts_`, which says whose limit is the stricter one.
    """
    label: str | None = None
    """What reports call a donor's fact. A packet shows each fact that has one."""


@cache
def declarations(model: type[Table]) -> dict[str, Declaration]:
    """Return the declaration of each column that people fill in."""
    return {
        name: column.metadata["declaration"]
        for name, column in model.to_schema().columns.items()
        if "declaration" in (column.metadata or {})
    }


def _field(description: str, write: str, **options: Any) -> Any:
    """Declare a column. The options are those of `Declaration`, and pandera's checks."""
    own = {key: options.pop(key) for key in Declaration.__dataclass_fields__ if key in options}
    declaration = Declaration(write, **own)
    options.setdefault("nullable", not declaration.required)
    return Field(description=description, metadata={"declaration": declaration}, **options)


def _flag(description: str, **options: Any) -> Any:
    return _field(description, "yes or no", choices=("yes", "no"), **options)


def _years(description: str, youngest: int = 0, **options: Any) -> Any:
    return _field(description, f"years, from {youngest} to {OLDEST}", ge=youngest, le=OLDEST, **options)


def _bmi(description: str, **options: Any) -> Any:
    return _field(description, "a number from 10 to 100", ge=10, le=100, **options)


def _date(description: str, **options: Any) -> Any:
    return _field(description, "a date as year-month-day, such as 2024-03-27", may_be_unknown=True, **options)


class Place(Table):
    center: Text = _field(
        "The transplant center. By default, the file's name without its ending.",
        "the center's name or code",
        nullable=False,
        headers="centre transplantcenter transplantcentre hospital site centerid centreid centercode "
        "centrecode",
    )
    state: Text = _field(
        "The center's state.",
        "a state's code or name, such as CO",
        may_be_unknown=True,
        headers="centerstate centrestate province",
    )
    region: Text = _field(
        "The center's region. By default, in the United States, its state's OPTN region.",
        "a region's number or name, such as 8",
        may_be_unknown=True,
        headers="optnregion unosregion centerregion centreregion",
    )
    country: Text = _field(
        "The center's country. The pool holds its two-letter ISO code.",
        "a country's name or ISO code, such as AT",
        may_be_unknown=True,
        headers="countrycode centercountry centrecountry",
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
        may_be_unknown=True,
    )
    unacceptable_antigens: Texts = _field(
        "The antigens that rule a donor out. A blank cell means none.",
        "antigens or alleles, such as A2 B*44:02 DQ7, or nothing",
        required=True,
        nullable=True,
        headers="unacceptableantigen unacceptables unacceptable unacceptablehla antibodies antibody "
        "unacceptablehlaantigens hlaantibodies antihlaantibodies hlaantibody avoids avoidantigens "
        "ua uas",
    )
    treatable_antigens: Texts = _field(
        "Unacceptable antigens for which the center can desensitize the recipient.",
        "antigens or alleles, such as A2 DQ7, or nothing",
        headers="treatableantibodies treatable",
    )
    cpra: Number = _field(
        "Calculated panel-reactive antibody, in percent.",
        "0 to 100",
        ge=0,
        le=100,
        may_be_unknown=True,
        headers="pra calculatedpra crf vpra cprapercent prapercent",
    )
    recipient_age: Integer = _years("The recipient's age in whole years.", may_be_unknown=True)
    recipient_birth_date: Date = _date("Gives the recipient's age on the day of the run.")
    listed_on: Date = _date(
        "The day from which waiting time counts.",
        headers="listed listingdate datelisted listdate listeddate dateoflisting waitlistdate "
        "waitingsince registrationdate",
    )
    prior_living_donor: Flag = _flag(
        "The recipient once gave a kidney. Blank is no.",
        blank=False,
        headers="priordonor previouslivingdonor previousdonor",
    )
    urgent: Flag = _flag(
        "The recipient is medically urgent. Blank is no.",
        blank=False,
        headers="medicallyurgent urgency medicalurgency",
    )
    active: Flag = _flag(
        "No keeps the recipient and their donors out of the run. Beside a yes in another of the "
        "recipient's rows, it keeps out only this row's donor. Blank is yes.",
        headers="isactive",
    )
    acceptable_abo: Texts = _field(
        "Donor blood groups accepted beside the compatible ones. A2 and A2B accept non-A1 donors only.",
        "any of O, A, B, AB, A2 and A2B",
        headers="acceptablebloodgroup acceptablebloodgroups acceptablebloodtype acceptablebloodtypes",
    )
    min_donor_age: Integer = _years(
        "The youngest donor accepted. Blank or 0 is no limit.",
        limits="donor_age",
        headers="minimumdonorage donoragemin donorminage donorminimumage",
    )
    max_donor_age: Integer = _years(
        "The oldest donor accepted. Blank is no limit.",
        16,
        limits="donor_age",
        headers="maximumdonorage donoragemax donormaxage donormaximumage donoragelimit",
    )
    max_donor_bmi: Number = _bmi(
        "The highest donor BMI accepted. Blank is no limit.",
        limits="donor_bmi",
        headers="maximumdonorbmi donorbmimax donormaxbmi maxbmi",
    )
    accepts_hypertensive_donor: Flag = _flag(
        "A donor with hypertension is accepted. Blank is yes.",
        blank=True,
        limits="donor_hypertension",
        headers="acceptshypertensivedonors accepthypertensivedonor acceptshypertension",
    )
    refused_donors: Texts = _field(
        "Donors whom the recipient will not take.",
        "donor ids with commas between them; CENTER/ID for another center's donor",
        headers="refuseddonor declineddonors excludeddonors",
    )
    accepted_donors: Texts = _field(
        "Donors whom the center has reviewed and would take for this recipient. Only a policy's rules use "
        "it.",
        "donor ids with commas between them; CENTER/ID for another center's donor",
        headers="accepteddonor preaccepteddonors preaccepteddonor",
    )
    runs_entered: Integer = _field(
        "The earlier rounds that the recipient took part in. By default, those in this registry.",
        "a whole number from 0 to 10000",
        ge=0,
        le=10_000,
        may_be_unknown=True,
        headers="earlierruns previousruns previousmatchingruns previousmatchruns",
    )
    compatible_pair: Text = _field(
        "The pair could go ahead alone, and joins to help others or for a better kidney. Blank is no.",
        "no, yes, younger, better_match or younger_or_better_match",
        choices=("no", "yes", *COMPATIBLE_PAIR[1:]),
        isin=("no", *COMPATIBLE_PAIR),
    )
    list_exchange: Flag = _flag("The pair would take a list exchange. Blank is no.", blank=False)
    owed_kidney: Flag = _flag(
        "The recipient is owed a kidney, or holds a voucher, and needs no donor. Blank is no.",
        blank=False,
        headers="owedakidney owed voucher voucherholder",
    )
    lifted_antigens: Texts = _field(
        "Antibodies of an earlier submission that were taken off on purpose. This confirms the change.",
        "antigens or alleles, such as A2 DQ7, or nothing",
        headers="liftedantigen liftedantibodies",
    )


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
    donor_age: Integer = _years("The donor's age in whole years.", 16, may_be_unknown=True, label="age")
    donor_birth_date: Date = _date("Gives the donor's age on the day of the run.")
    donor_bmi: Number = _bmi(
        "The donor's body mass index.", may_be_unknown=True, label="BMI", headers="donorbodymassindex"
    )
    donor_hypertension: Flag = _flag(
        "The donor has hypertension. Blank is unknown.",
        may_be_unknown=True,
        label="hypertension",
        headers="donorhypertensive donorhtn",
    )
    donor_travel: Text = _field(
        "How far the donor will go to give. Blank is anywhere.",
        "center, state, region or anywhere",
        choices=TRAVEL,
        isin=TRAVEL,
        blank="anywhere",
        headers="travel willingtotravel donorwillingtotravel donorwilltravel",
    )
    donor_needs_laparoscopic: Flag = _flag(
        "The donor will have laparoscopic surgery only. Blank is no.",
        blank=False,
        headers="needslaparoscopic donorneedslaparoscopy donorlaparoscopic",
    )
    donor_chain_end: Text = _field(
        "What this donor does at the end of a chain. By default, the policy's `chain_end`.",
        "waiting_list or bridge",
        choices=CHAIN_ENDS,
        isin=CHAIN_ENDS,
        headers="chainend",
    )
    donor_active: Flag = _flag(
        "No keeps this donor alone out of the run. Blank is yes.", headers="donorisactive"
    )


class Submission(DonorCells, RecipientCells, Place):
    """One row for each donor. A row with every recipient cell blank is a non-directed donor."""


class LayoutCells(Table):
    """What [other layouts](files.md#layouts) of a submission may have. None of these reaches the pool."""

    pair_id: Text = _field(
        "What a recipient and their donors share. It stands for a person's id where that has no column.",
        "the pair's id",
    )
    role: Text = _field(
        "Whom the row describes, where each person has a row.", "recipient, donor or non-directed donor"
    )
    non_directed: Flag = _flag("The donor has no recipient. It must agree with the rest of the row.")
    relationship: Text = _field(
        "What the donor is to their recipient. Beside blank recipient cells, a relative is a fault.",
        "any text, such as spouse",
    )
    donor_height: Number = _field(
        "With the weight, it gives a blank `donor_bmi`.", "a height such as 180 cm, 1.80 m or 71 in"
    )
    donor_weight: Number = _field(
        "The unit may be in the header or in the cell.", "a weight such as 80 kg or 176 lb"
    )


class SubmittedRow(LayoutCells, Submission):
    """Every column that is read in a submission."""


DONOR_LIMITS = {name: each.limits for name, each in declarations(RecipientCells).items() if each.limits}
"""Each limit on donors, with the donor's column that it is about."""
DONOR_FACTS = {name: each.label for name, each in declarations(DonorCells).items() if each.label}


class _CenterLimits(columns_of(RecipientCells, DONOR_LIMITS), Place):  # type: ignore[misc]
    center: Text = _field(
        "The center, as its submission names it.", "the center's name or code", required=True
    )


class Centers(_CenterLimits):
    """One row for each center. Its limits hold for every donor who gives to one of its recipients."""

    offers_laparoscopic: Flag = _flag(
        "The center offers laparoscopic surgery. Blank is not stated.",
        may_be_unknown=True,
        headers="offerslaparoscopy offerslaparoscopicsurgery laparoscopic",
    )
    offers_desensitization: Flag = _flag(
        "The center offers desensitization. Blank is not stated.",
        may_be_unknown=True,
        headers="offersdesensitisation desensitization desensitisation",
    )
    city: Text = _field("The center's city, for a policy's rules.", "the city's name", may_be_unknown=True)
    latitude: Number = _field(
        "The center's latitude, for distances in a policy's rules.",
        "degrees from -90 to 90, such as 39.74",
        ge=-90,
        le=90,
        may_be_unknown=True,
        headers="lat",
    )
    longitude: Number = _field(
        "The center's longitude.",
        "degrees from -180 to 180, such as -104.99",
        ge=-180,
        le=180,
        may_be_unknown=True,
        headers="lon lng",
    )


class Antibodies(Table):
    """One row for each antibody of a recipient, as a laboratory reports it."""

    center: Text = _field(
        "The recipient's center, where the file does not show it.", "the center's name or code"
    )
    recipient_id: Text = _field(
        "The recipient's id at the center. A sheet or file that is named after its recipient needs none.",
        "the recipient's id",
        required=True,
        export_headers="patientname",
    )
    specificity: Texts = _field(
        "What the antibody is against.",
        "an antigen or allele, such as A2 or B*44:02",
        required=True,
        headers="specificities antibodyspecificity hlaspecificity antigen allele hlaallele",
    )
    mfi: Number = _field(
        "Mean fluorescence intensity. Blank counts as unacceptable, unless the laboratory gives its call.",
        "a number, such as 2500 or <500",
        export_headers="normalvalue normal baseline bcm bgadjusted rawvalue rawdata rawmfi raw trimmedmean",
        headers="mfivalue normalizedmfi normalisedmfi meanfluorescenceintensity",
    )
    cutoff: Number = _field(
        "The MFI from which the antigen is unacceptable. By default, the policy's.",
        "0 or more",
        ge=0,
        headers="mficutoff cutoffmfi threshold mfithreshold",
    )
    laboratory_call: Text = _field(
        "The laboratory's own result. Positive is unacceptable whatever the MFI.",
        "positive, weak or negative",
        isin=CALLS,
        export_headers="assignment labcall call result interpretation positive",
    )
    reaction_score: Number = _field(
        "The laboratory's result as a score. 4, 6 and 8 are positive calls.",
        "0, 1, 2, 4, 6 or 8",
        isin=(0, 1, 2, 4, 6, 8),
        export_headers="rxn",
    )
    serum_id: Text = _field(
        "The sample that was tested.", "the sample's id", export_headers="sampleid sampleidname sample serum"
    )
    serum_date: Date = _date(
        "The day on which the serum was drawn, or failing that tested.",
        export_headers=(
            "sampledate drawdate collectiondate bleeddate specimendate serumdrawn sampledrawn datedrawn "
            "drawndate drawn drawnon datecollected collected collectedon dateofcollection dateofsample "
            "dateofserum testdate rundate date"
        ),
    )
    bead_id: Text = _field(
        "The bead's number. Beads 1 and 2 without a specificity are controls.",
        "the bead's number",
        export_headers="bead beadno beadnumber",
    )


class Answers(Table):
    """A pre-screen sheet: one row for each donor whom a center has reviewed for a recipient."""

    center: Text = _field("The recipient's center.", "the center's name or code")
    recipient_id: Text = _field("The recipient's id at the center.", "the recipient's id", required=True)
    donor_center: Text = _field("The donor's center.", "the center's name or code", headers="donorcentre")
    donor_id: Text = _field("The donor's id at their center.", "the donor's id", required=True)
    answer: Text = _field(
        "Whether the center would take this donor for this recipient. Blank is no answer.",
        "accept or refuse",
        required=True,
        nullable=True,
    )


class ReferencePanel(Table):
    """One row for each donor of a population, against whom a missing cPRA is computed."""

    donor_id: Text = _field("A name for the row, which is not used.", "any id")
    donor_hla: Texts = like(DonorCells, "donor_hla")
