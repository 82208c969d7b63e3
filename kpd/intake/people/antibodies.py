"""Add a laboratory's antibody table to the recipients' rows."""

from collections import defaultdict
from collections.abc import Collection

import pyarrow as pa

from kpd.findings import Report, source, where, whole_sheet
from kpd.intake.codes import Code
from kpd.intake.people.families import Families, Key
from kpd.intake.values.records import Context, Record, check_records, fault, read_records
from kpd.names import id_key
from kpd.schemas.submission import Antibodies
from kpd.wording import quote, some


def add_antibodies(
    table: pa.Table,
    families: Families,
    set_aside: Collection[Key],
    broken_rows: Collection[object],
    context: Context,
    report: Report,
) -> dict[Key, tuple[set[str], set[str]]]:
    """Each recipient's antibodies at or above their cut-off, and those below it.

    `set_aside` are recipients whose rows were replaced or are in a file that cannot be used.
    """
    found: defaultdict[Key, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    if not len(table):
        return found
    records = read_records(Antibodies, table, context, report)
    for record in records:
        if record["specificity"] is None and not record["mfi"]:
            record["specificity"] = ()  # A recipient listed with no antibodies.
    check_records(Antibodies, records, report)
    by_id: defaultdict[str, list[Key]] = defaultdict(list)
    for key in families:
        by_id[id_key(key[1])].append(key)

    owners: list[Key] = []
    for above, record in zip([None, *records], records, strict=False):
        # A row without an id most likely continues the rows above it, whose owners stay in `owners`.
        if record["recipient_id"]:
            owners = _owners(record, by_id, set_aside, report)
        elif above and source(above)[:2] != source(record)[:2]:
            owners = []
        for key in owners:
            if record.faults or source(record) in broken_rows:
                for row in families[key]:
                    message = (
                        f"An antibody that may be this recipient's cannot be used; see {where(record, row)}."
                    )
                    fault(row, "unacceptable_antigens", Code.recipient_quarantined, message, report)
            else:
                strong, weak = found[key]
                (strong if _is_unacceptable(record, context, report) else weak).update(record["specificity"])
    return found


def _owners(
    record: Record, by_id: dict[str, list[Key]], set_aside: Collection[Key], report: Report
) -> list[Key]:
    center, name = record["center"], record["recipient_id"]
    alike = [key for key in by_id.get(id_key(name), ()) if center in (None, key[0])]
    owners = [key for key in alike if key[1] == name] or alike
    if len(owners) > 1:
        names = some(f"{center}/{name}" for center, name in owners)
        message = f"{quote(name)} could be any of {names}. Give the center and the exact id."
        fault(record, "recipient_id", Code.unknown_recipient, message, report)
    elif owners and owners[0][1] != name:
        message = f"{quote(name)} is read as the recipient {quote(owners[0][1])}."
        report.warn(record, Code.similar_ids, message, column="recipient_id", value=name)
    elif not owners:
        message = (
            f"No recipient {quote(name)} was submitted{f' by {center}' if center else ''}, so this antibody "
            "protects nobody. Correct the id, or delete the row."
        )
        add = report.warn if (center, name) in set_aside else report.error
        add(record, Code.unknown_recipient, message, column="recipient_id", value=name)
    return owners


def _is_unacceptable(record: Record, context: Context, report: Report) -> bool:
    if record["mfi"] is None:
        if record["specificity"]:
            report.warn(
                whole_sheet(record),
                Code.missing_value,
                "An antibody without an MFI counts as unacceptable.",
                column="mfi",
            )
        return True
    cutoff = context.policy.crossmatch.mfi_cutoff if record["cutoff"] is None else record["cutoff"]
    return bool(record["mfi"] >= cutoff)
