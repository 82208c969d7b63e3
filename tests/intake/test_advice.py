"""Whoever does what a message says gets the right pool."""

import json
import tomllib

import pytest

from kpd.cli import main
from kpd.core.messages import Header, Plain, compose
from kpd.intake.detect.spelling import nearest
from tests.intake.support import (
    TYPING,
    column,
    errors,
    fates,
    found,
    lone_donor,
    pair,
    parts,
    people,
    renamed,
    said,
    table,
    templates,
)

FULL = pair(unacceptable_antigens="A3", max_donor_age="60", donor_age="40", urgent="no")
RENAMINGS = ("missing_column.misspelt", "missing_column.whose", "misspelt_column")


@pytest.fixture
def validate(tmp_path, capsys):
    def run(files, *flags):
        for name, data in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(data)
        main(["validate", str(tmp_path), *map(str, flags)])
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in flags else out

    return run


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("unacceptable_antigens", "unacceptible antigens"),
        ("max_donor_age", "max_donr_age"),
        ("recipient_id", "recipeint_id"),
    ],
)
def test_an_advised_renaming_gives_the_right_pool(check, name, title):
    pool = check(renamed(FULL, **{name: title}))
    advised = {
        (column, dict(message.arguments)["header"])
        for column, message in zip(pool.findings["column"].to_pylist(), said(pool), strict=True)
        if message.template in RENAMINGS
    }
    assert advised == {(name, Header(title))}


@pytest.mark.parametrize(
    "title",
    [
        "Acceptable antigens",
        "Accepted antigens",
        "Antibodies (acceptable)",
        "Non urgent",
        "Min donor BMI",
        "Max donor age gap",
        "Delisted",
        "Unrefused donors",
        "Untreatable antigens",
        "Mix donor age",
    ],
)
def test_no_renaming_is_advised_that_changes_the_meaning(check, title):
    assert nearest(title) is None
    assert templates(check(renamed(FULL, unacceptable_antigens=title))).isdisjoint(RENAMINGS)


def test_acceptable_antigens_are_not_to_be_moved_among_the_antibodies(check):
    pool = check(pair() | {"Acceptable antigens": "A2 B44 DR4"})
    assert (column(pool, "unacceptable_antigens"), errors(pool)) == ([[]], [])


@pytest.mark.parametrize(
    ("row", "advice", "mended", "fate"),
    [
        (pair(Status="Work-up"), compose("remedy.write_active"), {"Status": "active"}, "pooled"),
        (pair(Status="Work-up"), Plain("active"), {"active": "no"}, "inactive"),
        (
            pair(Notes="Donor withdrew"),
            Plain("donor_active"),
            {"donor_active": "no"},
            "inactive",
        ),
        (pair(Hold="ask Ann"), compose("remedy.clear_cell"), {"Hold": ""}, "pooled"),
        (
            pair(Notes="has anti-DQ7"),
            "unread_antibodies.named",
            {"unacceptable_antigens": "DQ7"},
            "pooled",
        ),
        (lone_donor("N1", Pair="7"), "failed_join.no_such_pair", {"non_directed": "yes"}, "pooled"),
        (
            lone_donor("N1", Relationship="son"),
            "failed_join.names_none",
            {"non_directed": "yes"},
            "pooled",
        ),
        (lone_donor("N1", NDD="no"), "failed_join.names_none", {"NDD": "yes"}, "pooled"),
    ],
)
def test_the_advice_on_a_row_settles_it(check, row, advice, mended, fate):
    pool = check(row)
    assert fates(pool) == ["quarantined"]
    assert advice in (*templates(pool), *parts(*said(pool)))
    pool = check(row | mended)
    assert (fates(pool), errors(pool)) == ([fate], [])


def test_the_printed_header_map_loses_nothing_as_it_is_and_mends_the_file_once_filled(validate, check, read):
    row = renamed(FULL, unacceptable_antigens="Yasak", max_donor_age="max_donr_age") | {
        "Notes": "",
        'Tel. "ev"': "5",
    }
    text = validate({"CO01.csv": table(row)}, "--json")["header_map"]
    assert text.strip() in validate({})
    policy = tomllib.loads(text)
    headers = policy["intake"]["centers"]["CO01"]["headers"]
    assert headers == {"Yasak": "", "max_donr_age": "max_donor_age", "Notes": "", 'Tel. "ev"': ""}
    assert set(found(check(row, **policy), "error")) == {"missing_column"}
    headers["Yasak"] = "unacceptable_antigens"
    assert people(check(row, **policy)) == people(check(FULL))


def test_a_file_in_another_language_gets_its_causes_and_a_map(validate):
    data = (f"Alıcı;Grup;Antijenler;Verici;Verici grubu;Doku\nR1;A;A2;V1;0;{TYPING}\n").encode("cp1254")  # noqa: RUF001
    out = validate({"ELM.csv": data})
    assert all(part in out for part in ("'Verici'", "set encoding", '"Verici grubu" = ""'))


def test_validate_says_what_it_saw(validate):
    row = renamed(pair(), donor_id="Donor 1 ID") | {
        "Donor 2 ID": "",
        "Donor 2 ABO": "",
        "Donor 2 HLA": "",
        "Patient age (months)": "30",
    }
    lines = [" ".join(line.split()) for line in validate({"a.csv": table(row)}).splitlines()]
    assert lines[0] == "a.csv: one row for each recipient, with several donors"
    assert {"Donor 2 ABO donor_abo (donor 2)", "Patient age (months) recipient_age (months)"} <= set(lines)


@pytest.mark.parametrize(
    "name",
    ["policy.toml.txt", "Policy.TOML", "policy (1).toml", "policy.txt", "rules.toml", "october/policy.toml"],
)
def test_a_policy_that_is_not_read_blocks_until_it_is_named(validate, tmp_path, name):
    result = validate({"a.csv": table(pair()), name: b"[exchanges]\nmax_cycle = 3\n"}, "--json")
    assert (result["blocked"], [each["code"] for each in result["findings"]]) == (True, ["unread_policy"])
    assert validate({}, "--json", "--policy", tmp_path / name)["valid"]


def test_a_backup_of_the_policy_and_a_letter_about_it_are_harmless(validate):
    files = {
        "policy.toml": b"[exchanges]\nmax_cycle = 3",
        "policy.toml.bak": b"seed = 1",
        "policy.txt": b"Please read.",
    }
    assert validate({"a.csv": table(pair())} | files, "--json")["valid"]
