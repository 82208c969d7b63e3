"""manifest.json: what a run was asked, what it did, and the hash of everything it left."""

import json
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path, PurePosixPath
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from kpd.core import formats
from kpd.errors import KpdError
from kpd.registry.storage import write_whole
from kpd.results import Check, RunRole, Status

MANIFEST_FILE = "manifest.json"
RUN_ID = r"\d{8}T\d{6}Z-[0-9a-f]{6}"


class Stored(BaseModel):
    """A later release may add keys, so unknown ones are let through."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Input(Stored):
    name: str
    named: bool
    layer: int
    center: str | None

    @field_validator("name")
    @classmethod
    def _stays_inside(cls, name: str) -> str:
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise ValueError("an input lies outside the run folder")
        return name


class ColumnProfile(Stored):
    rows: int
    filled: int
    counts: tuple[int, ...] = ()
    """How many values fall in each of the column's classes, if it has any."""


class Previous(Stored):
    run_id: str
    rows: dict[str, int]
    columns: dict[str, ColumnProfile] = {}


class StageRecord(Stored):
    name: str
    started: datetime
    seconds: float | None
    completed: bool
    summary: str


class ClaimRecord(Stored):
    claim: str
    objective: str
    level: int | None
    value: int | float
    bound: int | float
    proof: str


class Code(Stored):
    versions: dict[str, str]
    readers_sha256: str
    sql_sha256: str


class Manifest(Stored):
    format: int = formats.FORMAT
    """The version of the run folder's format."""
    run_id: str = Field(pattern=f"^{RUN_ID}$")
    """The run's id, which is its folder's name."""
    status: Status = "failed"
    """`published`, `blocked` by its data or policy, or `failed`."""
    role: RunRole = "official"
    """`official`, `trial`, or a `reproduction` of its parent. Only an official run makes offers."""
    trial: bool = False
    """Whether it is a trial, or a reproduction of one."""
    source: Literal["submissions", "instance"] = "submissions"
    """Whether the pool came from centers' submissions or from an instance file."""
    problem: str | None = None
    """Why nothing was published, in words that name no person."""
    who: str
    """`KPD_USER`, or else the login name."""
    why: str | None = None
    """The `--reason`."""
    started: datetime
    """When the run began, in UTC."""
    finished: datetime | None = None
    """When it ended."""
    as_of: date
    """The day on which ages and waiting times were taken."""
    scheme: str
    """The policy's scheme."""
    engine: Literal["blossom", "networkx"] = "blossom"
    """The engine for two-way matching."""
    strict: bool = False
    """Whether any error was to block the run."""
    alternatives: int = 0
    """How many of the best allocations were asked for, the published one among them."""
    parent: str | None = None
    """The run that this one reran."""
    previous: Previous | None = None
    """The official run whose `rows` per center, and whose `columns`, this pool was compared with."""
    outcomes_current: bool = True
    """False if, when it ended, the registry had outcomes that this run did not use."""
    offer_names: dict[str, str] = {}
    """By its number, the name of each exchange that an earlier run of the round had offered too."""
    prefect_flow_run_id: str | None = None
    """The flow run in Prefect; null with `--direct`."""
    inputs: tuple[Input, ...] = ()
    """The submitted files. `layer` is 0 for a first submission, and N for the Nth correction."""
    code: Code
    """The `versions` of kpd and its libraries, and the SHA-256 of its readers and of its SQL."""
    policy_sha256: str
    """The SHA-256 of `policy.toml`."""
    stages: tuple[StageRecord, ...] = ()
    """Each stage that began, with its time and a summary."""
    counts: dict[str, int] = {}
    """Rows, people, arcs, transplants and points."""
    points_scale: int = 1
    """What the stored points are divided by to give the policy's, or an instance file's scores."""
    claims: tuple[ClaimRecord, ...] = ()
    """Each level and ceiling, with its value, its bound and the kind of its proof."""
    checks: tuple[Check, ...] = ()
    """Each check's verdict."""
    digest: str | None = None
    """The SHA-256 of the allocation's canonical rows."""
    signed_by: str | None = None
    """The Ed25519 public key, in hex, that goes with `manifest.sig`."""
    files: dict[str, str] = {}
    """The SHA-256 of every file but the manifest and its signature."""

    def offer_name(self, exchange_id: int) -> str | None:
        return None if self.trial else offer_name(self.run_id, exchange_id, self.offer_names)

    @property
    def made_on(self) -> date:
        """The local day on which it began."""
        return self.started.astimezone().date()

    @property
    def optimal(self) -> bool:
        """Whether an allocation was published and proven best on every level."""
        return self.status == "published" and all(c.proof != "none" for c in self.claims if c.level)


def offer_name(run_id: str, exchange_id: int | None, kept: Mapping[str, str]) -> str:
    """Name an offer after the run and the exchange in which it was first made."""
    return kept.get(str(exchange_id)) or f"{run_id[2:8]}-{run_id[-6:-2].upper()}-{exchange_id}"


def read_manifest(folder: Path) -> Manifest:
    """Read a folder's manifest, of any known format, into today's shape."""
    path = folder / MANIFEST_FILE
    try:
        document = json.loads(path.read_bytes())
        if isinstance(document, dict) and not formats.is_known(document.get("format", 1)):
            raise KpdError(f"{path} is not in format {formats.FORMAT} or an older one. Upgrade kpd.")
        return Manifest.model_validate(
            formats.upgrade_manifest(document, folder) if isinstance(document, dict) else document
        )
    except OSError as error:
        raise KpdError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise KpdError(f"{path} is damaged: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
    except (ValueError, RecursionError):
        raise KpdError(f"{path} is damaged: it is not JSON.") from None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    text = json.dumps(manifest.model_dump(mode="json"), indent=2)
    write_whole(folder / MANIFEST_FILE, f"{text}\n".encode())
