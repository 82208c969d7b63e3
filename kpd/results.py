"""What the Python API returns, and `--json` prints."""

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

Status = Literal["published", "blocked", "failed"]
RunRole = Literal["official", "trial", "reproduction"]
Verdict = Literal["passed", "failed", "not_checked", "other_version"]
# A run reports floats, and the solution of an instance exact fractions.
if TYPE_CHECKING:
    import typing_extensions

    Number = typing_extensions.TypeVar("Number", float, Fraction, default=float)
else:
    Number = TypeVar("Number", float, Fraction)


@dataclass(frozen=True)
class Level(Generic[Number]):
    """One of the objectives that chose the allocation, in their order."""

    name: str
    value: Number
    bound: Number
    """No allocation that is as good on the earlier levels exceeds this."""
    optimal: bool


@dataclass(frozen=True)
class Transplant:
    donor_center: str
    donor_id: str
    recipient_center: str
    recipient_id: str
    points: int


@dataclass(frozen=True)
class Exchange:
    kind: Literal["cycle", "chain", "direct"]
    transplants: tuple[Transplant, ...]
    """In giving order."""


@dataclass(frozen=True)
class Alternative:
    """One of the best allocations. Only the published one makes offers."""

    transplants: int
    points: int
    exchanges: tuple[Exchange, ...]


@dataclass(frozen=True)
class RunResult:
    """The counts are None where the run ended before they were known."""

    run_id: str
    path: Path
    status: Status
    problem: str | None
    parent: str | None
    recipients: int | None
    quarantined_rows: int | None
    transplants: int | None
    exceptional_transplants: int | None
    points: int | None
    waiting_list_gifts: int | None
    most_transplants: int | None
    most_exceptional_transplants: int | None
    optimal: bool
    levels: tuple[Level[float], ...]
    digest: str | None
    outcomes_current: bool
    """False if the registry has outcomes that this run did not use, so that its offers may be out of date."""
    role: RunRole = "official"
    """Only an official run makes offers."""
    incompatible_offers: int = 0
    """The open or accepted offers of earlier runs that this run's data rules out."""
    points_scale: int = 1
    """What `points` is divided by to give the policy's points."""
    alternatives: tuple[Alternative, ...] = ()
    """If they were asked for, the best allocations in order, the published one first."""


@dataclass(frozen=True)
class Check:
    name: str
    verdict: Verdict
    statement: str
    detail: str = ""


@dataclass(frozen=True)
class Verification:
    run_id: str
    status: Status
    verified: bool
    """No check failed."""
    proven: bool
    """Moreover, there is an allocation, a certificate shows it best, and this kpd derives the same graph."""
    checks: tuple[Check, ...]


@dataclass(frozen=True)
class Recorded:
    recorded: int
    """The outcomes and events that the sheet added."""
    already_recorded: int
    blank: int
    """The rows with no outcome yet."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What followed, in sentences, such as the offers that ended and who is now owed a kidney."""


@dataclass(frozen=True)
class RegistryVerification:
    verified: bool
    """No check of the registry, or of any of its runs, failed."""
    checks: tuple[Check, ...]
    runs: tuple[Verification, ...]
