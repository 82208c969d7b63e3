from datetime import date

import pytest

from tests.intake.support import TYPING, column, errors, fates, found, pair, table, warnings

MARCH_27 = (
    *("2024-03-27", "2024/3/27", "20240327", "27.03.2024", "27/3/24", "27 March 2024", "Mar 27th, 2024"),
    *("27-Mar-24", "27. März 2024", "2024-03-27T10:30:00Z", "Wednesday, March 27, 2024", "45378"),
)
READ_AS = {
    "recipient_abo": {"0": "O", "0.0": "O", "o pos": "O", "A-": "A", "AB Rh+": "AB", "A2": "A", "B NEG": "B"},
    "donor_abo": {"0+": "O", "A1": "A", "A1B": "AB", "A2B": "AB", "type B": "B", "\uff21": "A"},
    "acceptable_abo": {"0, A": ["A", "O"], "A, non-A1": ["A2"], "A2/A2B": ["A2", "A2B"], "0": ["O"], "-": []},
    "urgent": dict.fromkeys(("Yes", "y", "TRUE", "1", "x", "ja"), True)
    | dict.fromkeys(("No", "0", "false", "N/A", ""), False),
    "accepts_hypertensive_donor": {"": True, "no": False},
    "cpra": {"85%": 85, "85 %": 85, "85,5": 85.5, "55.0": 55, "0": 0, "N/A": None, "unknown": None},
    "recipient_age": {"55.0": 55, "17,9": 17, "40 years": 40, "0": 0},
    "donor_id": {"007": "007", "12.0": "12", "NA": "NA", "1.10": "1.10", "D\u200b9": "D9"},
    "state": {"co": "CO", "New York": "NY", "Washington, D.C.": "DC", "\uff34\uff38": "TX"},
    "region": {"Region 05": "5", "8.0": "8", "North": "NORTH"},
    "donor_travel": {"": "anywhere", "Centre": "center", "Same state": "state"},
    "compatible_pair": {"yes": "help", "no": None, "Better match": "better_match"},
    "unacceptable_antigens": {"Negative": [], "N/A": [], "hla-a03, c7": ["A3", "Cw7"]},
    "listed_on": dict.fromkeys(MARCH_27, date(2024, 3, 27)),
}
REFUSED = {
    "recipient_abo": ["C", "A/B", "", "unknown"],
    "donor_abo": ["AO", "A3"],
    "acceptable_abo": ["A or C"],
    "urgent": ["maybe", "2"],
    "active": ["none", "?"],
    "cpra": ["140", "-1", "about 80", "inf", ">99", "#DIV/0!"],
    "recipient_age": ["200", "-1", "1e99", "forty"],
    "donor_age": ["7"],
    "donor_bmi": ["245"],
    "donor_id": ["1.23457E+11", "a\nb", "x" * 101, "", "-", "N/A"],
    "donor_travel": ["50 miles", "none"],
    "donor_hla": ["A1 B7", "A1 A2 A3 B7 DR4", "", "A1 B7 DR4 pending"],
    "unacceptable_antigens": ["A3 XB7", "pending", "not tested", "unknown", "?", "yes", "see lab report"],
    "listed_on": ["2024-02-30", "2024", "spring", "13/13/2024"],
    "recipient_birth_date": ["2030-01-01"],
}


def with_cells(name, texts):
    return [pair(f"{number:02}", **{name: text}) for number, text in enumerate(texts)]


@pytest.mark.parametrize("name", READ_AS)
def test_values_as_typed(check, name):
    pool = check(*with_cells(name, READ_AS[name]))
    assert errors(pool) == []
    people = pool.donors if name.startswith("donor") else pool.recipients
    assert people.sort_by("row")[name].to_pylist() == list(READ_AS[name].values())


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_value_quarantines_its_row_and_is_named(check, name):
    texts = REFUSED[name]
    pool = check(*with_cells(name, texts), pair("sound"))
    named = {place[1:] for place in found(pool, "error", "row", "column", "value")}
    assert named == {(row, name, text or None) for row, text in enumerate(texts, 2)}
    assert fates(pool) == ["quarantined"] * len(texts) + ["pooled"]


def test_a2_donors_keep_their_subtype(check):
    pool = check(*with_cells("donor_abo", ["A", "A2", "A, non-A1", "AB (non-A1B)", "A2 pos"]))
    assert column(pool, "non_a1") == [False, True, True, True, True]


@pytest.mark.parametrize(
    ("other", "order", "expected"),
    [
        ("27/03/2024", None, date(2024, 2, 1)),
        ("03/27/2024", None, date(2024, 1, 2)),
        ("", "day_first", date(2024, 2, 1)),
        ("", "month_first", date(2024, 1, 2)),
    ],
)
def test_the_file_or_the_policy_settles_day_and_month(check, other, order, expected):
    pool = check(
        pair(1, listed_on="01/02/2024"),
        pair(2, donor_birth_date=other.replace("2024", "1980")),
        intake={"date_order": order},
    )
    assert (column(pool, "listed_on")[0], len(pool.findings)) == (expected, 0)


def test_a_file_that_contradicts_the_policy_is_believed_with_a_warning(check):
    pool = check(*with_cells("listed_on", ["01/02/2024", "27/03/2024"]), intake={"date_order": "month_first"})
    assert (column(pool, "listed_on")[0], warnings(pool)) == (date(2024, 2, 1), ["ambiguous_date"])


@pytest.mark.parametrize("others", [[], ["27/03/2024", "03/27/2024"]])
def test_day_and_month_are_never_guessed(read, others):
    unclear = table(*with_cells("listed_on", ["01/02/2024", *others]))
    pool = read({"a.csv": unclear, "b.csv": table(pair(listed_on="27/03/2024"))})
    assert errors(pool) == [("ambiguous_date", 2, "listed_on")]


def test_ages_are_taken_on_the_day_of_the_run(check):
    pool = check(*with_cells("recipient_birth_date", ["2008-10-01", "2008-10-02", "27.03.68"]))
    assert column(pool, "recipient_age") == [18, 17, 58]
    pool = check(pair(recipient_birth_date="2010-01-01", recipient_age="61"))
    assert (column(pool, "recipient_age"), warnings(pool)) == ([16], ["age_disagrees"])


@pytest.mark.parametrize("text", ["2026-10-02", "27/03/27"])
def test_an_unlikely_listing_date_earns_no_waiting_time(check, text):
    pool = check(pair(listed_on=text))
    assert (column(pool, "listed_on"), warnings(pool)) == ([None], ["unlikely_date"])


def test_cpra_that_looks_like_fractions_is_questioned(check):
    rows = with_cells("cpra", ["0", "0.2", "0.85"])
    pool = check(*rows)
    assert (found(pool, "warning", "row"), errors(pool)) == (
        [("cpra_fraction", 3)],
        [("cpra_fraction", 4, "cpra")],
    )
    assert column(check(*rows, intake={"cpra_scale": "fraction"}), "cpra") == [0, 20, 85]
    assert column(check(*rows, intake={"cpra_scale": "percent"}), "cpra") == [0, 0.2, 0.85]
    assert len(check(*rows, pair(9, cpra="60")).findings) == 0


def test_antibodies_without_a_cpra_are_pointed_out(check):
    pool = check(pair(1, unacceptable_antigens="A3"), pair(2), pair(3, cpra="0"))
    assert found(pool, "warning", "row", "column") == [("missing_value", 2, "cpra")]


def test_a_high_cpra_without_antibodies_is_pointed_out(check):
    assert found(check(pair(1, cpra="80"), pair(2, cpra="5")), "warning", "row") == [("no_antibodies", 2)]


def test_limits_that_no_donor_could_meet(check):
    assert errors(check(pair(min_donor_age="60", max_donor_age="30"))) == [("bad_value", 2, "min_donor_age")]


def test_an_own_antigen_stays_unacceptable(check):
    pool = check(pair(recipient_hla=TYPING, unacceptable_antigens="A2"))
    assert (column(pool, "unacceptable_antigens"), warnings(pool)) == ([["A2"]], ["own_antigen"])


def test_a_partly_typed_recipient_is_matched_without_a_mismatch_count(check):
    pool = check(pair(recipient_hla="A1 B8"))
    assert (column(pool, "mismatch_antigens"), warnings(pool)) == ([None], ["incomplete_typing"])
