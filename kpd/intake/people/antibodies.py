"""Give each row of a laboratory's antibody table to its recipient."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import groupby, zip_longest
from pathlib import PurePosixPath

import pyarrow as pa

from kpd import hla
from kpd.core.findings import Location, Report, Severity, source, where
from kpd.core.ids import id_key, text_key
from kpd.core.messages import Count, Id, Message, OwnCell, Plain, Quoted, compose, from_json, several, to_json
from kpd.intake.people.families import Families, Key
from kpd.intake.values.beads import beads_of, read_antibody_rows
from kpd.intake.values.records import Context, Record, fault

# Short ids are serial numbers, and each is one keystroke from many others.
_SHORTEST_FOR_A_SLIP = 5
_LOOKALIKES = str.maketrans("oil", "011")


def add_antibodies(
    table: pa.Table,
    families: Families,
    set_aside: Mapping[Key, str],
    broken_rows: Collection[object],
    context: Context,
    report: Report,
) -> dict[Key, list[hla.Bead]]:
    """Each recipient's beads. Whoever may own a row that cannot be used gets a fault instead.

    `set_aside` has the fates of recipients whose rows were replaced or are in a file that cannot be used.
    """
    if not len(table):
        return {}
    by_id: defaultdict[str, list[Key]] = defaultdict(list)
    for key in families:
        by_id[id_key(key[1])].append(key)

    owned: defaultdict[Key, list[Record]] = defaultdict(list)
    strays, placed = [], set()
    for rows in _by_recipient(read_antibody_rows(table, context, report), by_id):
        owners = _owners(rows[0], by_id, report)
        for key in owners:
            owned[key] += rows
        fate = set_aside.get((rows[0]["center"], rows[0]["recipient_id"]))
        # Where the recipient's table cannot be used, its own finding has the cause.
        if not owners and fate != "quarantined":
            _report_stray(rows[0], "warning" if fate else "error", report)
        if owners or fate:
            placed.add(source(rows[0])[:2])
        else:
            strays.append(rows[0])
    for stray in strays:
        for key in with_similar_ids(stray, families, tested=owned):
            _hold_back(families[key], stray, compose("antibody.stray"), report)
            placed.add(source(stray)[:2])
    _refuse_foreign_sheets([stray for stray in strays if source(stray)[:2] not in placed], report)

    beads = {}
    for key, rows in owned.items():
        if broken := next((row for row in rows if row.faults or source(row) in broken_rows), None):
            _hold_back(families[key], broken, compose("antibody.broken"), report)
        else:
            beads[key] = beads_of(rows, context, report)
            for row in families[key][:1]:
                row.noted = [
                    *row.noted,
                    *(
                        [
                            name,
                            to_json(
                                compose("evidence.of_row", phrase=from_json(place), row=where(each, row))
                            ),
                        ]
                        for each in rows
                        for name, place in each.noted
                    ),
                ]
            _check_age(families[key][0], rows, context, report)
    return beads


def _by_recipient(records: list[Record], known: Collection[str]) -> list[list[Record]]:
    """The rows of each id in each sheet. A row without an id most likely continues the rows above it.

    Where the rows above repeat their id, or the row has slipped, it may as well start those below it.
    """
    groups: dict[object, list[Record]] = {}
    for _, rows in groupby(records, lambda record: source(record)[:2]):
        group: list[Record] = []
        unsure: list[Record] = []
        for record in rows:
            name = record["recipient_id"]
            has_slipped = name and "specificity" in record.faults and id_key(name) not in known
            if name:
                own = groups.setdefault((record.file, record.sheet, record.center, name), [])
                own.append(record)
            if name and not has_slipped:
                own += unsure * (own is not group)
                group, unsure = own, []
                continue
            if has_slipped or not group or (len(group) > 1 and group[1]["recipient_id"]):
                unsure.append(record)
            if group:
                group.append(record)
    return list(groups.values())


def _owners(record: Record, by_id: dict[str, list[Key]], report: Report) -> list[Key]:
    center, name = record["center"], record["recipient_id"]
    alike = [key for key in by_id.get(id_key(name), ()) if center in (None, key[0])]
    owners = [key for key in alike if key[1] == name] or alike
    if len(owners) > 1:
        names = several(Id(*owner, with_center=True, quoted=False) for owner in owners)
        message = compose("unknown_recipient.several", id=OwnCell(name), ids=names)
        fault(record, "recipient_id", message, report)
    elif owners and owners[0][1] != name:
        message = compose("similar_ids.recipient", typed=OwnCell(name), id=Quoted(owners[0][1]))
        report.warn(record, message, column="recipient_id", value=name)
    return owners


def _report_stray(stray: Record, severity: Severity, report: Report) -> None:
    center, name = stray["center"], stray["recipient_id"]
    by = compose("person.sent_by", center=Plain(center)) if center else None
    message = compose("unknown_recipient", id=OwnCell(name), by=by)
    report.add(severity, stray, message, column="recipient_id", value=name)


def _refuse_foreign_sheets(strays: list[Record], report: Report) -> None:
    """Block on a sheet of names or of several ids that fits nobody: its recipients are unprotected."""
    for sheet, group in groupby(strays, lambda stray: Location(stray.file, stray.sheet)):
        ids = [stray["recipient_id"] for stray in group]
        if len(ids) > 1 or not any(map(str.isdigit, ids[0])):
            report.error(sheet, compose("unknown_recipient.whole_sheet"), column="recipient_id")


def _hold_back(family: list[Record], antibody: Record, cause: Message, report: Report) -> None:
    for row in family:
        message = compose("recipient_quarantined.antibody", cause=cause, place=where(antibody, row))
        fault(row, "unacceptable_antigens", message, report)


def _check_age(recipient: Record, rows: list[Record], context: Context, report: Report) -> None:
    limit = context.policy.crossmatch.max_serum_age_days
    if limit is None:
        return
    latest = max(filter(None, (row["serum_date"] for row in rows)), default=None)
    if latest is None:
        message = compose("old_serum.undated")
    elif (age := (context.as_of - latest).days) > limit:
        message = compose("old_serum", day=Plain(str(latest)), age=Count(age, "day"), limit=limit)
    else:
        return
    report.warn(recipient, message, column="unacceptable_antigens")


def check_noted(
    rows: list[Record], beads: Iterable[hla.Bead], names: hla.Nomenclature, report: Report
) -> None:
    """Quarantine a recipient unless each antibody that their rows' remarks name already rules donors out."""
    if not any(row.noted for row in rows):
        return
    listed = {
        code
        for row in rows
        for name in ("unacceptable_antigens", "treatable_antigens")
        for code in row[name] or ()
    }
    listed |= {bead.specificity for bead in beads if bead.result == "positive"}
    for row in rows:
        lost = {
            code: place
            for name, place in row.noted
            for code in hla.parse_antibodies(name, names).codes
            if code not in listed
        }
        if lost:
            place = next(iter(lost.values()))
            message = compose(
                "unread_antibodies.named", where=from_json(place), antigens=several(map(Plain, lost))
            )
            fault(row, "unacceptable_antigens", message, report)


def with_similar_ids(stray: Record, known: Iterable[Key], tested: Collection[Key]) -> list[Key]:
    """Those whose id is the row's but for its spelling; and of those not `tested`, the likely mistakes."""
    name, labels = stray["recipient_id"], (PurePosixPath(stray.file).stem, stray.sheet or "")

    def is_near(center: str, other: str) -> bool:
        untested = (center, other) not in tested
        if stray.center not in (None, center):
            return untested and _parts(name) == _parts(other)
        if _respelt(name, other):
            return True
        return untested and (
            _one_slip(text_key(name), text_key(other))
            or _numbers(name) == _numbers(other) != []
            or any(_respelt(label, other) for label in labels)
        )

    return [key for key in known if is_near(*key)]


def _numbers(name: str) -> list[str]:
    return [part for part in _parts(name) if part.isdigit()]


@lru_cache(maxsize=1 << 15)
def _parts(name: str) -> tuple[str, ...]:
    """The runs of letters and of digits, without case, accents, punctuation or leading zeros."""
    return tuple(text_key(part).lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", name))


def _respelt(first: str, second: str) -> bool:
    """R-01 and R1, R1O and R10, or one id with something before or after it: 17, R17 and CO01-R17."""
    short, long = sorted((_parts(first), _parts(second)), key=len)
    return bool(short) and (
        text_key(first).translate(_LOOKALIKES) == text_key(second).translate(_LOOKALIKES)
        or short in (long[: len(short)], long[-len(short) :])
        or sorted(short) == sorted(long)  # Surname and given name have changed places.
    )


def _one_slip(first: str, second: str) -> bool:
    """Whether one character is wrong, missing or swapped with its neighbour."""
    if max(len(first), len(second)) < _SHORTEST_FOR_A_SLIP:
        return False
    same = next((place for place, (a, b) in enumerate(zip_longest(first, second)) if a != b), 0)
    a, b = first[same:], second[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]
