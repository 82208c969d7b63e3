"""The functions that `kpd` exports. Each imports what it needs, so that verifying loads no solver."""

from collections.abc import Iterable, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

from kpd.registry import default_registry
from kpd.results import Check, Level, Recorded, RunResult, Verification

if TYPE_CHECKING:
    import networkx as nx

__all__ = [
    "Check",
    "Level",
    "Recorded",
    "RunResult",
    "Verification",
    "graph",
    "record",
    "rerun",
    "run",
    "verify",
]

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
    trial: bool = False,
    alternatives: int = 0,
    require: str | Iterable[str] = (),
    require_transplant: Iterable[Sequence[str]] = (),
    ban: Iterable[Sequence[str]] = (),
) -> RunResult:
    """Match submissions and publish the allocation, as `kpd run --direct` does.

    Parameters
    ----------
    paths
        The centers' files or folders of them, or one instance file.
    registry
        The registry folder. By default it is `KPD_REGISTRY`, or else `./registry`.
    policy
        The policy file. By default it is the `policy.toml` among the paths, or else kpd's own defaults.
    scheme
        The weighting scheme, in place of the policy's.
    seed
        The lottery's seed, in place of the policy's.
    as_of
        The day on which ages and waiting times are taken. By default it is today.
    strict
        Whether any error blocks the run, instead of quarantining its row.
    reason
        Why the run is made, for the audit log.
    trial
        Whether the run is only a trial, which makes no offers and leaves the ledger as it is.
    alternatives
        How many of the best allocations to list, the published one first.
    require
        Recipients who must get a transplant, each by their id or as CENTER/ID. A decision needs a `reason`.
    require_transplant
        Transplants that must be made, each as a donor and a recipient.
    ban
        Transplants that must not be made, in the same form.

    Returns
    -------
    RunResult
        A blocked or failed run is a result too, and not an exception.
    """
    from kpd.pipeline.request import Options, run_request
    from kpd.pipeline.runner import run_directly

    request = run_request(_paths(paths), Options.among(locals()))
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
    repair: bool = False,
    outcomes: Literal["current", "frozen"] | None = None,
    trial: bool | None = None,
    alternatives: int | None = None,
    require: str | Iterable[str] = (),
    require_transplant: Iterable[Sequence[str]] = (),
    ban: Iterable[Sequence[str]] = (),
    clear_decisions: bool = False,
) -> RunResult:
    """Run a stored run again, as `kpd rerun --direct` does. If nothing changes, it is a reproduction.

    Parameters
    ----------
    run
        A run id, a unique prefix, `latest`, `current`, or the path of a run folder.
    paths
        Corrected files. Each replaces its center's submission.
    registry
        The registry folder. By default it is `KPD_REGISTRY`, or else `./registry`.
    policy
        A policy file, in place of the run's.
    scheme
        The weighting scheme, in place of the policy's.
    seed
        The lottery's seed, in place of the policy's.
    as_of
        The day on which ages and waiting times are taken, in place of the run's.
    strict
        Whether any error blocks the run. By default it is as the run had it.
    reason
        Why the rerun is made, for the audit log.
    center
        Whose the corrected files are, where they have no center column.
    keep_stable
        Whether to keep as many of the run's exchanges as a best allocation can.
    repair
        Whether to keep every exchange that still stands, and match the others again. Transplants that have
        had a negative crossmatch are preferred.
    outcomes
        Whether to use the ledger as it is today, or as the run froze it. By default it is today's, unless
        nothing else changes.
    trial
        Whether the rerun is only a trial. By default it is one if the run was.
    alternatives
        How many of the best allocations to list. By default it is as many as the run asked for.
    require
        Recipients who must get a transplant, each by their id or as CENTER/ID. A decision needs a `reason`.
    require_transplant
        Transplants that must be made, each as a donor and a recipient.
    ban
        Transplants that must not be made, in the same form.
    clear_decisions
        Whether to drop the run's decisions, which a rerun otherwise keeps.

    Returns
    -------
    RunResult
        A blocked or failed run is a result too, and not an exception.
    """
    from kpd.pipeline.request import Options, rerun_request
    from kpd.pipeline.runner import run_directly
    from kpd.registry.runs import find_run

    parent = find_run(_name(run), _registry(registry))
    request = rerun_request(parent, _paths(paths), Options.among(locals()))
    return run_directly(_registry(registry), request)


def verify(
    run: File, *, registry: File | None = None, public_key: File | None = None, full: bool = False
) -> Verification:
    """Check a run from its folder, as `kpd verify` does.

    Parameters
    ----------
    run
        A run id, a unique prefix, `latest`, `current`, or the path of a run folder.
    registry
        The registry whose log should name the run. By default it is the one in which the folder lies.
    public_key
        A PEM file with the key that must have signed the run.
    full
        Whether to work out every arc of a large pool again, and to ask networkx for a second opinion.

    Returns
    -------
    Verification
        A failed check is a result, and not an exception.
    """
    from kpd.audit.second_opinion import full_second_opinion
    from kpd.registry.runs import find_folder, registry_around, require_registry
    from kpd.verification.folder import verify_folder

    folder = find_folder(_name(run), _registry(registry))
    if registry is not None:
        require_registry(Path(registry))
    further = full_second_opinion if full else None
    return verify_folder(folder, _path(registry) or registry_around(folder), _path(public_key), full, further)


def record(
    sheet: File,
    *,
    registry: File | None = None,
    run: str | None = None,
    reason: str | None = None,
    withdraw: bool = False,
) -> Recorded:
    """Enter a sheet of outcomes or events in the audit log, as `kpd record` does.

    Parameters
    ----------
    sheet
        A center's packet, or any sheet of outcomes or events.
    registry
        The registry folder. By default it is `KPD_REGISTRY`, or else `./registry`.
    run
        The run that the outcomes without a `run_id` are about.
    reason
        Why they are recorded, for the audit log.
    withdraw
        Whether to take back what the sheet states.

    Returns
    -------
    Recorded
        The rows that were recorded, and what followed from them.

    Raises
    ------
    KpdError
        If any row cannot be recorded. Then none is.
    """
    from kpd.recording.record import record_sheet

    return record_sheet(Path(sheet), _registry(registry), run, reason, withdraw)


def graph(
    run: File | RunResult, *, registry: File | None = None, directed: bool | None = None
) -> "nx.Graph[str]":
    """Return a published run's graph for networkx. Its nodes are named CENTER/ID.

    Parameters
    ----------
    run
        A run's result, its id, a unique prefix, `latest`, `current`, or the path of its folder.
    registry
        The registry folder. By default it is `KPD_REGISTRY`, or else `./registry`.
    directed
        Whether to give the arcs, as a `DiGraph` weighted by points, or the two-way edges with the scheme's
        weights. By default it is the graph that the run solved: the edges for a two-way policy.

    Returns
    -------
    networkx.Graph
        The attribute `chosen` marks the allocation's edges or arcs.
    """
    from kpd.audit.conversions import run_graph
    from kpd.registry.runs import find_run

    name = run.path if isinstance(run, RunResult) else _name(run)
    return run_graph(find_run(name, _registry(registry)), directed)


def _registry(named: File | None) -> Path:
    from kpd.registry.sealing import recover

    recover(registry := Path(named or default_registry()))
    return registry


def _name(run: File) -> str | Path:
    return run if isinstance(run, str) else Path(run)


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _paths(paths: File | Iterable[File]) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | PathLike) else list(map(Path, paths))
