"""A run in progress, under REGISTRY/work/RUN_ID. Stages share nothing but this folder."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from kpd.pipeline.request import Request
from kpd.policy import POLICY_FILE, RunSettings, policy_text
from kpd.registry.log import RUNS, WORK
from kpd.registry.manifest import MANIFEST_FILE, Manifest, read_manifest, write_manifest
from kpd.registry.provenance import current_code, current_user, now
from kpd.registry.runs import INPUTS, settings_of
from kpd.registry.sealing import UNLOGGED, new_run_id
from kpd.registry.storage import PRIVATE_FOLDER, flush, make_final, sha256, write_whole

REQUEST_FILE = "request.json"


class Blocked(Exception):
    """The data or the policy forbids an allocation. The message names no person, since Prefect stores it."""


class Unverified(Exception):
    """The allocation failed a check, which is a fault in kpd. The message names no person."""


class Cancelled(Exception):
    """Whoever started the run has called it off. The message names no person."""


@dataclass(frozen=True)
class Work:
    path: Path
    confirm: Callable[[], None] = lambda: None
    """Called before each stage and at the last moment before publishing. It may raise `Cancelled`."""

    @property
    def registry(self) -> Path:
        return self.path.parent.parent

    @property
    def folder(self) -> Path:
        """What will be the run folder."""
        return self.path / "run"

    @property
    def inputs(self) -> Path:
        return self.folder / INPUTS

    @property
    def destination(self) -> Path:
        set_aside = self.registry / UNLOGGED / self.path.name
        return set_aside if set_aside.exists() else self.registry / RUNS / self.path.name

    @property
    def database_file(self) -> Path:
        return self.path / "work.duckdb"

    @property
    def error_file(self) -> Path:
        """Beside the run folder, which may be sealed by the time something goes wrong."""
        return self.path / "last-error.txt"

    @property
    def has_begun(self) -> bool:
        return (self.path / MANIFEST_FILE).exists() and self.folder.exists()

    @cached_property
    def request(self) -> Request:
        return Request.model_validate(json.loads((self.path / REQUEST_FILE).read_bytes()))

    @property
    def settings(self) -> RunSettings:
        return settings_of(self.request.policy, self.draft(), self.folder)

    def draft(self) -> Manifest:
        """Read the manifest so far."""
        return read_manifest(self.path)

    def completed(self, stage: str) -> bool:
        return self.has_begun and any(each.name == stage and each.completed for each in self.draft().stages)

    def note(self, **fields: Any) -> None:
        # After a power cut, the draft must not tell of files that never reached the disk.
        make_final(self.folder)
        write_manifest(self.path, self.draft().model_copy(update=fields))


def create_work(registry: Path, request: Request) -> Work:
    started = now()
    work = Work(registry.absolute() / WORK / new_run_id(started))
    for folder in (work.path, work.folder):
        folder.mkdir(mode=PRIVATE_FOLDER)
    # By way of json, which unlike pydantic can write a path that is not valid UTF-8.
    write_whole(work.path / REQUEST_FILE, json.dumps(request.model_dump(), default=str).encode())
    write_whole(work.folder / POLICY_FILE, policy_text(request.policy).encode())
    draft = Manifest(
        run_id=work.path.name,
        who=current_user(),
        why=request.reason,
        started=started,
        as_of=request.as_of,
        scheme=request.policy.scheme,
        engine=request.engine,
        strict=request.strict,
        alternatives=request.alternatives,
        role=request.role,
        trial=request.trial,
        parent=read_manifest(request.parent).run_id if request.parent else None,
        code=current_code(),
        policy_sha256=sha256(work.folder / POLICY_FILE),
    )
    flush(work.folder)
    write_manifest(work.path, draft)
    return work
