"""The JSON that the auditing commands promise. Keys may be added, and are never renamed or removed."""

from datetime import date, datetime
from typing import Any, Literal, NotRequired, TypedDict

# kpd explain


class Source(TypedDict):
    file: str | None
    sheet: str | None
    row: int | None


class SubmittedRow(Source):
    donor_id: str | None
    fate: str


class RowFinding(Source):
    column: str | None
    severity: str
    code: str
    message: str
    value: str | None
    center: str | None


class Points(TypedDict):
    points: float
    parts: dict[str, float]
    """By rule."""
    scores: dict[str, dict[str, float]]
    """The same for each score other than the points."""
    by_rule: str


class ArcNames(TypedDict):
    donor_center: str | None
    donor_id: str | None
    recipient_center: str | None
    recipient_id: str | None


class ExplainedTransplant(ArcNames, Points):
    position: int
    mismatches: int | None
    travel: str | None
    warnings: list[str]
    warning_codes: list[dict[str, object]]
    donor_source: Source
    recipient_source: Source


class EdgeWeight(TypedDict):
    base: int
    priority: int
    preference: int
    weight: int


class ExplainedExchange(TypedDict):
    exchange_id: int
    kind: str
    transplants: list[ExplainedTransplant]
    points_scale: int
    weight: EdgeWeight | None


class WaitingListDonation(TypedDict):
    exchange_id: int
    kind: str
    position: int
    center: str
    donor_id: str
    recipient_id: str | None


class DonorCounts(TypedDict):
    in_pool: int
    compatible: int
    ruled_out_by: dict[str, int]
    own_donors_reach: int


class InclusionCost(TypedDict):
    """What the best allocation that includes a recipient gives up."""

    as_many_possible: bool | None
    transplants_lost: int
    exceptional_transplants_lost: int
    points_lost: float
    proven: bool
    ruled_out: NotRequired[bool]


class PersonStatus(TypedDict):
    role: str
    center: str
    id: str
    status: str
    until: date | None
    offer_run_id: str | None
    offer_exchange_id: int | None


class ExplainedStatus(PersonStatus):
    meaning: str


class Subject(TypedDict):
    center: str | None
    recipient_id: str | None
    donor_id: str | None


class Explanation(Subject):
    run_id: str
    rows: list[SubmittedRow]
    findings: list[RowFinding]
    matched: bool
    reason: str | None
    tier: int | None
    groups: list[str] | None
    exchange: ExplainedExchange | None
    waiting_list: WaitingListDonation | None
    donors: DonorCounts | None
    own_points: Points | None
    alternative: InclusionCost | None
    ledger: list[ExplainedStatus]


# kpd diff


class Change(TypedDict):
    before: object
    after: object


class KeyChange(Change):
    key: str


class RuleChange(Change):
    rule: str


class OutcomeChange(ArcNames, Change):
    pass


class RowName(TypedDict):
    table: str
    center: str
    id: str


class PoolChange(RowName):
    change: Literal["entered", "left"]
    otherwise: str
    """The row's fate in the run in whose pool it is not."""


class CellChange(RowName, Change):
    column: str


class ArcChange(ArcNames):
    change: Literal["gained", "lost"]


class ArcChanges(TypedDict):
    gained: int
    lost: int
    repriced: int
    listed: list[ArcChange]


class DonorName(TypedDict):
    donor_center: str
    donor_id: str


class MatchChange(TypedDict):
    center: str
    recipient_id: str
    before: DonorName | None
    after: DonorName | None


MatchKind = Literal["gained", "lost", "changed"]


class RunDiff(TypedDict):
    before: str
    after: str
    same_allocation: bool
    counts: list[KeyChange]
    points: list[RuleChange] | None
    policy: list[KeyChange]
    outcomes: list[OutcomeChange]
    pool: list[PoolChange]
    cells: list[CellChange]
    arcs: ArcChanges | None
    matches: dict[MatchKind, list[MatchChange]] | None


# kpd lineage


class CodeVersions(TypedDict):
    versions: dict[str, str]
    readers_sha256: str
    sql_sha256: str


class StageSummary(TypedDict):
    name: str
    started: str
    seconds: float | None
    completed: bool
    summary: str


class ManifestSummary(TypedDict):
    """These keys of the manifest, as it has them."""

    run_id: str
    status: str
    role: str
    problem: str | None
    who: str
    why: str | None
    started: str
    finished: str | None
    as_of: str
    scheme: str
    engine: str
    prefect_flow_run_id: str | None
    code: CodeVersions
    policy_sha256: str
    stages: list[StageSummary]
    counts: dict[str, int]
    digest: str | None


class InputSummary(TypedDict):
    file: str
    sha256: str
    rows: int


class CenterRows(TypedDict):
    center: str | None
    rows: int
    pooled: int
    quarantined: int
    inactive: int
    allocated: int
    repeated: int
    replaced: int
    donors: int
    recipients: int
    matched: int | None
    unmatched: int | None
    reconciles: bool


class Ancestor(TypedDict):
    run_id: str
    status: str | None
    who: str | None
    time: str | None
    why: str | None


class Lineage(ManifestSummary):
    policy: dict[str, Any]
    files: list[InputSummary]
    centers: list[CenterRows]
    parents: list[Ancestor]


# kpd runs


class RunSummary(TypedDict):
    """What cannot be read of a damaged or removed run is None."""

    run_id: str
    status: str
    scheme: str | None
    who: str | None
    why: str | None
    parent: str | None
    problem: str | None
    digest: str | None
    role: str | None
    replaced_by: str | None
    started: datetime | None
    as_of: date | None
    recipients: int | None
    quarantined_rows: int | None
    transplants: int | None
    exceptional_transplants: int | None
    points: int | None
    points_scale: int | None
    current: bool


# kpd offers and kpd history


class OfferedDonation(ArcNames):
    position: int | None
    outcome: str | None
    date: date | None
    cause: str | None


class OfferSummary(TypedDict):
    run_id: str
    exchange_id: int | None
    offer: str | None
    kind: str | None
    status: str
    cause: str | None
    incompatible: bool
    double_booked: bool
    offered_on: date
    age_days: int
    reply_by: date
    donations: list[OfferedDonation]


class PersonSummary(PersonStatus):
    abo: str | None
    own_recipient_id: str | None
    listed_as: str | None
    first_run_id: str | None
    last_run_id: str | None
    runs_entered: int
    recipient_status: str | None


class HistoryEntry(TypedDict):
    date: str
    kind: str
    run_id: str | None
    exchange_id: int | None
    code: str | None
    text: str


class PersonHistory(PersonSummary):
    meaning: str
    alerts: list[str]
    names: list[str]
    entries: list[HistoryEntry]
