"""The UK formats: JSON in every version, XML and YAML. They differ in little but their keys."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kpd.errors import KpdError
from kpd.instances.build import Arcs, about, build_instance
from kpd.instances.documents import load_json, load_xml, load_yaml
from kpd.instances.instance import Donor, Instance, Recipient
from kpd.instances.text import quote
from kpd.instances.values import blood_group, decimal

Fields = dict[str, Any]
Remarks = defaultdict[tuple[str, str], list[str]]
"""The names that each warning is about, by its noun and its remark."""


@dataclass(frozen=True)
class Dialect:
    donors: str
    own_recipients: str
    arcs: str
    arc_recipient: str
    full_cpra: int


_VERSION_1 = Dialect("data", "sources", "matches", "recipient", 1)
_SCHEMA_2 = Dialect("donors", "paired_recipients", "outgoing_transplants", "recipient", 100)
_YAML = Dialect("donors", "recipients", "matches", "recipient_id", 1)
_AGE = ("dage", "age")
_BLOOD_GROUP = ("bloodtype", "bloodgroup")
_CPRA = ("cPRA", "pra", "cPra")
_DYNAMIC = ("arrival", "departure", "temporary_departures")
_ANYONE = ("id", "properties", *_BLOOD_GROUP, *_DYNAMIC)


def read_uk_json(path: Path) -> Instance:
    root = _root(load_json(path), path)
    schema = decimal(root.get("schema", "1"), f"{path}: schema", 0, 3)
    return _read(path, root, _VERSION_1 if schema < 2 else _SCHEMA_2)


def read_uk_xml(path: Path) -> Instance:
    return _read(path, _root(load_xml(path), path), _VERSION_1)


def read_uk_yaml(path: Path) -> Instance:
    root = _root(load_yaml(path), path)
    if root.get("schema") != "1":
        raise KpdError(f"{path}: a YAML instance must say 'schema: 1'")
    return _read(path, root, _YAML)


def _root(document: object, path: Path) -> Fields:
    root = _fields(document, f"{path}: the top level")
    if "output" in root and not root.keys() & {"data", "donors"}:
        raise KpdError(f"{path} is a solver's result, not an instance")
    return root


def _read(path: Path, root: Fields, dialect: Dialect) -> Instance:
    if root.get(dialect.donors) is None:
        hint = ". A file with 'donors' needs \"schema\": 2 or 3." if root.get("donors") else ""
        raise KpdError(f"{path}: the key {dialect.donors!r}, which holds the donors, is missing{hint}")
    remarks: Remarks = defaultdict(list)
    donor_keys = (dialect.own_recipients, dialect.arcs, "altruistic", *_AGE)
    described = {
        name: _recipient(name, fields, f"{path}: recipient {quote(name)}", dialect)
        for name, fields in _people(root.get("recipients"), path, "recipient", _CPRA, remarks).items()
    }
    donors: list[Donor] = []
    sources, targets, scores = [], [], []
    for name, fields in _people(root[dialect.donors], path, "donor", donor_keys, remarks).items():
        place = f"{path}: donor {quote(name)}"
        for target, score in _arcs(fields, place, dialect):
            sources.append(len(donors))
            targets.append(target)
            scores.append(score)
        donors.append(_donor(name, fields, place, dialect, remarks))
    names = dict.fromkeys([*(donor.recipient for donor in donors if donor.recipient), *described, *targets])
    index = {name: number for number, name in enumerate(names)}
    arcs = Arcs(
        np.array(sources, np.int64),
        np.array([index[target] for target in targets], np.int64),
        scores,
        lambda arc: f"{path}: donor {quote(donors[sources[arc]].id)}, arc to {quote(targets[arc])}",
    )
    notes = [note for (noun, remark), cases in remarks.items() for note in about(cases, noun, remark)]
    if root.get("failing_transplants"):
        notes.append("'failing_transplants' is for simulation, and those arcs are kept")
    if dialect.full_cpra == 100 and 0 < max((one.cpra or 0 for one in described.values()), default=0) <= 1:
        notes.append("no cPRA is above 1, but this schema's scale is 0 to 100, and they are read so")
    return build_instance(path, donors, [described.get(name, Recipient(name)) for name in names], arcs, notes)


def _people(
    group: object, path: Path, role: str, keys: tuple[str, ...], remarks: Remarks
) -> dict[str, Fields]:
    """Return each person's fields by id, from a list or from an object keyed by id."""
    entries: list[tuple[str | None, str, object]]
    if isinstance(group, list):
        entries = [(None, f"{path}: {role} number {number}", entry) for number, entry in enumerate(group, 1)]
    else:
        keyed = _fields(group, f"{path}: the set of {role}s")
        entries = [(key, f"{path}: {role} {quote(key)}", entry) for key, entry in keyed.items()]
    people: dict[str, Fields] = {}
    unknown: dict[str, None] = {}
    for key, place, entry in entries:
        fields = _fields(entry, place)
        name = _id(fields.get("id", key), f"{place}: the id")
        if name in people:
            raise KpdError(f"{path}: {role} {quote(name)} is given twice")
        if key is not None and key.strip() != name:
            remarks[role, "whose 'id' differs from their key, read by the 'id'"].append(quote(name))
        if fields.keys() & _DYNAMIC:
            remarks[role, "with times of arrival or departure, read as present now"].append(quote(name))
        unknown |= {field: None for field in fields if field not in keys + _ANYONE and field[:1] != "_"}
        people[name] = fields
    # A misspelt key would otherwise lose a donor's arcs, or make them non-directed, in silence.
    remarks["unknown key", f"of {role}s, ignored"] += map(quote, unknown)
    return people


def _donor(name: str, fields: Fields, place: str, dialect: Dialect, remarks: Remarks) -> Donor:
    key = dialect.own_recipients
    own = {_id(item, f"{place}: an item of {key!r}") for item in _items(fields, key, place)}
    if len(own) > 1:
        raise KpdError(f"{place}: {key!r} names {len(own)} recipients, but a donor has one at most")
    altruistic = fields.get("altruistic")
    if altruistic is not None:
        flag = {"true": True, "1": True, "false": False, "0": False}.get(str(altruistic).lower())
        if flag is None:
            raise KpdError(f"{place}: 'altruistic' is {quote(altruistic)}, but must be true or false")
        if flag and own:
            remark = "marked altruistic yet given a recipient, read as non-directed (kep-solver reads a pair)"
            remarks["donor", remark].append(quote(name))
            own.clear()
        elif not flag and not own:
            remarks["donor", "marked not altruistic yet without a recipient, read as non-directed"].append(
                quote(name)
            )
    age = _either(fields, _AGE, place)
    return Donor(
        name,
        own.pop() if own else None,
        None if age is None else decimal(age, f"{place}: the age", 0, 150),
        _blood_group(fields, place),
    )


def _recipient(name: str, fields: Fields, place: str, dialect: Dialect) -> Recipient:
    cpra = _either(fields, _CPRA, place)
    if cpra is not None:
        cpra = decimal(cpra, f"{place}: the cPRA", 0, dialect.full_cpra) * (100 // dialect.full_cpra)
    return Recipient(name, _blood_group(fields, place), cpra)


def _arcs(fields: Fields, place: str, dialect: Dialect) -> list[tuple[str, str]]:
    """Return the recipient and the score of each of a donor's arcs."""
    arcs = []
    for number, item in enumerate(_items(fields, dialect.arcs, place), 1):
        here = f"{place}, item {number} of {dialect.arcs!r}"
        arc = _fields(item, here)
        target = _id(arc.get(dialect.arc_recipient), f"{here}: {dialect.arc_recipient!r}")
        if not isinstance(score := arc.get("score"), str):
            raise KpdError(f"{here}: 'score' is {'missing' if score is None else 'not a number'}")
        arcs.append((target, score))
    return arcs


def _blood_group(fields: Fields, place: str) -> str | None:
    group = _either(fields, _BLOOD_GROUP, place)
    return None if group is None else blood_group(group, f"{place}: the blood group")


def _either(fields: Fields, spellings: tuple[str, ...], place: str) -> Any:
    """Return the value of a key that has several spellings."""
    given = [key for key in spellings if fields.get(key) not in (None, "")]
    for other in given[1:]:
        if fields[other] != fields[given[0]]:
            raise KpdError(f"{place}: {given[0]!r} and {other!r} disagree")
    return fields[given[0]] if given else None


def _id(value: object, place: str) -> str:
    if value is None:
        raise KpdError(f"{place} is missing")
    if not isinstance(value, str) or not value.strip() or not value.strip().isprintable():
        raise KpdError(f"{place} is {quote(value)}, but an id is a number or printable text")
    return value.strip()


def _fields(value: object, place: str) -> Fields:
    if value is not None and not isinstance(value, dict):
        raise KpdError(f"{place} is {quote(value)}, but must be an object with keys")
    return value or {}


def _items(fields: Fields, key: str, place: str) -> list[object]:
    value = fields.get(key)
    if value is not None and not isinstance(value, list):
        raise KpdError(f"{place}: {key!r} is {quote(value)}, but must be a list")
    return value or []
