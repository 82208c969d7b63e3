"""What a run is asked to do. Making a request checks the usage, and writes nothing."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from kpd.errors import KpdError, UsageError
from kpd.pipeline.corrections import correction_centers
from kpd.pipeline.decisions import decide, with_decisions
from kpd.policy import POLICY_FILE, Policy, find_policy, override
from kpd.policy.planning import Decision
from kpd.registry.runs import StoredRun
from kpd.registry.signing import configured_signing_key
from kpd.results import RunRole
from kpd.verification.custody import file_faults

Engine = Literal["blossom", "networkx"]
Outcomes = Literal["current", "frozen"]


class Request(BaseModel):
    model_config = ConfigDict(frozen=True)

    paths: tuple[Path, ...]
    policy: Policy
    as_of: date
    strict: bool
    engine: Engine
    reason: str | None
    signing_key: Path | None
    parent: Path | None = None
    centers: dict[str, str | None] = {}
    """Whose each corrected file is."""
    reproduces: bool = False
    keep_stable: bool = False
    outcomes: Outcomes = "current"
    trial: bool = False
    alternatives: int = Field(default=0, ge=0)
    new_decisions: tuple[Decision, ...] = ()
    """Those of the policy that were made for this very run."""

    @property
    def role(self) -> RunRole:
        return "reproduction" if self.reproduces else "trial" if self.trial else "official"


def run_request(
    paths: Iterable[Path],
    *,
    policy: Path | None = None,
    scheme: str | None = None,
    seed: int | None = None,
    as_of: date | None = None,
    strict: bool = False,
    engine: Engine = "blossom",
    reason: str | None = None,
    trial: bool = False,
    alternatives: int = 0,
    require: str | Iterable[str] = (),
    require_transplant: Iterable[Sequence[str]] = (),
    ban: Iterable[Sequence[str]] = (),
) -> Request:
    paths = _existing(paths)
    if not paths:
        raise UsageError("Name at least one file or folder of submissions.")
    new = decide(reason, require, require_transplant, ban)
    return _request(
        paths=paths,
        policy=with_decisions(override(find_policy(paths, policy), scheme=scheme, seed=seed), (), new),
        alternatives=alternatives,
        new_decisions=new,
        as_of=as_of or date.today(),
        strict=strict,
        engine=engine,
        reason=reason,
        signing_key=configured_signing_key(),
        trial=trial,
    )


def rerun_request(
    parent: StoredRun,
    paths: Iterable[Path] = (),
    *,
    policy: Path | None = None,
    scheme: str | None = None,
    seed: int | None = None,
    as_of: date | None = None,
    strict: bool | None = None,
    engine: Engine | None = None,
    reason: str | None = None,
    center: str | None = None,
    keep_stable: bool = False,
    repair: bool = False,
    outcomes: Outcomes | None = None,
    trial: bool | None = None,
    alternatives: int | None = None,
    require: str | Iterable[str] = (),
    require_transplant: Iterable[Sequence[str]] = (),
    ban: Iterable[Sequence[str]] = (),
    clear_decisions: bool = False,
) -> Request:
    """Describe a rerun. One that changes nothing reproduces its parent; any other heeds today's ledger."""
    paths, stored = _existing(paths), parent.manifest
    if center and not paths:
        raise UsageError("--center says whose corrected files these are, but no file was given.")
    if faults := file_faults(parent):
        raise KpdError(f"Run {stored.run_id} is not as it was stored, and cannot be rerun: {faults[0]}.")
    # A folder of corrections may hold a policy.toml, which must not quietly replace the run's.
    if policy is None and any(path.name == POLICY_FILE for path in paths):
        raise UsageError(f"Give {POLICY_FILE} with --policy.")
    new = decide(reason, require, require_transplant, ban)
    written = find_policy((), policy) if policy else override(parent.policy, decisions=())
    chosen = with_decisions(
        override(written, scheme=scheme, seed=seed), () if clear_decisions else parent.policy.decisions, new
    )
    as_of = as_of or stored.as_of
    changes = (
        paths
        or keep_stable
        or repair
        or outcomes == "current"
        or (chosen, as_of) != (parent.policy, stored.as_of)
    )
    trial = stored.trial if trial is None else trial
    reproduces = stored.status == "published" and not changes and trial == stored.trial
    if repair and (keep_stable or outcomes == "frozen"):
        raise UsageError(
            "--repair keeps the exchanges that stand today, so it goes with neither --keep-stable nor "
            "--outcomes frozen."
        )
    if not reproduces:
        chosen = override(chosen, exchanges=chosen.exchanges.model_dump() | {"repair": repair})
    return _request(
        paths=paths,
        policy=chosen,
        as_of=as_of,
        strict=stored.strict if strict is None else strict,
        engine=engine or (stored.engine if chosen.is_matching else "blossom"),
        reason=reason,
        signing_key=configured_signing_key(),
        parent=parent.folder,
        centers=correction_centers(parent, paths, chosen, center) if paths else {},
        reproduces=reproduces,
        alternatives=stored.alternatives if alternatives is None else alternatives,
        new_decisions=new,
        trial=trial,
        keep_stable=keep_stable or repair,
        outcomes=outcomes or ("frozen" if reproduces else "current"),
    )


def _request(**fields: object) -> Request:
    try:
        request = Request.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        raise UsageError(f"{fault['loc'][0]}: {fault['msg']}.") from None
    if request.engine == "networkx" and not request.policy.is_matching:
        raise UsageError(
            "--engine networkx finds two-way matchings only. This policy has longer cycles or chains, or "
            "objectives, decisions or limits of its own, so leave the flag out."
        )
    return request


def _existing(paths: Iterable[Path]) -> tuple[Path, ...]:
    paths = tuple(paths)
    for path in paths:
        if not path.exists():
            raise UsageError(f"{path} does not exist.")
    return tuple(path.absolute() for path in paths)
