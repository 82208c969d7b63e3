"""Every key of the policy, with its default and meaning. docs/policy.md is generated from this file."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, field_validator, model_validator

Scheme = Literal["edges-1", "edges-2", "edges-3", "vertices", "unos"]
Group = Literal["urgent", "prior_living_donor", "pediatric", "sensitized", "owed_kidney"]
Objective = Literal[
    "exceptional",
    "transplants",
    "points",
    "fewest_long_cycles",
    "back_arcs",
    "expected_transplants",
    "effective_two_ways",
    "uk_score",
]
Action = Literal["warn", "block"]
QualityAction = Literal["ignore", "warn", "block"]
DateOrder = Literal["day_first", "month_first"]

# With this cap a million recipients still keep every weight exact in 64 bits.
MAX_POINTS = 1_000_000
Award = Annotated[StrictInt, Field(ge=0, le=MAX_POINTS)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Years = Annotated[StrictInt, Field(ge=0, le=120)]

UK_OBJECTIVES: tuple[Objective, ...] = (
    "effective_two_ways",
    "transplants",
    "fewest_long_cycles",
    "back_arcs",
    "uk_score",
)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False)


class Exceptional(Section):
    tiers: tuple[tuple[Group, ...], ...] = (get_args(Group),)
    """Who is exceptional (V2). Each further list is a lower tier. `[]` makes nobody exceptional."""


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


class Weights(Section):
    tolerance: Annotated[Share, Field(lt=1)] = 0
    """The share of the most transplants that `edges-1`, `edges-3` or `vertices` may give up for points."""
    unos_base: Annotated[Award, Field(ge=1)] = 200
    """What every transplant is worth under `unos`, before its points."""


class Exchanges(Section):
    max_cycle: Annotated[StrictInt, Field(ge=0, le=8)] = 2
    """The most pairs in one exchange; 0 for chains only."""
    max_chain: Annotated[StrictInt, Field(ge=0, le=20)] = 1
    """The most pool recipients in a chain from a non-directed donor; 0 for no chains."""
    chain_end: Literal["waiting_list", "bridge"] = "waiting_list"
    """A chain's last donor gives to the waiting list, or enters a later run as a non-directed donor."""
    objectives: tuple[Objective, ...] | None = None
    """Objectives to solve one after another, or `"uk"` for the UK's five. By default the scheme decides."""
    failure_probability: Annotated[Share, Field(lt=1)] = 0.3
    """The chance that one planned transplant falls through, for `expected_transplants`."""
    time_limit_seconds: Annotated[float, Field(strict=True, gt=0)] = 600
    """When the search for cycles and chains stops with the best allocation so far."""
    publish_unproven: Literal["never", "if_counts_proven", "always"] = "if_counts_proven"
    """Whether to publish when time ran out. The counts are the transplant and exceptional levels."""

    @field_validator("objectives", mode="before")
    @classmethod
    def _expand_preset(cls, value: object) -> object:
        return UK_OBJECTIVES if value == "uk" else value

    @model_validator(mode="after")
    def _objectives_are_distinct(self) -> Self:
        if self.objectives is not None and not 0 < len(self.objectives) == len(set(self.objectives)):
            raise ValueError("objectives must name at least one objective, and none twice")
        return self


class ListExchange(Section):
    enabled: StrictBool = False
    """Offer list exchange to the pairs who opted in and got no living donor."""
    non_o_for_o: StrictBool = False
    """Offer it to a group O recipient who has no group O donor."""
    sensitized: StrictBool = False
    """Offer it to sensitized recipients."""


class Offers(Section):
    reply_days: Annotated[StrictInt, Field(ge=0, le=3650)] = 14
    """The days after a run within which centers should answer its offers. Packets give the date."""
    hold_days: Annotated[StrictInt, Field(ge=0, le=3650)] = 90
    """The age from which an accepted offer that is not done is flagged. Its people stay held."""


class Crossmatch(Section):
    coarse: Action = "block"
    """The donor's typing is too coarse to rule an antibody out: no arc, or an arc with a warning."""
    untyped: Action = "warn"
    """The donor has no typing at an antibody's locus: no arc, or an arc with a warning."""
    equivalences: Literal["who", "optn"] = "who"
    """Relate antigens as WHO does, or add OPTN's wider equivalences."""
    mfi_cutoff: Annotated[float, Field(strict=True, ge=0)] = 2000
    """The cut-off for a row of an antibody table that states none."""


class CenterIntake(Section):
    date_order: DateOrder | None = None
    """How this center writes 01/02/2026, where its file does not show it."""
    cpra_scale: Literal["percent", "fraction"] | None = None
    """Whether 0.85 in this center's cPRA column means 0.85% or 85%, where the column looks like fractions."""
    headers: dict[str, str] = {}
    """The center's own headers, each with the column that it stands for."""


class Intake(CenterIntake):
    centers: dict[str, CenterIntake] = {}
    """The same three keys for one center, by its name or its file's stem."""


class Quality(Section):
    empty_pool: QualityAction = "block"
    """No recipient is left to match."""
    max_quarantined_fraction: Share = 0.1
    """The share of rows that may be quarantined."""
    quarantined: QualityAction = "block"
    """More than that share is quarantined."""
    blood_group_mix: QualityAction = "warn"
    """The recipients' or the donors' blood groups are unlike any real pool's."""
    cpra_mix: QualityAction = "warn"
    """Nearly nobody, or nearly everybody, is sensitized."""
    missing_center: QualityAction = "warn"
    """A center of the last official run sent nothing."""
    min_center_fraction: Share = 0.5
    """The share of its rows in the last official run that a center is expected to send."""
    shrunken_center: QualityAction = "warn"
    """A center sent fewer rows than that."""
    renamed_center: QualityAction = "block"
    """A center with outcomes has gone, and a new one uses its ids. Under a new name it would escape them."""
    drift: QualityAction = "warn"
    """Blood groups, cPRA or ages have shifted since the last official run, or a column has gone blank."""
    max_divergence: Annotated[float, Field(strict=True, ge=0)] = 0.05
    """The Kullback-Leibler divergence from that run that is allowed, beyond what chance accounts for."""
    max_newly_blank_fraction: Share = 0.25
    """How far the share of blanks in a column may rise since that run."""
    small_pool: Annotated[StrictInt, Field(ge=0)] = 20
    """With fewer rows than this, shares and mixes warn at most."""


class Policy(Section):
    scheme: Scheme = "edges-3"
    """How edges are weighted; see [the method](method.md)."""
    seed: Annotated[StrictInt, Field(ge=0, lt=2**63)] = 0
    """The lottery that settles ties is a hash of this seed, the date and the ids."""
    exceptional: Exceptional = Exceptional()
    definitions: Definitions = Definitions()
    points: Points = Points(
        same_center=25,
        same_state=10,
        same_region=40,
        zero_mismatch=20,
        pediatric=20,
        prior_living_donor=30,
        sensitized=20,
        per_year_waiting=2,
    )
    weights: Weights = Weights()
    exchanges: Exchanges = Exchanges()
    list_exchange: ListExchange = ListExchange()
    offers: Offers = Offers()
    crossmatch: Crossmatch = Crossmatch()
    intake: Intake = Intake()
    quality: Quality = Quality()

    @property
    def is_matching(self) -> bool:
        """Whether the allocation is one maximum-weight matching, as opposed to cycles solved by level."""
        exchanges = self.exchanges
        return exchanges.max_cycle <= 2 and exchanges.max_chain <= 1 and exchanges.objectives is None

    @model_validator(mode="after")
    def _tolerance_has_an_effect(self) -> Self:
        if self.weights.tolerance and (self.scheme in ("edges-2", "unos") or not self.is_matching):
            raise ValueError(
                "weights.tolerance applies only to two-way matching under edges-1, edges-3 or vertices"
            )
        return self


@dataclass(frozen=True)
class Rules:
    """All that decides a match, apart from the pool."""

    policy: Policy
    as_of: date
    listed: bool = False
    """The pool came from an instance file, which lists its arcs and their points."""
