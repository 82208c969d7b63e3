"""What a run is asked to do. Making a request checks the usage, and writes nothing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from kpd.errors import KpdError, UsageError
from kpd.pipeline.corrections import correction_centers
from kpd.pipeline.decisions import decide, with_decisions
from kpd.policy import POLICY_FILE, Policy, find_policy, override
from kpd.policy.planning import Decision
from kpd.registry.runs import StoredRun
from kpd.registry.signing import configured_signing_key
from kpd.results import RunRole
from kpd.verification.integrity import file_faults

Engine = Literal["blossom", "networkx"]
Outcomes = Literal["current", "frozen"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What was asked for, as `kpd.rerun` describes it. None stands for the default, or the parent's."""

    policy: str | PathLike[str] | None = None
    scheme: str | None = None
    seed: int | None = None
    as_of: date | None = None
    strict: bool | None = None
    engine: Engine | None = None
    reason: str | None = None
    trial: bool | None = None
    alternatives: int | None = None
    require: str | Iterable[str] = ()
    require_transplant: Iterable[Sequence[str]] = ()
    ban: Iterable[Sequence[str]] = ()
    # Only a rerun has the rest.
    center: str | None = None
    keep_stable: bool = False
    repair: bool = False
    outcomes: Outcomes | None = None
    clear_decisions: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options out of a command's or a function's arguments, which have the same names."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls) if each.name in arguments})

    @property
    def policy_file(self) -> Path | None:
        return None if self.policy is None else Path(self.policy)

    def decisions(self) -> list[Decision]:
        return decide(self.reason, self.require, self.require_transplant, self.ban)

    def applied_to(self, policy: Policy) -> Policy:
        return override(policy, scheme=self.scheme, seed=self.seed)


NO_OPTIONS = Options()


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


def run_request(paths: Iterable[Path], options: Options = NO_OPTIONS) -> Request:
    paths = _existing(paths)
    if not paths:
        raise UsageError("Name at least one file or folder of submissions.")
    new = options.decisions()
    return _request(
        paths=paths,
        policy=with_decisions(options.applied_to(find_policy(paths, options.policy_file)), (), new),
        alternatives=options.alternatives or 0,
        new_decisions=new,
        as_of=options.as_of or date.today(),
        strict=options.strict or False,
        engine=options.engine or "blossom",
        reason=options.reason,
        signing_key=configured_signing_key(),
        trial=options.trial or False,
    )


def rerun_request(parent: StoredRun, paths: Iterable[Path], options: Options) -> Request:
    """Describe a rerun. One that changes nothing reproduces its parent; any other heeds today's ledger."""
    paths, stored = _existing(paths), parent.manifest
    if options.center and not paths:
        raise UsageError("--center says whose corrected files these are, but no file was given.")
    if faults := file_faults(parent):
        raise KpdError(f"Run {stored.run_id} is not as it was stored, and cannot be rerun: {faults[0]}.")
    # A folder of corrections may hold a policy.toml, which must not quietly replace the run's.
    if options.policy is None and any(path.name == POLICY_FILE for path in paths):
        raise UsageError(f"Give {POLICY_FILE} with --policy.")
    new = options.decisions()
    file = options.policy_file
    written = find_policy((), file) if file else override(parent.policy, decisions=())
    earlier = () if options.clear_decisions else parent.policy.decisions
    chosen = with_decisions(options.applied_to(written), earlier, new)
    as_of, outcomes, repair = options.as_of or stored.as_of, options.outcomes, options.repair
    changes = (
        paths
        or options.keep_stable
        or repair
        or outcomes == "current"
        or (chosen, as_of) != (parent.policy, stored.as_of)
    )
    trial = stored.trial if options.trial is None else options.trial
    reproduces = stored.status == "published" and not changes and trial == stored.trial
    if repair and (options.keep_stable or outcomes == "frozen"):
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
        strict=stored.strict if options.strict is None else options.strict,
        engine=options.engine or (stored.engine if chosen.is_matching else "blossom"),
        reason=options.reason,
        signing_key=configured_signing_key(),
        parent=parent.folder,
        centers=correction_centers(parent, paths, chosen, options.center) if paths else {},
        reproduces=reproduces,
        alternatives=stored.alternatives if options.alternatives is None else options.alternatives,
        new_decisions=new,
        trial=trial,
        keep_stable=options.keep_stable or repair,
        outcomes=outcomes or ("frozen" if reproduces else "current"),
    )


def _request(**values: object) -> Request:
    try:
        request = Request.model_validate(values)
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
