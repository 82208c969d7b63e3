"""Ingest: the frozen files as tables of text, with each row's center settled and corrections applied."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import pyarrow as pa

from kpd.intake.files import InputFile
from kpd.intake.findings import Record, Report, quote, some, source
from kpd.intake.layers import apply_layers
from kpd.intake.parts import Part, read_parts
from kpd.intake.settings import center_key
from kpd.intake.values import id_key
from kpd.policy import Policy
from kpd.schemas.findings import Source
from kpd.schemas.submission import Antibodies, Centers, Submission
from kpd.schemas.tables import Table, arrow_schema


@dataclass(frozen=True)
class Submitted:
    """Known columns only, as text; a blank cell is null. Each row has its `file`, `sheet` and `row`."""

    pairs: pa.Table
    """The rows of every submission. `fate` is set where ingest has already decided it."""
    centers: pa.Table
    antibodies: pa.Table
    who_tables: pa.Table
    """The `file` and `text` of WHO's rel_dna_ser.txt, if it was given."""
    findings: pa.Table


def ingest(inputs: Path, files: Iterable[InputFile], policy: Policy) -> Submitted:
    return ingest_paths({file: inputs / file.name for file in files}, policy)


def ingest_paths(paths: Mapping[InputFile, Path], policy: Policy) -> Submitted:
    files = sorted(paths, key=lambda file: (file.layer, file.name))
    parts = [part for file in files for part in read_parts(file, paths[file], policy.intake)]
    submissions = [part for part in parts if part.model is Submission]
    _mark_copies(submissions)
    for part in submissions:
        _fill_centers(part)
    _place_antibodies(parts)
    apply_layers(parts)
    _unify_spellings(parts)
    _note_several_files(submissions)

    report = Report()
    for part in parts:
        centers = {record["row"]: record.get("center") for record in part.records}
        sole = next(iter(centers.values())) if len(set(centers.values())) == 1 else None
        report.extend(finding | {"center": centers.get(finding["row"], sole)} for finding in part.report)
        if part.blocks:
            for record in part.records:
                record.setdefault("fate", "quarantined")
    if not submissions and not any(part.blocks for part in parts):
        report.error({}, "no_submission", "No file lists recipients and donors.")
    who_tables = [
        {"file": part.file.name, "text": part.who_table} for part in parts if part.who_table is not None
    ]
    return Submitted(
        pairs=_text_table(Submission, parts),
        centers=_text_table(Centers, [part for part in parts if not part.blocks]),
        antibodies=_text_table(Antibodies, [part for part in parts if not part.blocks]),
        who_tables=pa.Table.from_pylist(who_tables, pa.schema({"file": pa.string(), "text": pa.string()})),
        findings=report.table(),
    )


def _text_table(model: type[Table], parts: list[Part]) -> pa.Table:
    names = arrow_schema(model).names + ["fate"] * (model is Submission)
    schema = pa.schema([*arrow_schema(Source), *(pa.field(name, pa.string()) for name in names)])
    records = (record for part in parts if part.model is model for record in part.records)
    return pa.Table.from_pylist(sorted(records, key=source), schema)


def _mark_copies(submissions: list[Part]) -> None:
    """A file sent twice under two names must not become two centers with the same people."""
    originals: dict[object, Part] = {}
    for part in sorted(submissions, key=lambda part: (len(part.file.default_center), len(part.file.name))):
        cells = frozenset(
            frozenset(item for item in record.items() if item[0] not in ("file", "sheet", "row"))
            for record in part.records
        )
        original = originals.setdefault((part.file.layer, part.file.center, cells), part)
        if part.records and original.file != part.file and not original.blocks:
            message = f"It has the same rows as {original.file.name}, so they count once."
            part.report.warn(part.at, "repeated_file", message)
            for record in part.records:
                record.setdefault("center", original.file.default_center)
                record["fate"] = "repeated"


def _fill_centers(part: Part) -> None:
    named = {center_key(record["center"]): record["center"] for record in part.records if "center" in record}
    default = part.file.default_center
    blank = [record for record in part.records if "center" not in record]
    if len(named) == 1 and blank:
        [default] = named.values()
        message = (
            f"Rows without a center are taken to be {quote(default)}'s: {some(r['row'] for r in blank)}."
        )
        part.report.warn(part.at, "center_assumed", message, column="center")
    elif len(named) > 1:
        return  # Whose a blank row is cannot be told, and validation says so.
    for record in blank:
        record["center"] = default


def _place_antibodies(parts: list[Part]) -> None:
    """Give an antibody row without a center the one that its file, or else its recipient's id, points to."""
    tables = [part for part in parts if part.model is Antibodies]
    by_file: defaultdict[InputFile, set[str]] = defaultdict(set)
    by_id: defaultdict[str, set[str]] = defaultdict(set)
    for part in parts if tables else ():
        for record in part.records if part.model is Submission else ():
            if "center" in record:
                by_file[part.file].add(record["center"])
                by_id[id_key(record.get("recipient_id", ""))].add(record["center"])
    everywhere = set().union(*by_file.values())
    for part in tables:
        own = {part.file.center} if part.file.center else by_file[part.file]
        own = own or _named_in(PurePosixPath(part.file.name).stem, everywhere) or everywhere
        for record in part.records:
            holders = own if len(own) == 1 else own & by_id[id_key(record.get("recipient_id", ""))]
            if len(set(map(center_key, holders))) == 1:
                record.setdefault("center", min(holders))


def _named_in(stem: str, centers: set[str]) -> set[str]:
    """The centers that a name such as "CO01 antibodies" starts or ends with."""
    cuts = [index for index, char in enumerate(stem) if not char.isalnum()]
    pieces = {center_key(piece) for cut in cuts for piece in (stem[:cut], stem[cut:])} | {center_key(stem)}
    return {center for center in centers if center_key(center) in pieces}


def _unify_spellings(parts: list[Part]) -> None:
    """Two spellings would make two centers, and one of them would lack the center's limits."""
    live = [
        (part, r) for part in parts for r in part.records if "center" in r and r.get("fate") != "replaced"
    ]
    in_pairs = Counter(record["center"] for part, record in live if part.model is Submission)
    chosen: dict[str, str] = {}
    for name in sorted({record["center"] for _, record in live}, key=lambda name: (-in_pairs[name], name)):
        chosen.setdefault(center_key(name), name)
    for part, record in live:
        if (name := chosen[center_key(record["center"])]) != record["center"]:
            message = f"{quote(record['center'])} is read as the center {quote(name)}."
            part.report.warn(part.at, "center_spelling", message, column="center")
            record["center"] = name


def _note_several_files(submissions: list[Part]) -> None:
    first: dict[str, Record] = {}
    for part in submissions:
        for center in sorted({r["center"] for r in part.records if "center" in r and "fate" not in r}):
            if (other := first.setdefault(center, part.at)["file"]) != part.file.name:
                message = (
                    f"{other} also has rows of {quote(center)}. Both are used; take away an outdated one."
                )
                part.report.warn(part.at, "several_files", message)
