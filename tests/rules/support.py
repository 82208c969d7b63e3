"""Pools with every column that a rule can read, and runs under a policy's text."""

import random
from datetime import timedelta
from fractions import Fraction

import kpd
from kpd.registry.tables import read_rows
from tests.support import AS_OF, write_rows

ANTIGENS = {
    "A": ("A1", "A2", "A23", "A24", "A9"),
    "B": ("B7", "B8", "B44", "B45"),
    "DR": ("DR4", "DR15", "DR16"),
}
CENTERS = [
    {"center": "V", "country": "AT", "city": "Vienna", "latitude": 48.21, "longitude": 16.37},
    {"center": "W", "country": "Austria", "city": "vienna", "latitude": 48.2, "longitude": 16.4},
    {"center": "H", "country": "IL", "city": "Haifa", "latitude": 32.79, "longitude": 34.99},
    {"center": "P", "country": "CZ"},
    {"center": "N"},
]


def days_ago(days):
    return str(AS_OF - timedelta(days))


def varied_rows(seed, pairs=40):
    """Few antigens, so that every number of mismatches occurs, and a blank in about one cell of eight."""
    rng = random.Random(seed)

    def typing():
        return " ".join(dict.fromkeys(rng.choice(names) for names in ANTIGENS.values() for _ in "12"))

    def maybe(value):
        return "" if rng.random() < 0.125 else value

    def flag(share=0.5):
        return "yes" if rng.random() < share else "no"

    rows = []
    for number in range(pairs):
        center = {"center": rng.choice(CENTERS)["center"]}
        recipient = {
            "recipient_id": f"R{number}",
            "recipient_abo": rng.choice(("O", "A", "A", "B", "AB")),
            "recipient_hla": maybe(typing()),
            "unacceptable_antigens": rng.choice(("", "", "A1", "B8 DR4")),
            "cpra": maybe(rng.choice((0, 19.9, 20, 49.5, 50, 79.99, 80, 89, 97.5, 99.95, 100))),
            "recipient_age": maybe(rng.choice((3, 5, 6, 17, 18, 30, 55, 70))),
            "listed_on": maybe(days_ago(rng.randrange(1000))),
            "prior_living_donor": flag(0.2),
            "owed_kidney": flag(0.05),
            "runs_entered": maybe(rng.randrange(9)),
            "dialysis_since": maybe(days_ago(rng.randrange(1000))),
            "recipient_ebv": maybe(flag()),
        }
        for donor in range(rng.choice((1, 1, 2))):
            cells = {
                "donor_id": f"D{number}.{donor}x",
                "donor_abo": rng.choice(("O", "O", "A", "B", "AB")),
                "donor_hla": typing(),
                "donor_age": maybe(rng.choice((25, 33, 47, 48, 60, 61))),
                "donor_bmi": maybe(rng.choice((21, 24.5, 30.25))),
                "donor_ebv": maybe(flag()),
            }
            rows.append(center | cells | (recipient if number > 1 else {}))
    return rows


def write_pool(folder, rows, centers=CENTERS):
    write_rows(folder / "in" / "pairs.csv", [{"center": "V"} | row for row in rows])
    write_rows(folder / "in" / "centers.csv", centers, required=())
    return folder / "in"


def write_text(folder, policy):
    (folder / "policy.toml").write_text(policy, encoding="utf-8")
    return folder / "policy.toml"


def run_under(folder, rows, policy, **options):
    result = kpd.run(
        write_pool(folder, rows),
        registry=folder / "registry",
        policy=write_text(folder, policy),
        as_of=AS_OF,
        **options,
    )
    assert result.status == "published", result.problem
    return result


def arc_points(result):
    return {
        (row["donor_id"], row["recipient_id"]): Fraction(row["points"], result.points_scale)
        for row in read_rows(result.path, "arcs")
    }


def messages(result, code):
    return [row["message"] for row in read_rows(result.path, "findings") if row["code"] == code]
