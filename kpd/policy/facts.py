"""The facts that a rule can name. docs/rules.md lists them from here.

Each is worked out twice: for the run in sql/compatibility, and for the check in compatibility/traits.py or
sql/rules/transplant_traits.sql.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from kpd.policy.base import Section
from kpd.schemas.submission import BLOOD_GROUPS, OLDEST

Subject: TypeAlias = Literal["recipient", "donor", "own_donor", "transplant"]
FARTHEST_KM = 20_020


class ExtraColumn(Section):
    of: Literal["recipient", "donor"]
    """Whom the column describes."""
    type: Literal["yes_no", "number", "date", "text"]
    """What its cells hold. A blank cell is unknown."""


@dataclass(frozen=True)
class Fact:
    subject: Subject
    name: str
    type: Literal["yes_no", "count", "number", "date", "text"]
    """A count is a whole number from 0, and a date is the count of days before the run."""
    meaning: str = ""
    highest: int | None = None
    choices: tuple[str, ...] = ()
    lasting: bool = True
    """It follows from the two people's own rows, so it can be told of an offer outside any pool."""
    extra: bool = False
    """It is one of the policy's own columns."""

    def __str__(self) -> str:
        return f"{self.subject}.{self.name}"

    @property
    def is_numeric(self) -> bool:
        return self.type in ("count", "number", "date")


def _of_a_person(who: Subject) -> list[Fact]:
    return [
        Fact(who, "abo", "text", "The blood group, without its subtype.", choices=BLOOD_GROUPS),
        Fact(who, "age", "count", "The age in whole years.", OLDEST),
        Fact(who, "center", "text", "The center."),
        Fact(who, "state", "text", "The center's state, by its name or code."),
        Fact(who, "region", "text", "The center's region."),
        Fact(who, "country", "text", "The center's country, by its name or ISO code."),
    ]


def _transplant(name: str, meaning: str, highest: int | None = None, lasting: bool = True) -> Fact:
    return Fact("transplant", name, "count" if highest else "yes_no", meaning, highest or 1, lasting=lasting)


_LOCI = {"a": "A", "b": "B", "dr": "DR"}
_BUILT_IN = (
    *_of_a_person("recipient"),
    Fact("recipient", "cpra", "number", "The cPRA, in percent.", 100),
    Fact("recipient", "days_waiting", "count", "The days since `listed_on`.", lasting=False),
    Fact("recipient", "years_waiting", "count", "The whole years since `listed_on`.", lasting=False),
    Fact(
        "recipient",
        "runs_entered",
        "count",
        "The earlier rounds with this recipient in the pool, unless their row has `runs_entered`.",
        lasting=False,
    ),
    Fact(
        "recipient",
        "match_probability",
        "number",
        "The share of other people's donors in the pool who suit by blood group and antibodies, from 0 to 1.",
        1,
        lasting=False,
    ),
    Fact(
        "recipient",
        "owed_kidney",
        "yes_no",
        "Their donor gave and no kidney came, or they hold a voucher.",
        lasting=False,
    ),
    Fact("recipient", "urgent", "yes_no", "They are medically urgent."),
    Fact("recipient", "prior_living_donor", "yes_no", "They once gave a kidney."),
    Fact("recipient", "pediatric", "yes_no", "They are younger than `definitions.pediatric_under`."),
    Fact("recipient", "sensitized", "yes_no", "Their cPRA is `definitions.sensitized_cpra` or more."),
    Fact("recipient", "compatible_pair", "yes_no", "Their row says that the pair could go ahead alone."),
    *_of_a_person("donor"),
    Fact("donor", "bmi", "number", "The body mass index.", 100),
    Fact("donor", "hypertension", "yes_no", "They have hypertension."),
    Fact("donor", "non_a1", "yes_no", "They were typed A2 or A2B."),
    Fact("donor", "non_directed", "yes_no", "They have no recipient in the pool.", lasting=False),
    Fact("donor", "bridge", "yes_no", "They are a bridge donor.", lasting=False),
    _transplant("same_center", "The two are at one center."),
    _transplant("same_city", "They are at one center, or the centers' table gives both one `city`."),
    _transplant("same_state", "They are at one center, or known to be in one state."),
    _transplant("same_region", "They are at one center, or known to be in one region."),
    _transplant("same_country", "They are at one center or in one country."),
    _transplant(
        "distance_km",
        "The whole kilometers between their centers, by `latitude` and `longitude`.",
        FARTHEST_KM,
    ),
    _transplant("identical_abo", "They have the same blood group."),
    _transplant("age_gap", "The years between their ages, whoever is older.", OLDEST),
    _transplant(
        "own_donor_age_gap",
        "The most years between the donor's age and that of any of the recipient's own donors.",
        OLDEST,
        lasting=False,
    ),
    _transplant("mismatches", "The donor's A, B and DR antigens that the recipient lacks.", 6),
    *(_transplant(f"mismatches_{key}", f"The same at {locus} alone.", 2) for key, locus in _LOCI.items()),
    *(
        _transplant(
            f"matches_{key}",
            f"The donor's two {locus} antigens whose broad antigen the recipient has. A homozygous donor "
            "counts twice.",
            2,
        )
        for key, locus in _LOCI.items()
    ),
    _transplant("weak_antibody", "The recipient has an antibody below the cut-off against the donor."),
    _transplant("desensitization", "The transplant needs desensitization."),
    _transplant(
        "earlier_negative_crossmatch", "A `negative_crossmatch` of these two is on record.", lasting=False
    ),
    _transplant(
        "pre_accepted",
        "The recipient's center has accepted the donor. Unknown if it sent neither `accepted_donors` nor "
        "a pre-screen sheet.",
        lasting=False,
    ),
)


def facts_with(columns: Mapping[str, ExtraColumn]) -> dict[str, Fact]:
    """Return every fact by its dotted name, the policy's own columns included."""
    facts = [*_BUILT_IN, *(Fact(each.of, name, each.type, extra=True) for name, each in columns.items())]
    own = [replace(fact, subject="own_donor", lasting=False) for fact in facts if fact.subject == "donor"]
    return {str(fact): fact for fact in (*facts, *own)}


FACTS = facts_with({})
