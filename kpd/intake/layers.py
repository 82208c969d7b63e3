"""Corrections: what a higher layer says of a center replaces what the lower layers said."""

from collections import defaultdict
from pathlib import PurePosixPath

from kpd.intake.findings import Record
from kpd.intake.parts import Part
from kpd.intake.settings import center_key
from kpd.schemas.submission import Centers, Submission


def apply_layers(parts: list[Part]) -> None:
    """Mark replaced submission rows, drop other replaced rows, and drop the findings of both."""
    if len({part.file.layer for part in parts}) < 2:
        return
    subjects = [_subjects(part) for part in parts]
    newest: defaultdict[object, int] = defaultdict(int)
    of_file: defaultdict[str, set[object]] = defaultdict(set)
    for part, about in zip(parts, subjects, strict=True):
        for subject in (*about, _stem(part)):
            newest[subject] = max(newest[subject], part.file.layer)
        if part.model is Submission:
            of_file[part.file.name] |= about

    for part, about in zip(parts, subjects, strict=True):
        layer = part.file.layer
        # A file that could not be read is known by its name alone; a stray sheet, by the rest of its file.
        about = about or of_file[part.file.name] or {(Submission, center_key(part.file.default_center))}
        renamed = newest[_stem(part)] > layer
        wholly = all(newest[subject] > layer for subject in about) or (renamed and not part.records)
        gone = {
            record["row"]
            for record in part.records
            if wholly or newest[_subject(part, record)] > layer or (renamed and "center" not in record)
        }
        wholly = wholly or (bool(gone) and len(gone) == len(part.records))
        part.report[:] = [] if wholly else [finding for finding in part.report if finding["row"] not in gone]
        if wholly:
            part.who_table = None
        for record in part.records:
            if record["row"] in gone:
                record["fate"] = "replaced"
        if part.model is not Submission:
            part.records = [record for record in part.records if record["row"] not in gone]


def _stem(part: Part) -> str:
    return PurePosixPath(part.file.name).stem.casefold()


def _subject(part: Part, record: Record) -> object:
    """What a row is the latest word on: the centers table as a whole, or one center's rows of its kind."""
    if part.model is Centers:
        return Centers
    return (part.model, center_key(record["center"])) if "center" in record else (part.file, record["row"])


def _subjects(part: Part) -> set[object]:
    if part.who_table is not None:
        return {"WHO table"}
    if part.model is None:
        return set()
    placed = [record for record in part.records if "center" in record]
    return {_subject(part, record) for record in placed or [{"center": part.file.default_center}]}
