"""The pool of a registry that does its own crossmatch, and sends one instance file."""

from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from kpd.errors import KpdError
from kpd.instances import Instance, companions, is_instance, read_instance
from kpd.intake import InputFile
from kpd.pool.history import loosely
from kpd.rounds.outcomes import Consequences
from kpd.schemas.allocation import ListedArcs, ListedDonors, ListedRecipients
from kpd.schemas.findings import Findings, Rows
from kpd.schemas.pool import Conflicts
from kpd.schemas.submission import Centers
from kpd.schemas.tables import Table, arrow_schema, to_table

# Not the file's stem: outcomes must still find their people when next quarter's file has another name.
CENTER = "registry"


def instance_files(inputs: Path, files: list[InputFile]) -> list[InputFile]:
    """The instances among the latest correction's files, since one replaces the whole pool."""
    top = max((file.layer for file in files), default=0)
    return [file for file in files if file.layer == top and is_instance(inputs / file.name)]


def read_listed(inputs: Path, files: list[InputFile], instances: list[InputFile]) -> dict[str, pa.Table]:
    main = instances[0]
    own = {inputs / main.name, *companions(inputs / main.name)}
    findings = [
        _finding(file.name, "error", f"{main.name} is a whole pool, and cannot be combined with this file.")
        for file in files
        if file.layer == main.layer and inputs / file.name not in own
    ]
    try:
        instance = read_instance(inputs / main.name)
    except KpdError as error:
        findings.append(_finding(main.name, "error", _without_folder(str(error), inputs, main)))
        models = {"recipients": ListedRecipients, "donors": ListedDonors, "listed_arcs": ListedArcs}
        tables = {name: to_table(model, ()) for name, model in models.items()}
    else:
        notes = [_without_folder(warning, inputs, main) for warning in instance.warnings]
        if any(donor.age is not None and donor.age % 1 for donor in instance.donors):
            notes.append("Donors' ages are rounded down to whole years.")
        findings += [_finding(main.name, "warning", note) for note in notes]
        tables = _tables(instance, main.name)
    return tables | {"findings": to_table(Findings, findings)}


def validate_listed(read: Mapping[str, pa.Table], history: Consequences) -> dict[str, pa.Table]:
    held = {(role, *loosely(center, name)) for role, center, name in history.allocated}
    rows = read["donors"].to_pylist()
    findings = read["findings"].to_pylist()
    for row in rows:
        people = {(role, *loosely(CENTER, row[f"{role}_id"])) for role in ("recipient", "donor")}
        row["fate"] = "allocated" if people & held else "pooled"
        if people & held:
            message = f"Donor {row['donor_id']!r} or their recipient is already allocated, and is left out."
            findings.append(_finding(row["file"], "warning", message) | {"code": "already_allocated"})
    donors = [row for row in rows if row["fate"] == "pooled"]
    unpaired = {donor["donor_id"] for donor in donors if donor["recipient_id"] is None}
    for bridge in history.bridge_donors:
        if bridge["donor_id"] not in unpaired:
            message = (
                f"Bridge donor {bridge['donor_id']!r} is free to give. List them as non-directed, with arcs."
            )
            findings.append(_finding(None, "warning", message))
    paired = {donor["recipient_id"] for donor in donors}
    return {
        "recipients": to_table(
            ListedRecipients, (row for row in read["recipients"].to_pylist() if row["recipient_id"] in paired)
        ),
        "donors": to_table(ListedDonors, donors),
        "centers": to_table(Centers, [{"center": CENTER}]),
        "conflicts": to_table(Conflicts, ()),
        "rows": to_table(Rows, rows),
        "findings": to_table(Findings, findings),
        "listed_arcs": read["listed_arcs"],
    }


def _tables(instance: Instance, file: str) -> dict[str, pa.Table]:
    """A row here is a person's place in the file's list."""
    place = {"center": CENTER, "file": file}
    recipient, donor = _blank(ListedRecipients) | place, _blank(ListedDonors) | place
    recipients = [
        recipient
        | {"row": row, "recipient_id": each.id, "recipient_abo": each.blood_group}
        | {"cpra": None if each.cpra is None else float(each.cpra), "accepts_hypertensive_donor": True}
        for row, each in enumerate(instance.recipients, start=1)
    ]
    donors = [
        donor
        | {"row": row, "donor_id": each.id, "recipient_id": each.recipient, "donor_abo": each.blood_group}
        | {"donor_age": None if each.age is None else int(each.age), "donor_travel": "anywhere"}
        for row, each in enumerate(instance.donors, start=1)
    ]
    tables = {"recipients": to_table(ListedRecipients, recipients), "donors": to_table(ListedDonors, donors)}
    center = pa.repeat(CENTER, len(instance.arc_score))
    arcs = {
        "donor_center": center,
        "donor_id": tables["donors"]["donor_id"].take(instance.arc_donor),
        "recipient_center": center,
        "recipient_id": tables["recipients"]["recipient_id"].take(instance.arc_recipient),
        "points": instance.arc_score,
        "scale": pa.repeat(instance.scale, len(center)),
    }
    return tables | {"listed_arcs": pa.table(arcs, schema=arrow_schema(ListedArcs))}


def _blank(model: type[Table]) -> dict[str, Any]:
    """An empty list or a no for each column that cannot be null."""
    columns = model.to_schema().columns
    return {
        field.name: [] if pa.types.is_list(field.type) else False
        for field in arrow_schema(model)
        if not columns[field.name].nullable and (pa.types.is_list(field.type) or field.type == pa.bool_())
    }


def _finding(file: str | None, severity: str, message: str) -> dict[str, Any]:
    return {"file": file, "severity": severity, "code": "instance_file", "message": message, "center": CENTER}


def _without_folder(message: str, inputs: Path, file: InputFile) -> str:
    """The same message wherever the run folder lies."""
    return message.replace(f"{inputs / PurePosixPath(file.name).parent}/", "")
