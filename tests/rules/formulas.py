"""Each programme's points for one transplant in plain Python, from the submitted cells.

A formula takes the donor's row, the recipient's rows and the two centers. None stands for a ban.
"""

from datetime import date
from fractions import Fraction

from tests.support import AS_OF

BROAD = {"A23": "A9", "A24": "A9", "B44": "B12", "B45": "B12", "DR15": "DR2", "DR16": "DR2"}
OPTN_CPRA = [
    (100, 2000),
    (99, 1500),
    (98, 1250),
    (97, 900),
    (96, 700),
    (95, 500),
    (90, 300),
    (85, 200),
    (80, 125),
]
OPTN_CPRA += [(75, 75), (70, 50), (60, 25), (50, 20), (40, 15), (30, 10), (20, 5), (0, 0)]


def days(text):
    return (AS_OF - date.fromisoformat(text)).days if text else 0


def mismatches(donor, recipient, locus=""):
    own = recipient["recipient_hla"].split()
    return (
        sum(name.startswith(locus) and name not in own for name in donor["donor_hla"].split())
        if own
        else None
    )


def is_child(recipient, oldest=17):
    return recipient["recipient_age"] != "" and recipient["recipient_age"] <= oldest


def same_city(here, there):
    return here is there or here.get("city", "").lower() == there.get("city", "-").lower()


def optn(donor, rows, here, there):
    recipient = rows[0]
    return (
        100
        + Fraction(7, 100) * days(recipient["listed_on"])
        + 10 * (mismatches(donor, recipient) == 0)
        + 75 * (here is there)
        + 100 * is_child(recipient)
        + 150 * (recipient["prior_living_donor"] == "yes")
        + {"O": 100, "B": 50, "A": 25, "AB": 0}[recipient["recipient_abo"]]
        + min({"O": 0, "B": 100, "A": 250, "AB": 500}[row["donor_abo"]] for row in rows)
        + next(points for lowest, points in OPTN_CPRA if (recipient["cpra"] or 0) >= lowest)
        + 1_000_000 * (recipient["owed_kidney"] == "yes")
    )


def uk(donor, rows, here, there):
    recipient = rows[0]
    b, dr = mismatches(donor, recipient, "B"), mismatches(donor, recipient, "DR")
    if mismatches(donor, recipient) == 0:
        level = 15
    else:
        level = 10 if (dr, b) in ((0, 0), (0, 1), (1, 0)) else 5 if (dr, b) in ((0, 2), (1, 1)) else 0
    return 50 * (recipient["runs_entered"] or 0) + Fraction(str(recipient["cpra"] or 0)) / 2 + level


def canada(donor, rows, here, there):
    recipient = rows[0]
    ages = donor["donor_age"], recipient["recipient_age"]
    same_group = donor["donor_abo"] == recipient["recipient_abo"]
    return (
        100
        + 125 * ((recipient["cpra"] or 0) >= 80)
        + same_group * (75 if donor["donor_abo"] == "O" else 5)
        + 75
        * (
            is_child(recipient)
            + (recipient["prior_living_donor"] == "yes")
            + (mismatches(donor, recipient) == 0)
        )
        + Fraction(days(recipient["dialysis_since"]), 30)
        + 25 * same_city(here, there)
        + 5 * ("" not in ages and abs(ages[0] - ages[1]) <= 30)
        + 5 * (donor["donor_ebv"] == recipient["recipient_ebv"] == "no")
    )


def apkd(donor, rows, here, there):
    recipient = rows[0]
    cpra = recipient["cpra"] or 0
    return (
        {0: 2, 1: 1}.get(mismatches(donor, recipient, "DR"), 0)
        + 6 * (mismatches(donor, recipient) == 0)
        + (10 if cpra >= 80 else 6 if cpra >= 50 else 0)
        + 3 * same_city(here, there)
        + (4 if is_child(recipient, 5) else 2 if is_child(recipient) else 0)
        + 6 * (recipient["prior_living_donor"] == "yes")
    )


def txmatching(donor, rows, here, there):
    if {here.get("country"), there.get("country")} in ({"AT", "IL"}, {"Austria", "IL"}):
        return None
    own = {BROAD.get(name, name) for name in rows[0]["recipient_hla"].split()}
    score = 0
    for locus, points in (("A", 1), ("B", 3), ("DR", 9)):
        given = [name for name in donor["donor_hla"].split() if name.startswith(locus)]
        score += points * sum(BROAD.get(name, name) in own for name in (given * 2)[:2])
    return score


FORMULAS = {"optn": optn, "uk": uk, "canada-2014": canada, "apkd-2014": apkd, "txmatching": txmatching}
