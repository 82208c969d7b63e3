"""Recipients and donors that are not side by side in one row."""

import pytest

import kpd
from kpd.core.messages import OwnCell, compose
from tests.intake import layouts
from tests.intake.support import (
    AS_OF,
    TYPING,
    as_csv,
    column,
    errors,
    fates,
    found,
    grid,
    lone_donor,
    pair,
    people,
    renamed,
    said,
    saved,
    table,
    warnings,
    workbook,
)


def recipient(number, **cells):
    return {"recipient_id": f"R{number}", "recipient_abo": "O", "unacceptable_antigens": ""} | cells


def donor(number, gives_for=None, **cells):
    own = f"R{number}" if gives_for is None else gives_for
    return {"donor_id": f"D{number}", "recipient_id": own, "donor_abo": "A", "donor_hla": TYPING} | cells


def book(**sheets):
    return {"ELM.xlsx": saved(workbook(**{name: grid(*rows) for name, rows in sheets.items()}))}


def owners(pool):
    return {each["donor_id"]: each["recipient_id"] for each in pool.donors.to_pylist()}


@pytest.mark.slow
def test_every_layout_has_the_same_digest_and_is_proven(tmp_path):
    def person(name, group):
        return {"donor_id": name, "donor_abo": group, "donor_hla": TYPING}

    families = [
        (recipient(1, recipient_abo="A"), [person("D10", "B"), person("D11", "C")]),
        (recipient(2, recipient_abo="B"), [person("D20", "AB"), person("D21", "A")]),
        (recipient(3), [person("D30", "A")]),
        ({}, [person("N1", "O")]),
    ]
    digests = set()
    for layout in (layouts.by_pair_id, layouts.groups):
        (folder := tmp_path / layout.__name__).mkdir()
        for name, data in layouts.as_files(layout(families)).items():
            (folder / name).write_bytes(data)
        run = kpd.run(folder, registry=tmp_path / f"{layout.__name__} registry", as_of=AS_OF)
        digests.add((run.status, run.digest))
    assert [status for status, _ in digests] == ["published"]
    assert kpd.verify(run.path).proven


@pytest.mark.parametrize(
    "second",
    [
        donor(2, "R9"),
        donor(2, ""),
        donor(2, "R2", Pair="1"),
        donor(2, "", Pair="9"),
        donor(2, "R2", NDD="yes"),
    ],
    ids=["unknown id", "no id", "ids disagree", "unknown pair", "marked non-directed"],
)
def test_a_failed_join_is_an_error_and_frees_nobody(read, second):
    pool = read(book(Recipients=[recipient(1, Pair="1"), recipient(2, Pair="2")], Donors=[donor(1), second]))
    assert owners(pool) == {"D1": "R1"}
    assert ("Donors", 3) in [place[1:] for place in found(pool, "error", "sheet", "row")]
    assert "R2" in pool.rows["recipient_id"].to_pylist()


def test_a_fault_is_reported_in_the_row_that_has_it(read):
    pool = read(book(Recipients=[recipient(1, cpra="140")], Donors=[donor(1)]))
    assert found(pool, "error", "sheet") == [("recipient_quarantined", "Donors"), ("bad_value", "Recipients")]
    assert fates(pool) == ["quarantined"]


def test_a_recipient_who_is_owed_a_kidney_needs_no_row_among_the_donors(read):
    pool = read(book(Recipients=[recipient(1), recipient(2, owed_kidney="yes")], Donors=[donor(1)]))
    assert (column(pool, "recipient_id"), fates(pool), len(pool.findings)) == (
        ["R1", "R2"],
        ["pooled"] * 2,
        0,
    )


@pytest.mark.parametrize(
    "files",
    [
        {"ELM recipients.csv": table(recipient(1))},
        {"ELM donors.csv": table(donor(1))},
        {"ELM recipients.csv": table(recipient(1)), "OAK donors.csv": table(donor(1))},
        book(Recipients=[recipient(1)], Donors=[renamed(donor(1), recipient_id="Whose")]),
    ],
)
def test_half_a_submission_blocks(read, files):
    pool = read(files)
    assert ("missing_column", None) in found(pool, "error", "row")
    assert owners(pool) == {}


@pytest.mark.parametrize(
    ("first", "second", "cells"),
    [
        ("ELM/patients.csv", "ELM/donors.csv", {}),
        ("recipients_ELM.csv", "LivingDonors-ELM.csv", {}),
        ("candidates.csv", "donors.csv", {"center": "ELM"}),
    ],
)
def test_two_files_are_one_center(read, first, second, cells):
    others = {"OAK patients.csv": table(recipient(1)), "OAK donors.csv": table(donor(1, donor_abo="B"))}
    pool = read({first: table(recipient(1, **cells)), second: table(donor(1))} | others)
    assert pool.donors.select(["center", "donor_abo"]).to_pydict() == {
        "center": ["ELM", "OAK"],
        "donor_abo": ["A", "B"],
    }
    assert len(pool.findings) == 0


def test_a_correction_of_one_half_keeps_the_other(read):
    first = {"ELM recipients.csv": table(recipient(1)), "ELM donors.csv": table(donor(1))}
    assert owners(read(first, {"ELM donors.csv": table(donor(7, "R1"))})) == {"D7": "R1"}
    assert owners(read(first, {"ELM.csv": table(pair(2))})) == {"D2": "R2"}
    halves = {"ELM recipients.csv": table(recipient(3)), "ELM donors.csv": table(donor(3))}
    assert owners(read({"ELM.csv": table(pair(2))}, halves)) == {"D3": "R3"}


@pytest.mark.parametrize(
    "cells",
    [
        {"Pair ID": "7"},
        {"Non-directed donor": "no"},
        {"Relationship": "Spouse"},
        {"Paired": "yes"},
        {"Patient name": "Quill"},
    ],
)
def test_a_column_that_contradicts_a_blank_recipient(check, cells):
    pool = check(lone_donor("D9", **cells), pair(1))
    assert (errors(pool), owners(pool)) == ([("failed_join", 2, "recipient_id")], {"D1": "R1"})


@pytest.mark.parametrize(
    "cells",
    [
        {"Pair ID": "7", "NDD": "yes"},
        {"Donor type": "Altruistic"},
        {"recipient_id": "NDD"},
        {"Pair ID": "NDD-1"},
    ],
)
def test_a_donor_who_is_said_to_be_non_directed_needs_no_warning(check, cells):
    pool = check(pair(1), lone_donor("D9") | cells)
    assert (owners(pool), len(pool.findings)) == ({"D1": "R1", "D9": None}, 0)


def test_a_paired_donor_whose_type_is_non_directed(check):
    assert errors(check(pair() | {"Donor type": "Non-directed"})) == [("unclear_donor", 2, "donor_id")]
    assert fates(check(pair(Relationship="Altruistic friend"))) == ["pooled"]


def test_a_pairs_id_stands_for_personal_ids(check):
    row = {"Pair": "P1"} | {name: text for name, text in pair().items() if not name.endswith("_id")}
    assert owners(check(row | {"Donor 2 ABO": "B", "Donor 2 HLA": TYPING})) == {"P1": "P1", "P1-2": "P1"}
    assert found(check(row, row | {"donor_abo": "B"}), "error") == ["duplicate_donor"] * 2


@pytest.mark.parametrize(
    "header",
    [
        [["Patient ID", "ABO", "Antibodies", *["Donor ID", "Donor ABO", "Donor HLA"] * 2]],
        [["Patient ID", "ABO", "Antibodies", "Donor 1", "ABO", "HLA", "Donor 2", "ABO", "HLA"]],
        [
            ["Patient", "", "", "First donor", "", "", "Second donor"],
            ["ID", "ABO", "Antibodies", *["ID", "ABO", "HLA"] * 2],
        ],
        [[*pair(), "donor_id.1", "donor_abo.1", "donor_hla.1"]],
    ],
)
def test_the_ways_to_head_two_donors(read, check, header):
    pool = read({"CO01.csv": as_csv([*header, ["R1", "O", "", "D1", "A", TYPING, "D9", "B", TYPING]])})
    assert people(pool) == people(check(pair(), pair(donor_id="D9", donor_abo="B")))


def test_a_fault_in_one_group_names_it_and_costs_that_donor(check):
    pool = check(pair() | {"Donor 2 ID": "D9", "Donor 2 ABO": "C", "Donor 2 HLA": TYPING})
    assert (fates(pool), errors(pool)) == (["pooled", "quarantined"], [("bad_value", 2, "donor_abo")])
    [message] = said(pool)
    assert (message.before, dict(message.arguments)["cell"]) == (
        compose("prefix.donor", number=2),
        OwnCell("C"),
    )


def test_a_role_that_cannot_be_read_takes_its_pair_out(read):
    rows = layouts.roles([(recipient(1), [{"donor_id": "D1", "donor_abo": "A", "donor_hla": TYPING}])])[
        "people"
    ]
    pool = read(
        {"ELM.csv": table(renamed(rows[0], Type="Role") | {"Role": "Rx?"}, renamed(rows[1], Type="Role"))}
    )
    assert owners(pool) == {}
    assert pool.findings.num_rows and "pooled" not in fates(pool)


def test_tabs_that_may_be_centers(read):
    files = book(Elm=[pair(1)], Oak=[pair(2)])
    assert warnings(read(files)) == ["tabs_as_one_center"] * 2
    assert column(read(files | {"centers.csv": b"center\nElm\nOak\n"}), "center") == ["Elm", "Oak"]
    assert fates(read(book(Elm=[pair(1)], Oak=[pair(1, donor_id="D9")]))) == ["quarantined"] * 2
    assert len(read(book(Adults=[pair(1)], Children=[pair(2)], Sheet3=[pair(3)])).findings) == 0


@pytest.mark.parametrize(
    "header",
    [
        "Empfänger-Nr.;Blutgruppe Empfänger;Verbotene Antigene;Spender-ID;"
        "Spenderblutgruppe;HLA Spender;Spenderalter",
        "N° receveur;Groupe sanguin du receveur;Antigènes interdits;Donneur;"
        "Groupe ABO donneur;Typage HLA du donneur;Âge du donneur",
        "ID del receptor;Grupo sanguíneo receptor;Antígenos prohibidos;Donante;"
        "Grupo del donante;Tipaje HLA donante;Edad del donante",
        "Paciente;Tipo sanguíneo do paciente;Antígenos inaceitáveis;Doador;"
        "ABO do doador;HLA do doador;Idade do doador (anos)",
        "Codice ricevente;Gruppo sanguigno ricevente;Antigeni proibiti;Donatore;"
        "Gruppo AB0 donatore;Tipizzazione donatore;Età del donatore",
        "Ontvanger;Bloedgroep ontvanger;Onacceptabele antigenen;Donornummer;"
        "Bloedgroep donor;HLA-typering donor;Leeftijd donor",
    ],
    ids=["German", "French", "Spanish", "Portuguese", "Italian", "Dutch"],
)
def test_other_languages(read, check, header):
    row = pair(unacceptable_antigens="A3", donor_age="40")
    pool = read({"CO01.csv": as_csv([header.split(";"), list(row.values())], ";")})
    assert (people(pool), len(pool.findings)) == (people(check(row)), 0)
