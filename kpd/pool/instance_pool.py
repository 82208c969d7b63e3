"""The pool of a registry that does its own crossmatch, and sends one instance file."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import pyarrow as pa

from kpd import hla
from kpd.core.findings import Location, Report
from kpd.core.messages import Excerpt, Message, Plain, compose
from kpd.errors import KpdError
from kpd.instances import Instance, companions, is_instance, read_instance
from kpd.intake import InputFile, Pool
from kpd.schemas.allocation import ExcludedArcs, ListedArcs
from kpd.schemas.findings import Mappings, Rows
from kpd.schemas.pool import (
    Conflicts,
    ExcludedInstanceDonors,
    ExcludedInstanceRecipients,
    InstanceDonors,
    InstanceRecipients,
    blanks,
)
from kpd.schemas.submission import Centers
from kpd.schemas.tables import arrow_schema, to_table

# Not the file's stem: outcomes must still find their people when next quarter's file has another name.
CENTER = "registry"


@dataclass(frozen=True)
class InstanceTables:
    """What an instance file holds."""

    recipients: pa.Table
    donors: pa.Table
    listed_arcs: pa.Table
    findings: pa.Table


def instance_files(inputs: Path, files: list[InputFile]) -> list[InputFile]:
    """Return the instances among the latest correction's files, since one replaces the whole pool."""
    top = max((file.layer for file in files), default=0)
    return [file for file in files if file.layer == top and is_instance(inputs / file.name)]


def read_instance_tables(inputs: Path, files: list[InputFile], instances: list[InputFile]) -> InstanceTables:
    main, report = instances[0], Report()
    own, at = {inputs / main.name, *companions(inputs / main.name)}, Location(main.name, center=CENTER)
    for file in files:
        if file.layer == main.layer and inputs / file.name not in own:
            message = compose("instance_file.combined", file=Plain(main.name))
            report.error(at._replace(file=file.name), message)
    try:
        instance = read_instance(inputs / main.name)
    except KpdError as error:
        report.error(at, _note(str(error), inputs, main))
        models = {"recipients": InstanceRecipients, "donors": InstanceDonors, "listed_arcs": ListedArcs}
        tables = {name: to_table(model, ()) for name, model in models.items()}
    else:
        notes = [_note(warning, inputs, main) for warning in instance.warnings]
        if any(donor.age is not None and donor.age % 1 for donor in instance.donors):
            notes.append(compose("instance_file.ages"))
        for note in notes:
            report.warn(at, note)
        tables = _tables(instance, main.name)
    return InstanceTables(**tables, findings=report.table())


def instance_pool(read: InstanceTables) -> Pool:
    donors = read.donors.to_pylist()
    paired = {donor["recipient_id"] for donor in donors}
    return Pool(
        recipients=to_table(
            InstanceRecipients, (row for row in read.recipients.to_pylist() if row["recipient_id"] in paired)
        ),
        donors=to_table(InstanceDonors, donors),
        centers=to_table(Centers, [{"center": CENTER}]),
        conflicts=to_table(Conflicts, ()),
        rows=to_table(Rows, (donor | {"fate": "pooled"} for donor in donors)),
        findings=read.findings,
        excluded_recipients=to_table(ExcludedInstanceRecipients, ()),
        excluded_donors=to_table(ExcludedInstanceDonors, ()),
        excluded_arcs=to_table(ExcludedArcs, ()),
        names=hla.nomenclature("who"),
        listed_arcs=read.listed_arcs,
        mappings=to_table(Mappings, ()),
    )


def _tables(instance: Instance, file: str) -> dict[str, pa.Table]:
    """A row here is a person's place in the file's list."""
    place = {"center": CENTER, "file": file}
    recipient, donor = blanks(InstanceRecipients) | place, blanks(InstanceDonors) | place
    recipients = [
        recipient
        | {"row": row, "recipient_id": each.id, "recipient_abo": each.blood_group}
        | {"cpra": None if each.cpra is None else float(each.cpra)}
        for row, each in enumerate(instance.recipients, start=1)
    ]
    donors = [
        donor
        | {"row": row, "donor_id": each.id, "recipient_id": each.recipient, "donor_abo": each.blood_group}
        | {"donor_age": None if each.age is None else int(each.age)}
        for row, each in enumerate(instance.donors, start=1)
    ]
    tables = {
        "recipients": to_table(InstanceRecipients, recipients),
        "donors": to_table(InstanceDonors, donors),
    }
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


def _note(text: str, inputs: Path, file: InputFile) -> Message:
    """Pass on what a reader says, the same wherever the run folder lies."""
    return compose(
        "instance_file", note=Excerpt(text.replace(f"{inputs / PurePosixPath(file.name).parent}/", ""))
    )
