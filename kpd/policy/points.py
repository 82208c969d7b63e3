"""`[points]`, which is shorthand for twelve rules."""

from typing import Annotated, Any

from pydantic import Field, StrictInt

from kpd.policy.base import Section
from kpd.policy.rules import WrittenRule

# With this cap a million recipients still keep every weight exact in 64 bits.
MAX_POINTS = 1_000_000
Award = Annotated[StrictInt, Field(ge=0, le=MAX_POINTS)]
Years = Annotated[StrictInt, Field(ge=0, le=120)]


class Definitions(Section):
    pediatric_under: Years = 18
    """A recipient younger than this is pediatric."""
    sensitized_cpra: Annotated[float, Field(strict=True, ge=0, le=100)] = 80
    """A recipient with this cPRA or more is sensitized."""
    similar_age_years: Years = 10
    """The widest gap between donor and recipient that earns `similar_age`."""
    max_waiting_years: Years = 10
    """The most years that earn `per_year_waiting`."""


class Points(Section):
    same_center: Award = 0
    """Donor and recipient are at one center. They then earn the state and region points too."""
    same_state: Award = 0
    """Donor and recipient are in one state."""
    same_region: Award = 0
    """Donor and recipient are in one region."""
    zero_mismatch: Award = 0
    """The donor has no A, B or DR antigen that the recipient lacks."""
    per_antigen_matched: Award = 0
    """For each mismatch fewer than six at A, B and DR."""
    similar_age: Award = 0
    """Donor and recipient are within `similar_age_years` of each other."""
    without_weak_antibody: Award = 0
    """The recipient has no antibody below the cut-off against the donor."""
    without_desensitization: Award = 0
    """The transplant needs no desensitization."""
    pediatric: Award = 0
    """The recipient is a child."""
    prior_living_donor: Award = 0
    """The recipient once gave a kidney."""
    sensitized: Award = 0
    """The recipient is sensitized."""
    per_year_waiting: Award = 0
    """For each whole year since `listed_on`, up to `max_waiting_years`."""


def shorthand_rules(points: Points, definitions: Definitions) -> list[WrittenRule]:
    """Return the rule that each key stands for, unless it earns nothing."""
    conditions: dict[str, dict[str, Any]] = {
        **{name: {f"transplant.{name}": True} for name in ("same_center", "same_state", "same_region")},
        "zero_mismatch": {"transplant.mismatches": 0},
        "similar_age": {"transplant.age_gap": {"below": definitions.similar_age_years + 1}},
        "without_weak_antibody": {"transplant.weak_antibody": False},
        "without_desensitization": {"transplant.desensitization": False},
        **{name: {f"recipient.{name}": True} for name in ("pediatric", "prior_living_donor", "sensitized")},
    }

    def rule(name: str, amount: int) -> WrittenRule:
        if name == "per_antigen_matched":
            table = {str(mismatches): (6 - mismatches) * amount for mismatches in range(6)}
            return WrittenRule(name=name, of="transplant.mismatches", table=table)
        if name == "per_year_waiting":
            cap = amount * definitions.max_waiting_years
            return WrittenRule(name=name, of="recipient.years_waiting", rate=amount, cap=cap)
        return WrittenRule(name=name, when=conditions[name], add=amount)

    return [rule(name, amount) for name, amount in points if amount]
