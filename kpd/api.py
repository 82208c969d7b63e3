"""The functions that `kpd` exports. Each imports what it needs, so that verifying loads no solver."""

from collections.abc import Iterable
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Literal, TypeAlias

from kpd.registry import default_registry
from kpd.results import Check, Level, Recorded, RunResult, Verification

__all__ = ["Check", "Level", "Recorded", "RunResult", "Verification", "record", "rerun", "run", "verify"]

File: TypeAlias = str | PathLike[str]


def run(
    paths: File | Iterable[File],
    *,
    registry: File | None = None,
    policy: File | None = None,
    scheme: str | None = None,
    seed: int | None = None,
    as_of: date | None = None,
    strict: bool = False,
    reason: str | None = None,
) -> RunResult:
    """As `kpd run --direct`. A blocked or failed run is a result, not an exception."""
    from kpd.pipeline.request import run_request
    from kpd.pipeline.walk import run_directly

    request = run_request(
        _paths(paths),
        policy=_path(policy),
        scheme=scheme,
        seed=seed,
        as_of=as_of,
        strict=strict,
        reason=reason,
    )
    return run_directly(_registry(registry), request)


def rerun(
    run: File,
    paths: File | Iterable[File] = (),
    *,
    registry: File | None = None,
    policy: File | None = None,
    scheme: str | None = None,
    seed: int | None = None,
    as_of: date | None = None,
    strict: bool | None = None,
    reason: str | None = None,
    center: str | None = None,
    keep_stable: bool = False,
    outcomes: Literal["current", "frozen"] | None = None,
) -> RunResult:
    """As `kpd rerun --direct`."""
    from kpd.pipeline.request import rerun_request
    from kpd.pipeline.walk import run_directly
    from kpd.registry.runs import find_run

    request = rerun_request(
        find_run(_name(run), _registry(registry)),
        _paths(paths),
        policy=_path(policy),
        scheme=scheme,
        seed=seed,
        as_of=as_of,
        strict=strict,
        reason=reason,
        center=center,
        keep_stable=keep_stable,
        outcomes=outcomes,
    )
    return run_directly(_registry(registry), request)


def verify(run: File, *, registry: File | None = None, public_key: File | None = None) -> Verification:
    """As `kpd verify`."""
    from kpd.registry.runs import find_folder, registry_around, require_registry
    from kpd.verification.run import verify_folder

    folder = find_folder(_name(run), _registry(registry))
    if registry is not None:
        require_registry(Path(registry))
    return verify_folder(folder, _path(registry) or registry_around(folder), _path(public_key))


def record(
    sheet: File,
    *,
    registry: File | None = None,
    run: str | None = None,
    reason: str | None = None,
    withdraw: bool = False,
) -> Recorded:
    """As `kpd record`."""
    from kpd.rounds.record import record_outcomes

    return record_outcomes(Path(sheet), _registry(registry), run, reason, withdraw)


def _registry(named: File | None) -> Path:
    return Path(named or default_registry())


def _name(run: File) -> str | Path:
    return run if isinstance(run, str) else Path(run)


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _paths(paths: File | Iterable[File]) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | PathLike) else list(map(Path, paths))
