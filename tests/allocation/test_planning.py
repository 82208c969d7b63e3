"""A policy's chances, decisions, balances and alternatives against enumeration, and through the verifier."""

import math
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import groupby
from random import Random

import pytest

from kpd.allocation import match, weigh_edges
from kpd.allocation.alternatives import smallest_conflict
from kpd.allocation.constraints import Unmet
from kpd.core.database import fetch_rows
from kpd.policy import Policy, RunSettings
from kpd.verification.sql_checks import check_tables
from tests.solvers.cycles.enumeration import with_recourse
from tests.support import AS_OF, MARKS, arcs_of, write_rows

pytestmark = pytest.mark.slow

FEATURES = ("chances", "recourse", "decisions", "balance", "countries")
RULES = [
    {"name": "Donor's age", "of": "donor.age", "rate": 1},
    {"name": "Any", "score": "failure", "add": -0.1},
    {"name": "Sensitized", "score": "failure", "of": "recipient.cpra", "rate": "1/150"},
    {"name": "Older donor", "score": "failure", "of": "donor.age", "bands": {"40": 0.25, "60": 0.9}},
]


class Pool:
    """Six pairs, two of them with a second donor, and a non-directed donor. Everybody is of group O or A."""

    def __init__(self, rng):
        self.own = {f"D{n}": f"R{n % 6}" for n in range(8)} | {"N": "N"}
        self.country = {name: rng.choice(("AT", "CZ", "IL")) for name in dict.fromkeys(self.own.values())}
        self.age = {donor: rng.randint(25, 65) for donor in self.own}
        self.abo = {donor: rng.choice("OA") for donor in self.own}
        self.cpra = {f"R{n}": rng.choice((0, 20, 50, 79)) for n in range(6)}
        self.arcs = [(d, r) for d in self.own for r in self.cpra if self.own[d] != r and rng.random() < 0.4]

    def write(self, folder):
        marks, rows = dict(zip(self.own, MARKS, strict=False)), []
        for donor, own in self.own.items():
            row = dict.fromkeys(("center", "country"), self.country[own])
            row |= {"donor_id": donor, "donor_abo": self.abo[donor], "donor_age": self.age[donor]}
            barred = " ".join(mark for other, mark in marks.items() if (other, own) not in self.arcs)
            if own in self.cpra:
                row |= {
                    "recipient_id": own,
                    "recipient_abo": "A",
                    "unacceptable_antigens": barred,
                    "cpra": self.cpra[own],
                }
            rows.append(row | {"donor_hla": f"A1 {marks[donor]} DR4"})
        return write_rows(folder / "pool.csv", rows)

    def exchanges(self, arcs, limits):
        paths = [(arc,) for arc in arcs]
        for path in paths:
            first, members = self.own[path[0][0]], [recipient for _, recipient in path]
            is_within = len({self.country[name] for name in (first, *members)}) <= (limits.max_countries or 9)
            if is_within and (first == "N" or first == members[-1] == min(members)):
                yield path
            if len(path) < (limits.max_chain if first == "N" else limits.max_cycle) and members[-1] != first:
                paths += [(*path, (d, r)) for d, r in arcs if self.own[d] == members[-1] and r not in members]

    def allocations(self, policy, decisions):
        arcs = [arc for arc in self.arcs if all(each.ban != arc for each in decisions)]
        found = [((), set())]
        for exchange in self.exchanges(arcs, policy.exchanges):
            members = {self.own[exchange[0][0]], *(recipient for _, recipient in exchange)}
            found += [
                ((*chosen, exchange), taken | members) for chosen, taken in found if not taken & members
            ]
        return [chosen for chosen, _ in found if self.allows([*sum(chosen, ())], policy.balance, decisions)]

    def allows(self, arcs, balance, decisions):
        for limit, groups in ((balance.limit, "OA"), (balance.group_o_limit, "O")):
            net = Counter(self.country[self.own[d]] for d, _ in arcs if self.abo[d] in groups)
            net.subtract(self.country[r] for d, r in arcs if self.abo[d] in groups)
            if limit is not None and any(abs(each) > limit for each in net.values()):
                return False
        served = {*arcs, *(recipient for _, recipient in arcs)}
        return all(each.ban or (each.require or each.require_transplant) in served for each in decisions)

    def success(self, arc, policy):
        if not policy.has_own_chances:
            return Fraction(7, 10)
        age = self.age[arc[0]]
        failure = Fraction(self.cpra[arc[1]], 150) + Fraction(
            80 if age >= 60 else 15 if age >= 40 else -10, 100
        )
        return 1 - min(max(failure, 0), 1)

    def expected(self, exchange, policy):
        start = "N" if exchange[0][0] == "N" else None
        if not policy.exchanges.recourse:
            chances = [self.success(arc, policy) for arc in exchange]
            return sum(math.prod(chances[: place + 1] if start else chances) for place in range(len(chances)))
        members = {self.own[exchange[0][0]], *(recipient for _, recipient in exchange)}
        allowed = [arc for arc in self.arcs if all(each.ban != arc for each in policy.decisions)]
        chances = {
            (self.own[donor], recipient): self.success((donor, recipient), policy)
            for donor, recipient in (*sorted(allowed, key=lambda arc: self.success(arc, policy)), *exchange)
            if {self.own[donor], recipient} <= members
        }
        return with_recourse(chances, start, policy.exchanges.max_cycle)

    def shape(self, chosen):
        return frozenset(frozenset((self.own[donor], to) for donor, to in each) for each in chosen)


def policy_for(pool, rng, features):
    caps = rng.choice([(3, 2), (3, 3), (2, 2)]) if features else (2, 1)
    exchanges = {"max_cycle": caps[0], "max_chain": caps[1], "recourse": "recourse" in features}
    keys = {"scheme": "edges-1", "rules": RULES if "chances" in features else RULES[:1]}
    if "chances" in features:
        exchanges["objectives"] = ["expected_transplants", "points"]
    if "countries" in features:
        exchanges["max_countries"] = 2
    if "balance" in features:
        keys["balance"] = {
            "by": rng.choice(("country", "center")),
            "limit": rng.randint(0, 1),
            "group_o_limit": rng.randint(0, 1),
        }
    if "decisions" in features:
        one, other, third = rng.sample(pool.arcs, 3)
        made = [{"ban": one}, {"require": other[1]}, {"require_transplant": third}]
        keys["decisions"] = [each | {"reason": "a test"} for each in made]
    return Policy(exchanges=exchanges, **keys)


def plans_in(db):
    rows = fetch_rows(db, "select 'allocation' as plan, * from allocation union all by name from comparisons")
    return {
        plan: [
            tuple((row["donor_id"], row["recipient_id"]) for row in steps)
            for _, steps in groupby(of_plan, key=lambda row: row["exchange_id"])
        ]
        for plan, of_plan in groupby(rows, key=lambda row: row["plan"])
    }


@pytest.mark.parametrize(
    ("features", "seed"),
    [((), 0), *(((each,), 0) for each in FEATURES), *((FEATURES, seed) for seed in range(4))],
    ids=str,
)
def test_the_best_allocations_are_found_and_proven(tmp_path, features, seed):
    rng = Random(f"{features} {seed}")
    pool = Pool(rng)
    policy = policy_for(pool, rng, features)
    db, rules = arcs_of([pool.write(tmp_path)], policy), RunSettings(policy, AS_OF)
    weigh_edges(db, rules)
    if not (every := pool.allocations(policy, policy.decisions)):
        with pytest.raises(Unmet):
            match(db, rules)
        conflict = [policy.decisions[number - 1] for number in smallest_conflict(db, rules)]
        assert not pool.allocations(policy, conflict)
        assert all(pool.allocations(policy, [each for each in conflict if each != one]) for one in conflict)
        return
    match(db, rules, alternatives=4)
    assert {check.name for check in check_tables(db, rules) if check.verdict != "passed"} == set()

    count = cache(lambda each: pool.expected(each, policy)) if {"chances", "recourse"} & {*features} else len

    def worth(chosen):
        return round(float(sum(map(count, chosen))), 7), sum(pool.age[donor] for donor, _ in sum(chosen, ()))

    best = {pool.shape(chosen): worth(chosen) for chosen in sorted(every, key=worth)}
    full = [value for shape, value in best.items() if not any(shape < other for other in best)]
    ranked = [chosen for plan, chosen in plans_in(db).items() if plan != "without_decisions"] or [[]]
    assert list(map(worth, ranked)) == sorted(full, reverse=True)[:4]
