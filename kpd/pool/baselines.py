"""Each person as an official run last listed them, frozen among the inputs of the next. See docs/changes.md.

A run's baselines are those of the official run before it, overlaid with that run's people. So few folders are
opened, and an archived one is not missed.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from kpd.core.ids import center_key
from kpd.core.people import ROLES, Person, Role
from kpd.errors import KpdError
from kpd.ledger.entries import Confirmed, Event, in_force, logged_facts, only, withdrawals
from kpd.ledger.fold import seen_by
from kpd.ledger.listings import columns
from kpd.ledger.names import Names
from kpd.ledger.state import FOLDER, write_frozen
from kpd.registry.log import Log, LoggedRun
from kpd.registry.manifest import read_manifest
from kpd.registry.runs import INPUTS
from kpd.registry.storage import PRIVATE_FOLDER, write_whole
from kpd.registry.tables import read_rows, read_table, tables_in
from kpd.schemas.pool import ExcludedDonors, ExcludedRecipients
from kpd.schemas.tables import arrow_schema

_FILE = f"{FOLDER}/baselines.json"
# These follow from the rest of a row, or from the pool around it.
_DERIVED = (
    *("file", "sheet", "row", "crossmatch_antigens", "baseline_antigens", "mismatch_antigens"),
    *("weak_antibodies", "negative_crossmatches", "match_probability", "ruled_out_share", "runs_entered"),
)
_LISTING = pa.schema({"key": pa.string(), "run_id": pa.string(), "as_of": pa.date32(), "cut": pa.int64()})


class Confirmation(NamedTuple):
    """A `confirmed` that was recorded, or taken back, since its person's baseline was set."""

    key: str
    change: Confirmed
    withdrawn: bool


@cache
def _schema(role: Role) -> pa.Schema:
    own = arrow_schema(ExcludedDonors if role == "donor" else ExcludedRecipients)
    return pa.schema(
        [*_LISTING, *(pa.field(each.name, each.type) for each in own if each.name not in _DERIVED)]
    )


@dataclass(frozen=True)
class Baselines:
    rows: Mapping[Role, pa.Table] = field(
        default_factory=lambda: {role: _schema(role).empty_table() for role in ROLES}
    )
    """Oldest first. `key` is the person's as they were listed, and `cut` that of the run that listed them."""
    bearers: Mapping[str, str] = field(default_factory=dict)
    """Who is meant, where that is not the key itself: by a key today, or by a run's id, a tab and a key."""
    confirmations: tuple[Confirmation, ...] = ()
    replaced: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that a correction replaced, with the run in which it did."""
    mappings: Sequence[Mapping[str, Any]] = ()
    """Each center's rows of `mappings`, from the last round in which it sent any."""
    cut: int = 0
    """The length of the log when the round began. The round uses up each confirmation before that."""
    last_run_id: str | None = None
    missed: Sequence[str] = ()
    """The official runs whose folders were needed, and are not at hand."""

    def key_of(self, person: Person) -> str:
        key = person.key
        return self.bearers.get(key, key)

    def places(self, role: Role, renamed: Mapping[str, str] | None = None) -> dict[str, list[int]]:
        """Return each person's rows. Someone has two once `same_person` has joined two listings."""
        found = defaultdict(list)
        for place, (run_id, key) in enumerate(columns(self.rows[role], "run_id", "key")):
            found[self.bearers.get(f"{run_id}\t{key}", key) if self.bearers else key].append(place)
        for place, (center, name) in (
            enumerate(columns(self.rows[role], "center", f"{role}_id")) if renamed else ()
        ):
            if renamed and center in renamed:
                own = found[self.key_of(Person(role, renamed[center], name))]
                own[:] = own if own and own[-1] >= place else [place]
        return dict(found)

    def renamed_centers(self, donors: pa.Table, present: Iterable[str]) -> dict[str, str]:
        """Find each absent center whose donors are most of another's now, as when a file has a new name."""
        earlier, keys = self.rows["donor"], set(map(center_key, present))
        absent = [each for each in earlier["center"].unique().to_pylist() if center_key(each) not in keys]
        if not absent:
            return {}
        # An id alone says nothing, since every center may count from 1. With its typing it does.
        known = {
            (name, *typing): center
            for center, name, typing in columns(earlier, "center", "donor_id", "donor_hla")
            if center in absent
        }
        now = [
            (center, known.get((name, *(typing or ()))))
            for center, name, typing in columns(donors, "center", "donor_id", "donor_hla")
        ]
        sizes = Counter(center for center, _ in now)
        return {
            old: center for (center, old), times in Counter(now).items() if old and 2 * times > sizes[center]
        }

    def on_top_of(self, other: "Baselines") -> "Baselines":
        """Add what another registry knew of those whom this one has never listed."""
        rows = {}
        for role in ROLES:
            known = set(self.rows[role]["key"].to_pylist())
            new = pa.array([key not in known for key in other.rows[role]["key"].to_pylist()], pa.bool_())
            theirs = other.rows[role].filter(new)
            theirs = theirs.set_column(_LISTING.names.index("cut"), "cut", pa.repeat(0, len(theirs)))
            rows[role] = pa.concat_tables([theirs, self.rows[role]])
        confirmations = tuple(dict.fromkeys((*other.confirmations, *self.confirmations)))
        return replace(
            self, rows=rows, bearers={**other.bearers, **self.bearers}, confirmations=confirmations
        )


def read_baselines(log: Log, new_round: bool = True) -> Baselines:
    """Work out the baselines for a run that begins now."""
    start, since, missed = Baselines(), list[LoggedRun](), []
    for run in (run for run in reversed(log.runs.values()) if run.makes_offers):
        if not (inputs := log.folder(run.run_id) / INPUTS).parent.is_dir():
            missed.append(run.run_id)
            continue
        since.insert(0, run)
        if (inputs / _FILE).exists():
            with suppress(KpdError):
                start = frozen_baselines(inputs)
                break
    rows, replaced = {role: [start.rows[role]] for role in ROLES}, dict(start.replaced)
    mappings = start.mappings
    for run in since:
        folder, cut = log.folder(run.run_id), start.cut if run is since[0] and start.cut else run.position
        try:
            present = tables_in(folder)
            tables = {
                name: read_table(folder, name) for name in present if name.endswith(("donors", "recipients"))
            }
            for role in () if "listed_arcs" in present else ROLES:
                rows[role].append(_as_baselines(everyone(tables, role), role, run, cut))
            rows["recipient"] += _with_new_antibodies(start, read_rows(folder, "changes"), tables)
            replaced, own = _with_replaced(replaced, folder), read_rows(folder, "mappings")
            centers = {center_key(row["center"]) for row in own}
            mappings = [*(row for row in mappings if center_key(row["center"]) not in centers), *own]
        except (KpdError, KeyError):
            raise KpdError(
                f"Run {run.run_id} is damaged, so nobody's data can be compared with what it listed. Restore "
                "its folder, or move it out of the registry."
            ) from None
    whole = Baselines(
        {role: pa.concat_tables(rows[role]) for role in ROLES},
        replaced=replaced,
        mappings=mappings if new_round else start.mappings,
        cut=len(log.entries) if new_round else start.cut,
        last_run_id=since[-1].run_id if since else None,
        missed=missed,
    )
    return _with_events(whole, log)


def everyone(tables: Mapping[str, pa.Table], role: Role) -> pa.Table:
    """Return the valid rows of a pool's people, pooled or not, each with `active`."""
    schema, pooled = (
        arrow_schema(ExcludedDonors if role == "donor" else ExcludedRecipients),
        tables[f"{role}s"],
    )
    parts = pooled.append_column("active", pa.repeat(True, len(pooled))), tables.get(f"excluded_{role}s")
    return pa.concat_tables([each.select(schema.names).cast(schema) for each in parts if each is not None])


def _as_baselines(people: pa.Table, role: Role, run: LoggedRun, cut: int) -> pa.Table:
    keys = [Person(role, *cells).key for cells in columns(people, "center", f"{role}_id")]
    listing = [keys, *([value] * len(keys) for value in (run.run_id, run.as_of, cut))]
    schema = _schema(role)
    return pa.table([*listing, *people.select(schema.names[len(_LISTING) :]).columns], schema=schema)


def _with_new_antibodies(
    start: Baselines, changes: Iterable[Mapping[str, Any]], tables: Mapping[str, pa.Table]
) -> list[pa.Table]:
    """Return the baselines of those whose row had an error, and an antibody that is new."""
    if not (changed := [row for row in changes if row["field"] == "unacceptable_antigens"]):
        return []
    valid = set(columns(everyone(tables, "recipient"), "center", "recipient_id"))
    places, rows = start.places("recipient"), start.rows["recipient"]
    found = [
        rows.slice(place, 1).to_pylist()[0] | {"unacceptable_antigens": codes_in(row["now"])}
        for row in changed
        if (row["center"], row["id"]) not in valid
        for place in places.get(start.key_of(Person("recipient", row["center"], row["id"])), [])[-1:]
    ]
    return [pa.Table.from_pylist(found, rows.schema)]


def codes_in(text: str | None) -> list[str]:
    """Split a list of `changes`. A name that ends in a list of beads has a space within its brackets."""
    return re.findall(r"[^\s\[]+(?:\[[^]]*\])?", text or "")


def _with_replaced(replaced: Mapping[str, str], folder: Path) -> dict[str, str]:
    """A file is in good standing again once a correction has brought it back."""
    manifest = read_manifest(folder)
    if not any(file.layer for file in manifest.inputs):
        return dict(replaced)
    gone = {row["file"] for row in read_rows(folder, "rows") if row["fate"] == "replaced"}
    gone |= {row["file"] for row in read_rows(folder, "mappings") if row["replaced"]}
    hashes = {file: manifest.files.get(f"{INPUTS}/{file.name}", "") for file in manifest.inputs}
    found = {digest: manifest.run_id for file, digest in hashes.items() if file.name in gone} | dict(replaced)
    restored = {digest for file, digest in hashes.items() if file.layer and file.name not in gone}
    return {digest: run_id for digest, run_id in found.items() if digest not in restored}


def _with_events(baselines: Baselines, log: Log) -> Baselines:
    """Follow new names, drop each row that a newer one stands for, and add the confirmations."""
    logged = logged_facts(log)
    events = only(Event, in_force(logged))
    names = Names(events)
    renamed = {key: names.bearer(key) for key in names}
    joined = {names.meant_by(each): each.place[0] for each in events if each.fact.changes_names}
    bearers = renamed | {
        f"{run_id}\t{key}": names.bearer(key, seen_by(log.runs[run_id]) if run_id in log.runs else None)
        for role in (ROLES if renamed else ())
        for run_id, key in columns(baselines.rows[role], "run_id", "key")
        if key in renamed
    }
    baselines, rows, cuts, newest = replace(baselines, bearers=bearers), {}, {}, {}
    for role in ROLES:
        table, kept = baselines.rows[role], list[int]()
        listed = list(columns(table, "run_id", "cut", "key"))
        for key, places in baselines.places(role).items():
            run_id, cuts[key], _ = listed[places[-1]]
            newest[key] = role, places[-1]
            # A run from before a `same_person` took the two names for two people, and compared neither.
            apart = key in joined and run_id in log.runs and log.runs[run_id].position < joined[key]
            kept += {listed[each][2]: each for each in places}.values() if apart else places[-1:]
        rows[role] = _without_old_notes(table.take(pa.array(sorted(kept), pa.int64())), baselines.last_run_id)
    taken = withdrawals(logged)
    confirmations = (
        Confirmation(key, change, each.place in taken)
        for each in only(Event, logged)
        if each.fact.changes and not each.fact.withdraws
        for key in [names.meant_by(each)]
        if key in cuts and taken.get(each.place, each.place)[0] >= cuts[key]
        for change in each.fact.changes
        if each.place in taken
        or _is_open(change, baselines.rows[newest[key][0]].slice(newest[key][1], 1), log)
    )
    return replace(baselines, rows=rows, confirmations=tuple(confirmations))


def _is_open(change: Confirmed, baseline: pa.Table, log: Log) -> bool:
    """A receipt that comes back after a later round has settled its change must not confirm the next."""
    [row] = baseline.to_pylist()
    pending = any(value for name, value in row.items() if name.startswith("baseline_"))
    return (
        pending or change.since not in log.runs or log.round_of(change.since) == log.round_of(row["run_id"])
    )


def _without_old_notes(rows: pa.Table, last_run_id: str | None) -> pa.Table:
    """Free text may say anything, and must not outlive the erasing of its run."""
    notes = [note if run_id == last_run_id else None for run_id, note in columns(rows, "run_id", "notes")]
    return rows.set_column(rows.column_names.index("notes"), "notes", pa.array(notes, pa.string()))


def freeze_baselines(inputs: Path, baselines: Baselines) -> None:
    """Write the baselines among a run's inputs, in place of any that are there."""
    (inputs / FOLDER).mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
    for role in ROLES:
        (inputs / _table_file(role)).unlink(missing_ok=True)
        if len(baselines.rows[role]):
            write_frozen(inputs / _table_file(role), baselines.rows[role])
    document = {name: value for name, value in vars(baselines).items() if name != "rows"}
    document["confirmations"] = [
        {"key": each.key, **each.change._asdict(), "withdrawn": each.withdrawn}
        for each in baselines.confirmations
    ]
    write_whole(inputs / _FILE, json.dumps(document, sort_keys=True).encode())


def frozen_baselines(inputs: Path) -> Baselines:
    """Read the baselines that a run froze. One of format 1 or 2 has none."""
    if not (inputs / _FILE).exists():
        return Baselines()
    try:
        document = json.loads((inputs / _FILE).read_bytes())
        document["confirmations"] = tuple(
            Confirmation(
                each["key"],
                Confirmed(each["field"], tuple(each["was"]), tuple(each["now"]), each["since"]),
                each["withdrawn"],
            )
            for each in document["confirmations"]
        )
        return Baselines({role: _frozen_rows(inputs / _table_file(role), role) for role in ROLES}, **document)
    except (ValueError, LookupError, TypeError):
        raise KpdError(f"The baselines that are frozen in {FOLDER}/ are damaged.") from None


def _table_file(role: Role) -> str:
    return f"{FOLDER}/baseline_{role}s.parquet"


def _frozen_rows(path: Path, role: Role) -> pa.Table:
    schema = _schema(role)
    if not path.exists():
        return schema.empty_table()
    table = pq.ParquetFile(pa.BufferReader(path.read_bytes()), pre_buffer=False).read(use_threads=False)
    stored = (table[name] if name in table.column_names else pa.nulls(len(table)) for name in schema.names)
    return pa.table(list(stored), schema=schema)
