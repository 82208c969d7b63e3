"""The policy's tables, each key with its default and meaning. docs/policy.md follows from these."""

from typing import Annotated, Literal, Self, get_args

from pydantic import (
    Field,
    StrictBool,
    StrictInt,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from kpd.policy.base import Section, Share
from kpd.policy.planning import MOST_WITH_RECOURSE
from kpd.policy.points import Award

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
Layout = Literal[
    "pairs", "groups", "roles", "recipients", "donors", "mentions",
    "centers", "antibodies", "prescreen", "reference_panel",
]  # fmt: skip
Locus = Literal[
    "A", "B", "C", "DRB1", "DRB3", "DRB4", "DRB5", "DRB345", "DQA1", "DQB1", "DPA1", "DPB1",
    "Bw", "Bw4", "Bw6", "DR51", "DR52", "DR53", "",
]  # fmt: skip
Unit = Literal[
    "years", "months", "weeks", "days", "cm", "m", "in", "ft", "kg", "lb", "st", "fraction", DateOrder,
    "status", "transplanted", "died", "left", "paused", "unclear", "inverse", "code", "kind",
]  # fmt: skip


UK_OBJECTIVES: tuple[Objective, ...] = (
    "effective_two_ways",
    "transplants",
    "fewest_long_cycles",
    "back_arcs",
    "uk_score",
)

# A chain without a cap has no size to count, and too many places to weigh exactly.
NEED_A_CAP = ("effective_two_ways", "fewest_long_cycles", "back_arcs", "expected_transplants", "uk_score")
MAX_CHAIN = 20


class Exceptional(Section):
    tiers: tuple[tuple[Group | str, ...], ...] = (get_args(Group),)
    """Who is exceptional (V2): groups, rules or scores. Each further list is a lower tier. `[]` is nobody."""


class Weights(Section):
    tolerance: Annotated[Share, Field(lt=1)] = 0
    """The share of the most transplants that `edges-1`, `edges-3` or `vertices` may give up for points."""
    unos_base: Award = 200
    """What every transplant is worth under `unos`, before its points. With 0, the most points win."""


class Exchanges(Section):
    max_cycle: Annotated[StrictInt, Field(ge=0, le=8)] = 2
    """The most pairs in one exchange; 0 for chains only."""
    max_chain: Annotated[StrictInt, Field(ge=0, le=MAX_CHAIN)] | Literal["unlimited"] = 1
    """The most pool recipients in a chain from a non-directed donor; 0 for no chains, or `"unlimited"`."""
    chain_end: Literal["waiting_list", "bridge"] = "waiting_list"
    """A chain's last donor gives to the waiting list, or enters a later run as a non-directed donor."""
    objectives: tuple[Objective | str, ...] | None = None
    """Objectives, rules or scores to solve in order, or `"uk"` for five. By default the scheme decides."""
    failure_probability: Annotated[Share, Field(lt=1)] = 0.3
    """The chance that one planned transplant falls through, unless rules give a score named `failure`."""
    recourse: StrictBool = False
    """Choose for `expected_transplants`, and [count fallbacks](planning.md#expected-transplants) in them."""
    max_countries: Annotated[StrictInt, Field(ge=1, le=1000)] | None = None
    """The most countries in one exchange."""
    time_limit_seconds: Annotated[float, Field(strict=True, gt=0)] = 600
    """When the search for cycles and chains stops with the best allocation so far."""
    publish_unproven: Literal["never", "if_counts_proven", "always"] = "if_counts_proven"
    """Whether to publish when time ran out. The counts are the transplant and exceptional levels."""
    proof_time_limit_seconds: Annotated[float, Field(strict=True, ge=0)] = 120
    """How much longer a run seeks certificates. Without one, a level rests on the solver."""
    require_certificate: StrictBool = False
    """Block the run unless every level has a certificate that `kpd verify` can check."""
    repair: StrictBool = False
    """Keep the parent run's standing exchanges, and prefer tested arcs. `--repair` sets it for one rerun."""

    @property
    def chain_cap(self) -> int:
        """`max_chain` as a number. Without a cap, one that no pool reaches."""
        return 10**9 if self.max_chain == "unlimited" else self.max_chain

    @property
    def is_two_way(self) -> bool:
        """Whether the caps allow no exchange of more than two members."""
        return self.max_cycle <= 2 and self.chain_cap <= 1

    @field_validator("max_chain", mode="wrap")
    @classmethod
    def _one_complaint(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(value)
        except ValidationError:
            wanted = f'a whole number from 0 to {MAX_CHAIN}, or "unlimited"'
            raise ValueError(f"exchanges.max_chain is {value!r}, but it should be {wanted}") from None

    @field_validator("objectives", mode="before")
    @classmethod
    def _expand_preset(cls, value: object) -> object:
        return UK_OBJECTIVES if value == "uk" else value

    @model_validator(mode="after")
    def _objectives_are_distinct(self) -> Self:
        if self.objectives is not None and not 0 < len(self.objectives) == len(set(self.objectives)):
            raise ValueError("objectives must name at least one objective, and none twice")
        return self

    @model_validator(mode="after")
    def _objectives_suit_the_cap(self) -> Self:
        capped = [name for name in self.objectives or () if name in NEED_A_CAP]
        if capped and self.max_chain == "unlimited":
            raise ValueError(f"the objective {capped[0]} needs a number for exchanges.max_chain")
        if self.max_countries and self.max_chain == "unlimited":
            raise ValueError("exchanges.max_countries needs a number for exchanges.max_chain")
        if self.recourse and max(self.max_cycle, self.chain_cap + 1) > MOST_WITH_RECOURSE:
            raise ValueError(
                f"exchanges.recourse needs a max_cycle of at most {MOST_WITH_RECOURSE} and a max_chain of "
                f"at most {MOST_WITH_RECOURSE - 1}. Longer exchanges have too many ways to fail."
            )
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
    most_fallbacks: Annotated[StrictInt, Field(ge=0, le=1000)] = 20
    """The most [fallbacks](planning.md#fallbacks) that are published for one exchange, the longest first."""
    prescreen_donors: Annotated[StrictInt, Field(ge=0, le=1000)] = 10
    """The most donors that a packet's pre-screen sheet lists for one sensitized recipient."""


class Crossmatch(Section):
    coarse: Action = "block"
    """The donor's typing is too coarse to rule an antibody out: no arc, or an arc with a warning."""
    untyped: Action = "warn"
    """The donor has no typing at an antibody's locus: no arc, or an arc with a warning."""
    equivalences: Literal["who", "optn"] = "who"
    """Relate antigens as WHO does, or add OPTN's wider equivalences."""
    mfi_cutoff: Annotated[float, Field(strict=True, ge=0)] = 2000
    """The cut-off for a row of an antibody table that states none."""
    weak_mfi: Annotated[float, Field(strict=True, ge=0)] = 500
    """From this MFI up to its cut-off a row is a weak antibody. Below it, the bead is negative."""
    serum: Literal["peak", "latest"] = "peak"
    """Of several sera, each bead counts at its strongest, or as it was on its latest `serum_date`."""
    max_serum_age_days: Annotated[StrictInt, Field(ge=0)] | None = None
    """Warn of a recipient whose latest serum in an antibody table is older than this, or has no date."""


class Changes(Section):
    unconfirmed: Literal["block", "warn"] = "block"
    """Until [a loosening change](changes.md) is confirmed, forbid what the old data forbids, or only warn."""


class PinnedColumn(Section):
    column: str
    locus: Locus | None = None
    """The part of a typing or a list that it holds, or `""` for a part without one locus."""
    unit: Unit | None = None
    donor: Annotated[StrictInt, Field(ge=1)] | None = None
    """Which of a row's donors it describes."""
    side: Literal["recipient", "pair"] | None = None
    """Whose a status is."""


class TableIntake(Section):
    layout: Layout | None = None
    headers: dict[str, str | PinnedColumn] = Field(default_factory=dict)
    statuses: dict[str, Literal["in", "out"]] = Field(default_factory=dict)


class CenterIntake(Section):
    date_order: DateOrder | None = None
    """How this center writes 01/02/2026, where its file does not show it."""
    cpra_scale: Literal["percent", "fraction"] | None = None
    """Whether 0.85 in this center's cPRA column means 0.85% or 85%, where the column looks like fractions."""
    encoding: str | None = None
    """The encoding of this center's text files where they are not Unicode, such as `"windows-1254"`."""
    headers: dict[str, str] = Field(default_factory=dict)
    """The center's own headers, each with its column, `"ignore"`, or `""` while that is undecided."""
    tables: dict[str, TableIntake] = Field(default_factory=dict)
    """The [pinned mapping](files.md#mappings) of a table, by its name: `headers`, `layout` and `statuses`."""

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f"encoding is {name!r}, which is unknown. Try a name like cp1250.") from None
        return name


class Intake(CenterIntake):
    centers: dict[str, CenterIntake] = Field(default_factory=dict)
    """The same keys for one center, by its name or its file's stem."""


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
    homozygous_center: QualityAction = "warn"
    """Nearly all of a center's donors, or of its recipients, have one antigen where most people have two."""
    missing_antibodies: QualityAction = "warn"
    """Many of a center's recipients have antibodies that fall far short of their cPRA."""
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
