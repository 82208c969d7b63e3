"""A word means what it means in its own column."""

from datetime import date

import pytest

from kpd import hla
from kpd.core.ids import _country_codes
from kpd.intake import STATE_REGIONS
from kpd.intake.values.cells import NO, UNKNOWN, YES, is_blank
from kpd.schemas.submission import BLOOD_GROUPS, NON_A1_GROUPS, Submission, declarations
from tests.intake.support import column, errors, fates, pair, table, warnings


def centers_with(read, *rows):
    pool = read(
        {
            "a.csv": table(pair()),
            "centers.csv": table(*({"center": f"{n:03}"} | row for n, row in enumerate(rows))),
        }
    )
    return pool.centers.to_pylist()[:-1]


def test_every_state_and_country_is_itself(read):
    for spell in (str.upper, str.lower):
        centers = centers_with(read, *({"state": spell(state)} for state in STATE_REGIONS))
        assert {center["state"]: center["region"] for center in centers} == STATE_REGIONS
    codes = sorted(code.upper() for code in set(_country_codes().values()))
    assert [
        center["country"] for center in centers_with(read, *({"country": code} for code in codes))
    ] == codes


def test_no_choice_of_a_column_is_a_word_for_nothing():
    choices = {choice for declared in declarations(Submission).values() for choice in declared.choices}
    assert not any(is_blank(choice) or choice.casefold() in UNKNOWN for choice in choices)
    assert YES.isdisjoint(NO | UNKNOWN) and not any(map(is_blank, YES | NO))


def test_every_blood_group_in_every_spelling(check):
    spellings = {
        text: group
        for group in BLOOD_GROUPS + NON_A1_GROUPS
        for text in (group, group.lower(), f"{group}-", f"{group} Rh positivo")
    }
    spellings |= {"0": "O", "0(I)": "O", "\u0410\u0412": "AB", "B(III)+": "B"}
    pool = check(
        *(pair(f"{n:02}", donor_abo=text, acceptable_abo=text.split()[0]) for n, text in enumerate(spellings))
    )
    assert column(pool, "donor_abo") == [group.replace("2", "") for group in spellings.values()]
    assert column(pool, "acceptable_abo") == [[group] for group in spellings.values()]
    unclear = ("A,B", "A-B", "A B", "A/B", "A1, B", "A(III)", "NT", "ND")
    assert set(fates(check(*(pair(n, recipient_abo=text) for n, text in enumerate(unclear))))) == {
        "quarantined"
    }


def test_not_tested_is_never_none_at_any_locus(check):
    for word, fate in (("NT", "quarantined"), ("ND", "quarantined"), ("none", "pooled"), ("0", "pooled")):
        pool = check(*(pair(n) | {f"Unacceptable {locus}": word} for n, locus in enumerate(hla.LOCI)))
        assert fates(pool) == [fate] * len(hla.LOCI), word


@pytest.mark.parametrize(
    ("places", "regions"),
    [
        ([{"state": "DE"}, {"state": "MD"}, {"state": "CZ"}], [None] * 3),
        ([{"state": "TN", "country": "India"}, {"state": "TN", "country": "USA"}], [None, "11"]),
        ([{"state": "DE"}, {"state": "ON", "country": "Canada"}], ["2", None]),
        ([{"state": "DE"}, {"state": "ON", "region": "East"}], ["2", "EAST"]),
        ([{"state": "DE"}, {"state": "Marylnd"}], ["2", None]),
    ],
)
def test_only_us_states_have_optn_regions(read, places, regions):
    assert [center["region"] for center in centers_with(read, *places)] == regions


@pytest.mark.parametrize(
    ("title", "name", "cells"),
    [
        ("Urgency", "urgent", {"T": False, "HU": True}),
        ("Urgent", "urgent", {"T": True, "F": False}),
        ("Urgent", "urgent", {"✓": True, "x": False}),
        ("Urgent", "urgent", {"S": True, "N": False}),
        ("Accepts hypertension", "accepts_hypertensive_donor", {"+": True, "-": False}),
        ("Recipient age (months)", "recipient_age", {"30": 2, "216": 18, "40 years": 40}),
        ("Recipient age", "recipient_age", {"30 months": 2, "2y 11m": 2, "6 weeks": 0}),
        ("min_donor_age", "min_donor_age", {"0": None, "25": 25}),
        ("cPRA (0-1)", "cpra", {"0.85": 85, "1": 100}),
        ("Listed (dd/mm/yyyy)", "listed_on", {"01/02/2024": date(2024, 2, 1)}),
    ],
)
def test_a_columns_own_terms(check, title, name, cells):
    pool = check(*(pair(number) | {title: text} for number, text in enumerate(cells)))
    assert dict(zip(cells, column(pool, name), strict=True)) == cells


@pytest.mark.parametrize(
    ("cells", "bmi"),
    [
        ({"Donor height (cm)": "180", "Donor weight (kg)": "80"}, 24.7),
        ({"Donor height in inches": "70", "donor_weight_lbs": "170"}, 24.4),
        ({"Donor height": "5'10\"", "Donor weight": "12 st 2"}, 24.4),
        ({"Donor height": "1,70", "Donor weight": "70"}, 24.2),
        ({"Donor height": "170", "Donor weight": "120"}, None),
        ({"Donor height (cm)": "18", "Donor weight (kg)": "80"}, None),
    ],
)
def test_bmi_from_height_and_weight(check, cells, bmi):
    pool = check(pair() | cells)
    assert (column(pool, "donor_bmi"), warnings(pool)) == ([bmi], ["unclear_measure"] * (bmi is None))


def test_a_height_that_may_be_the_recipients_is_not_the_donors(check):
    assert column(check(pair() | {"Height (cm)": "180", "Weight (kg)": "80"}), "donor_bmi") == [None]


def test_a_centers_encoding(read):
    data = table(pair(center="ELM", recipient_id="Ş1")).decode().encode("cp1254")
    assert warnings(read({"a.csv": data})) == ["encoding_assumed"]
    pool = read(
        {"a.csv": data, "b.csv": table(pair(center="ELM", donor_id="é", recipient_id="Ş1"))},
        intake={"centers": {"elm": {"encoding": "windows-1254"}}},
    )
    assert (column(pool, "recipient_id"), errors(pool)) == (["Ş1"], [])
