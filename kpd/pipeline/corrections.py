"""Whose a corrected file is. Taken for a new center's, it would put the same people in the pool twice."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from kpd.core.ids import center_key, id_key, text_key
from kpd.core.text import did_you_mean
from kpd.errors import UsageError
from kpd.intake import InputFile, Submitted
from kpd.intake.files import find_files
from kpd.intake.ingest import ingest_paths
from kpd.policy import Policy
from kpd.pool import read_inputs
from kpd.registry.runs import INPUTS, StoredRun

UNNAMED = "(no center named)"
Donor = tuple[str, str]


def correction_centers(
    parent: StoredRun, paths: Iterable[Path], policy: Policy, named: str | None
) -> dict[str, str | None]:
    """For each file, the center of its rows that name none; None where its stem is that center."""
    stored = read_inputs(parent.folder / INPUTS, parent.manifest.inputs, policy)
    known = _donors_by_center(stored.pairs) if isinstance(stored, Submitted) else {}
    # A file that could not be read is known by its name alone.
    keys = {center_key(InputFile(**file.model_dump()).default_center) for file in parent.manifest.inputs}
    keys |= set(map(center_key, known))
    layer = max((file.layer + 1 for file in parent.manifest.inputs), default=0)
    centers = {}
    for file, path in find_files(paths, layer).items():
        centers[file.name] = named
        sent = ingest_paths({replace(file, center=named or UNNAMED): path}, policy).pairs
        for center, donors in _donors_by_center(sent).items():
            if not known or center_key(file.default_center if center == UNNAMED else center) in keys:
                continue
            twin = _center_with(donors, known)
            if center == UNNAMED and twin:
                logging.getLogger("kpd").info("A correction names no center, and is placed by its donors.")
                centers[file.name] = twin
            elif center == UNNAMED:
                raise UsageError(
                    f"{path} names no center, and neither its name nor its donors fit one in the run. "
                    f"Say whose it is with --center.{did_you_mean(file.default_center, known)}"
                )
            elif twin:
                raise UsageError(f"{path} has the donors of {twin!r}, but is said to be from {center!r}.")
    return centers


def _donors_by_center(pairs: pa.Table) -> dict[str, set[Donor]]:
    """An id alone says nothing, since every center may count from 1. With its typing it does."""
    donors = defaultdict(set)
    for row in pairs.select(["center", "donor_id", "donor_hla"]).to_pylist():
        if row["center"]:
            donors[row["center"]].add((id_key(row["donor_id"] or ""), text_key(row["donor_hla"] or "")))
    return dict(donors)


def _center_with(donors: set[Donor], known: dict[str, set[Donor]]) -> str | None:
    """The one center that has more than half of these donors."""
    shared = Counter({center: len(donors & theirs) for center, theirs in known.items()})
    most = [center for center, number in shared.items() if 2 * number > len(donors)]
    return most[0] if len(most) == 1 else None
