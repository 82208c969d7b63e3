"""A table's mapping can be stored, pinned and compared, and reading by it guesses nothing."""

import json
import tomllib
from dataclasses import replace
from typing import get_args

import pyarrow as pa
import pytest

from kpd.cli import main
from kpd.intake import LAYOUTS, freeze, header_map, ingest, mapping_changes, pinned_mappings, validate
from kpd.intake.mapping import ColumnMapping, read_mapping
from kpd.policy import Policy
from kpd.policy.settings import Layout
from kpd.schemas import tables
from kpd.schemas.findings import Mappings
from tests.intake.support import (
    AS_OF,
    TYPING,
    as_csv,
    column,
    fates,
    found,
    grid,
    pair,
    people,
    renamed,
    saved,
    table,
    workbook,
)

BEADS = table({"recipient_id": "R1", "specificity": "A3", "mfi": "5000", "Final result": "Positive"})
ROLES = [
    ["Pair", "Role", "Blood group", "HLA", "Antibodies", "Weight (kg)", "Height (cm)", "Status"],
    ["1", "Recipient", "O", TYPING, "A3", "", "", "Active"],
    ["1", "Donor", "A", TYPING, "", "80", "180", "Active"],
    ["1", "Donor 2", "B", TYPING, "", "70", "170", "Withdrawn"],
    ["2", "NDD", "B", TYPING, "", "", "", "Work-up"],
]
BLOCKS = [
    ["Patient ID", "ABO", "Antibodies", "Urgency", *["Donor ID", "ABO", "A", "A", "B", "DR"] * 2],
    ["R1", "O", "A3", "HU", "D1", "A", "1", "2", "7", "4", "D2", "B", "1", "24", "8", "17"],
    ["R2", "O", "A3", "NT", "D3", "A", "1", "2", "7", "4", "", "", "", "", "", ""],
]
SECTIONS = [["List"], *grid(pair(1)), ["On hold"], *grid(pair(2))[1:], ["R1 is away"], *grid(pair(3))]
SUBMISSIONS = {
    "roles": {"a.csv": as_csv(ROLES)},
    "blocks": {"a.csv": as_csv(BLOCKS)},
    "tabs": {
        "a.xlsx": saved(workbook(cover=[["Hello"]], pairs=SECTIONS, Transplanted=[["Patient ID"], ["R1"]])),
        "a beads.csv": BEADS,
    },
    "halves": {
        "a/recipients.csv": table({"ID": "R1", "ABO": "O", "Antibodies": "A3", "Age (months)": "30"}),
        "a/donors.csv": table({"ID": "D1", "ABO": "A", "HLA": TYPING, "Patient ID": "R1", "Eligible": "+"}),
    },
}


@pytest.fixture
def submit(tmp_path_factory):
    """Ingest these files. Further folders are corrections."""

    def submitted(*layers, mappings=None):
        inputs, files = tmp_path_factory.mktemp("inputs"), []
        for layer, contents in enumerate(layers):
            folder = tmp_path_factory.mktemp("sent")
            for name, data in contents.items():
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_bytes(data)
            files += freeze([folder], inputs, layer)
        return ingest(inputs, files, Policy(), mappings)

    return submitted


def pinned(name, **keys):
    return {"centers": {"CO01": {"tables": {name: keys}}}}


def test_a_policy_can_pin_every_layout():
    assert {*get_args(Layout), "unknown"} == set(LAYOUTS)


@pytest.mark.parametrize("files", SUBMISSIONS.values(), ids=SUBMISSIONS)
def test_a_stored_mapping_reads_the_same_without_detection(submit, monkeypatch, files):
    first = submit(files)
    tables.validate(Mappings, first.mappings)
    monkeypatch.setattr("kpd.intake.detect.with_words", None)
    assert submit(files, mappings=first.mappings) == first


def test_a_stored_mapping_is_obeyed_and_its_leftovers_are_still_found(submit):
    files = {"a.csv": table(pair(1, treatable_antigens="DQ7", recipient_age="40"), pair(2))}
    [row] = submit(files).mappings.to_pylist()
    mapping = read_mapping(row["mapping"])
    columns = {place: mapping.columns[place] for place in range(6)} | {7: ColumnMapping("donor_age")}
    stored = pa.Table.from_pylist([row | {"mapping": replace(mapping, columns=columns).to_json()}])
    submitted = submit(files, mappings=stored)
    assert submitted.pairs["donor_age"].to_pylist() == ["40", None]
    assert fates(validate(submitted, Policy(), AS_OF)) == ["quarantined", "pooled"]


def test_each_table_says_whose_it_is_and_whether_it_was_replaced(submit):
    first = {"a.csv": table(pair()), "a beads.csv": BEADS, "b.xlsx": b"PK\x03\x04", "c.csv": table(pair(2))}
    rows = submit(first, {"a beads.csv": BEADS, "b.csv": table(pair(3))}).mappings.to_pylist()
    assert [(row["center"], row["layout"], row["replaced"]) for row in rows] == [
        ("a", "antibodies", True),
        ("a", "pairs", False),
        ("b", "unknown", True),
        ("c", "pairs", False),
        ("a", "antibodies", False),
        ("b", "pairs", False),
    ]


@pytest.mark.parametrize("files", SUBMISSIONS.values(), ids=SUBMISSIONS)
def test_the_printed_mapping_gives_the_same_pool(read, files):
    pool = read(files)
    again = read(files, **tomllib.loads(pinned_mappings(pool.readings)))
    assert len(pool.rows) and not any(row is None for _, row in found(pool, "error", "row"))
    assert (people(again), fates(again)) == (people(pool), fates(pool))


def test_validate_prints_only_the_mapping(tmp_path, capsys):
    (tmp_path / "CO01.csv").write_bytes(table(renamed(pair(Status="Active"), donor_abo="Spender Blutgruppe")))
    main(["validate", str(tmp_path), "--mapping"])
    own = Policy.model_validate(tomllib.loads(capsys.readouterr().out)).intake.centers["CO01"].tables["CO01"]
    assert (own.layout, own.statuses) == ("pairs", {"active": "in"})
    assert own.headers["Spender Blutgruppe"] == "donor_abo"


def test_a_column_is_ignored_whatever_its_header_says(check):
    title = "Typed on (dd/mm/yyyy)"
    assert not len(check(pair() | {title: "DR4"}, intake={"headers": {title: "ignore"}}).findings)


def test_pinned_status_words(check):
    rows = pair(1, Status="Green"), pair(2, Status="red"), pair(3, Status="Amber")
    pool = check(*rows, intake=pinned("CO01", statuses={"green": "in", "Red": "out"}))
    assert fates(pool) == ["pooled", "inactive", "quarantined"]


def test_columns_that_are_mapped_to_one_list_are_joined(check):
    row = pair(unacceptable_antigens="A3", donor_hla="A1 A2 B7 B8") | {"Old": "B44", "Rest": "DR4 DR15"}
    pool = check(row, intake={"headers": {"Old": "unacceptable_antigens", "Rest": "donor_hla"}})
    assert people(pool) == people(check(pair(unacceptable_antigens="A3 B44")))


@pytest.mark.parametrize("key", ["G", "column G"])
@pytest.mark.parametrize("meaning", ["donor A", {"column": "donor_hla", "locus": "A"}])
def test_a_column_without_a_header_is_named_by_its_letter(check, key, meaning):
    row = renamed(pair(donor_hla="1"), donor_hla="Donor A") | {"": "2", "Donor B": "7 8", "Donor DR": "4 15"}
    printed = tomllib.loads(header_map(check(row).readings))
    assert printed["intake"] == pinned("CO01", headers={"column G": ""})
    assert people(check(row, intake=pinned("CO01", headers={key: meaning}))) == people(check(pair()))


def nested_json(key):
    beads = [{"name": "A3", "mfi": 5000, "cutoff": 2000}, {"name": "B44", "mfi": 500, "cutoff": 2000}]
    document = {
        "donors": [{"file_id": "D1", "blood_group": "A", "hla": TYPING.split(), "gives_for": "R1"}],
        "recipients": [{"file_id": "R1", "blood_group": "O", key: beads}],
    }
    return {"CO01.json": json.dumps(document).encode()}


def test_tables_that_share_headers_each_have_their_own_map(read):
    files = nested_json("antibodies")
    policy = tomllib.loads(header_map(read(files).readings))
    own = policy["intake"]["centers"]["CO01"]["tables"]
    own["donors"]["headers"] |= {"file_id": "donor_id", "gives_for": "recipient_id"}
    own["recipients"]["headers"] |= {"file_id": "recipient_id"}
    own["recipients.antibodies"]["headers"] |= {"file_id": "recipient_id", "name": "specificity"}
    pool = read(files, **policy)
    assert (column(pool, "unacceptable_antigens"), len(pool.findings)) == ([["A3"]], 0)


def test_nested_antibodies_that_are_not_understood_are_not_taken_for_none(read):
    record = renamed(pair(), unacceptable_antigens="Yasak") | {"Yasak": [{"ad": "A3"}]}
    files = {"CO01.json": json.dumps([record]).encode()}
    assert fates(read(files, intake={"headers": {"Yasak": "unacceptable_antigens"}})) == ["quarantined"]


BEFORE = pair(Status="Active", urgent="x") | {"Donor weight (kg)": "80", "Donor height (cm)": "180"}


@pytest.mark.parametrize(
    ("now", "changed"),
    [
        ({"new.csv": table(BEFORE | {"center": "a"})}, False),
        ({"a.csv": table(dict(reversed(BEFORE.items())))}, False),
        ({"a.csv": as_csv([["Our list"], *grid(BEFORE | {"Status": "On hold"})])}, False),
        ({"a.csv": table(BEFORE), "a beads.csv": BEADS, "b.csv": table(pair(2))}, False),
        ({"a.csv": table(BEFORE | {"cpra": "5"})}, True),
        ({"a.csv": table(renamed(BEFORE, urgent="Hurry"))}, True),
        ({"a.csv": table(renamed(BEFORE, **{"Donor weight (kg)": "Donor weight (lb)"}))}, True),
        ({"a.csv": table(BEFORE, pair(2, urgent="✓"))}, True),
        ({"a.csv": as_csv(ROLES)}, True),
    ],
)
def test_a_table_that_is_read_in_another_way_is_noticed(submit, now, changed):
    before = BEFORE | ({"center": "a"} if "new.csv" in now else {})
    report = mapping_changes(submit({"a.csv": table(before)}).mappings, submit(now).mappings)
    assert [(each.code, each.severity, each.center) for each in report] == [
        ("mapping_changed", "warning", "a")
    ] * changed
