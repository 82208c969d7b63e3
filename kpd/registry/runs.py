"""Find a registry's runs."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kpd.errors import KpdError, UsageError
from kpd.policy import POLICY_FILE, Policy, RunSettings, read_policy
from kpd.registry.log import LOG_FILE, RUNS, read_log
from kpd.registry.manifest import MANIFEST_FILE, Manifest, read_manifest
from kpd.registry.storage import refuse_url

INPUTS = "inputs"
ERROR_FILE = "error.txt"
DECIDED_FILE = "decisions.json"
"""For each of the policy's decisions, the donor and the recipient as the pool spells them."""


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    manifest: Manifest

    @cached_property
    def policy(self) -> Policy:
        return read_policy(self.folder / POLICY_FILE, stored=True)

    @property
    def settings(self) -> RunSettings:
        return settings_of(self.policy, self.manifest, self.folder)

    def require_allocation(self) -> None:
        manifest = self.manifest
        if manifest.status != "published":
            raise KpdError(
                f"Run {manifest.run_id} has no allocation; it is {manifest.status}. {manifest.problem}"
            )
        if missing := [
            name for name in manifest.files if name.endswith(".parquet") and not (self.folder / name).exists()
        ]:
            raise KpdError(f"Run {manifest.run_id} has lost {missing[0]}. `kpd verify` shows what else.")


def settings_of(policy: Policy, manifest: Manifest, folder: Path) -> RunSettings:
    if (decided := folder / DECIDED_FILE).exists():
        named = (
            each.about(*people)
            for each, people in zip(policy.decisions, json.loads(decided.read_bytes()), strict=False)
        )
        policy = policy.model_copy(update={"decisions": tuple(named)})
    return RunSettings(
        policy, manifest.as_of, from_instance=manifest.source == "instance", trial=manifest.trial
    )


def open_run(folder: Path) -> StoredRun:
    """Open the run that is stored in a folder."""
    return StoredRun(folder.absolute(), read_manifest(folder))


def run_folders(registry: Path) -> list[Path]:
    """List the folders, oldest first. The log gives the order, since a clock can be set back."""
    log = read_log(registry)
    order = {str(entry.get("run_id")): place for place, entry in enumerate(log.of("run", "rerun"))}
    for name in log.unlogged:
        order[name] = max((place for other, place in order.items() if other < name), default=-1)
    return [registry / RUNS / name for name in sorted(log.folders, key=order.__getitem__)]


def find_folder(name: str | Path, registry: Path) -> Path:
    """Find the folder of a run id, a unique prefix, `latest`, `current`, or a path."""
    if isinstance(name, str):
        log = read_log(registry)
        if name == "current" and log.current:
            name = log.current.run_id
        folders = run_folders(registry)
        found = folders[-1:] if name == "latest" else [f for f in folders if name and f.name.startswith(name)]
        if len(found) == 1:
            return found[0]
        if gone := [run_id for run_id in log.runs if name and not found and run_id.startswith(name)]:
            why = f"was {log.removed[gone[0]]}" if gone[0] in log.removed else "is missing from runs/"
            raise UsageError(f"Run {gone[0]} {why}. If you have its folder, give its path.")
        if found:
            raise UsageError(
                f"{len(found)} runs start with {name!r}. Give more of the id; `kpd runs` lists them."
            )
    path = Path(name)
    if any((path / mark).exists() for mark in (MANIFEST_FILE, INPUTS)):
        return path
    if path.is_dir():
        raise UsageError(f"{path} is not a run folder: it has no {MANIFEST_FILE}.")
    require_registry(registry)
    raise UsageError(f"{registry} has no run {str(name)!r}; `kpd runs` lists them.")


def find_run(name: str | Path, registry: Path) -> StoredRun:
    """Open the run that an id, a prefix, `latest`, `current` or a path names."""
    return open_run(find_folder(name, registry))


def require_registry(registry: Path) -> None:
    """Raise a UsageError unless the folder is a registry."""
    refuse_url(registry)
    if not is_registry(registry):
        raise UsageError(f"There is no registry at {registry}. Name one with --registry or KPD_REGISTRY.")


def is_registry(folder: Path) -> bool:
    """Whether the folder has an audit log or a folder of runs."""
    return (folder / LOG_FILE).is_file() or (folder / RUNS).is_dir()


def registry_around(folder: Path) -> Path | None:
    """Return the registry in which a run folder lies, if it has a log."""
    runs = folder.resolve().parent
    return runs.parent if runs.name == RUNS and (runs.parent / LOG_FILE).is_file() else None
