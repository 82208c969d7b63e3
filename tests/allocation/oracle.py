"""Random pools, and their right answers by plain sets and brute force. Nothing here uses kpd's rules."""

from functools import cache
from itertools import pairwise, permutations

from tests.support import write_rows

LOCI = (("A1", "A2", "A3"), ("B7", "B8", "B44"), ("DR1", "DR4", "DR7"))
ANTIGENS = [antigen for locus in LOCI for antigen in locus]
PLACES = {"X": ("CO", "8"), "Y": ("CO", "8"), "Z": ("IA", "8"), "W": ("NY", "9")}
GROUPS = ("urgent", "prior_living_donor", "pediatric", "sensitized")
AWARDS = ("same_center", "same_state", "same_region", "zero_mismatch", "per_antigen_matched", "similar_age")
AWARDS += ("without_weak_antibody", "without_desensitization", "per_year_waiting", *GROUPS[1:])


def random_pool(rng, pairs, non_directed=0, limits=0.1, compatible=0.0):
    def maybe(chance, *values):
        return rng.choice(values) if rng.random() < chance else None

    def typing():
        return sorted({rng.choice(locus) for locus in LOCI for _ in range(2)})

    def donor(center, name, recipient):
        return {
            "center": center,
            "recipient_id": recipient,
            "donor_id": name,
            "donor_abo": rng.choice(["O", "O", "O", "A", "A2", "B", "AB", "A2B"]),
            "donor_hla": typing(),
            "donor_age": maybe(0.9, 25, 40, 55, 70),
            "donor_bmi": maybe(0.9, 22, 30, 36),
            "donor_hypertension": maybe(0.9, "no", "no", "no", "yes"),
            "donor_travel": maybe(limits * 2, "center", "state", "region"),
            "donor_needs_laparoscopic": maybe(limits * 2, "yes"),
        }

    def limit_cells():
        return {
            "min_donor_age": maybe(limits, 25, 40),
            "max_donor_age": maybe(limits, 55, 65),
            "max_donor_bmi": maybe(limits, 30, 35),
            "accepts_hypertensive_donor": maybe(limits, "yes", "no"),
        }

    offers = ("offers_laparoscopic", "offers_desensitization")
    centers = {
        name: {
            "center": name,
            "state": state,
            **limit_cells(),
            **{key: maybe(0.7, "yes", "no") for key in offers},
        }
        for name, (state, _) in PLACES.items()
    }
    recipients, donors = [], []
    for number in range(pairs):
        center, own = rng.choice(list(PLACES)), typing()
        foreign = rng.sample([antigen for antigen in ANTIGENS if antigen not in own], 3)
        recipients.append(
            {
                "center": center,
                "recipient_id": f"R{number}",
                "recipient_abo": rng.choice(["O", "A", "A", "B", "AB", "AB"]),
                "recipient_hla": maybe(0.85, own),
                "unacceptable_antigens": maybe(0.3, foreign[:1]),
                "treatable_antigens": maybe(0.2, foreign[1:2]),
                "weak": maybe(0.3, foreign[2]),
                "cpra": maybe(0.8, 0, 79, 80),
                "recipient_age": maybe(0.9, 17, 18, 30, 50, 60),
                "listed_on": maybe(0.8, "2025-10-01", "2025-10-02", "2021-01-01", "2001-01-01"),
                "urgent": maybe(0.15, "yes"),
                "prior_living_donor": maybe(0.15, "yes"),
                "acceptable_abo": maybe(0.3, ["A2"], ["A2", "A2B"], ["A"], ["B", "AB"]),
                "compatible_pair": maybe(
                    compatible, "yes", "younger", "better_match", "younger_or_better_match"
                ),
                "list_exchange": maybe(0.4, "yes"),
                **limit_cells(),
            }
        )
        donors += [donor(center, f"D{number}{k}", f"R{number}") for k in "ab"[: rng.choice([1, 1, 2])]]
    donors += [donor(rng.choice(list(PLACES)), f"N{number}", None) for number in range(non_directed)]
    for recipient in recipients:
        refused = rng.choice(donors)
        recipient["refused_donors"] = maybe(limits, f"{refused['center']}/{refused['donor_id']}")
    return Pool(recipients, donors, centers)


class Pool:
    def __init__(self, recipients, donors, centers):
        self.recipients = {recipient["recipient_id"]: recipient for recipient in recipients}
        self.donors, self.centers = donors, centers

    def write(self, folder):
        rows = [self.recipients.get(donor["recipient_id"], {}) | donor for donor in self.donors]
        cells = [
            {
                key: " ".join(cell) if isinstance(cell, list) else cell
                for key, cell in row.items()
                if key != "weak"
            }
            for row in rows
        ]
        write_rows(folder / "pairs.csv", cells)
        write_rows(folder / "centers.csv", list(self.centers.values()), required=())
        antibodies = [
            {"center": r["center"], "recipient_id": name, "specificity": r["weak"], "mfi": 500}
            for name, r in self.recipients.items()
            if r["weak"]
        ]
        if antibodies:
            write_rows(folder / "antibodies.csv", antibodies, required=())
        return folder

    def groups(self, r):
        return {
            "urgent": r["urgent"] == "yes",
            "prior_living_donor": r["prior_living_donor"] == "yes",
            "pediatric": r["recipient_age"] is not None and r["recipient_age"] < 18,
            "sensitized": (r["cpra"] or 0) >= 80,
        }

    def tier(self, name, policy):
        groups = self.groups(self.recipients[name])
        tiers = enumerate(policy.exceptional.tiers, start=1)
        return next((number for number, tier in tiers if any(groups[group] for group in tier)), None)

    def own_points(self, name, policy):
        r = self.recipients[name]
        years = {None: 0, "2025-10-02": 0, "2025-10-01": 1, "2021-01-01": 5, "2001-01-01": 10}[r["listed_on"]]
        earned = self.groups(r) | {"per_year_waiting": years}
        return sum(getattr(policy.points, key, 0) * times for key, times in earned.items())

    def list_eligible(self, name, policy):
        r, rules = self.recipients[name], policy.list_exchange
        has_o = any(d["donor_abo"] == "O" for d in self.donors if d["recipient_id"] == name)
        return bool(
            rules.enabled
            and r["list_exchange"]
            and (r["recipient_abo"] != "O" or has_o or rules.non_o_for_o)
            and (not self.groups(r)["sensitized"] or rules.sensitized)
        )

    def points(self, d, r, policy):
        """None if the transplant is ruled out."""
        center, typing = self.centers[r["center"]], set(d["donor_hla"])
        group, accepted = d["donor_abo"].replace("2", ""), r["acceptable_abo"] or []
        foreign = set(group) - set(r["recipient_abo"]) - {"O"}
        by_subtype = foreign == {"A"} and d["donor_abo"] in ("A2", "A2B") and d["donor_abo"] in accepted
        treat_group = bool(foreign) and not by_subtype
        treat_antibody = bool(typing & set(r["treatable_antigens"] or []))
        shared = {
            "center": d["center"] == r["center"],
            "state": PLACES[d["center"]][0] == PLACES[r["center"]][0],
            "region": PLACES[d["center"]][1] == PLACES[r["center"]][1],
        }
        if (
            (treat_group and (group not in accepted or center["offers_desensitization"] == "no"))
            or (treat_antibody and center["offers_desensitization"] != "yes")
            or typing & set(r["unacceptable_antigens"] or [])
            or not (_within(d, r) and _within(d, center) and shared.get(d["donor_travel"], True))
            or (d["donor_needs_laparoscopic"] and center["offers_laparoscopic"] == "no")
            or r["refused_donors"] == f"{d['center']}/{d['donor_id']}"
        ):
            return None
        ages, mismatches = (d["donor_age"], r["recipient_age"]), _mismatches(d, r)
        earned = {f"same_{place}": same for place, same in shared.items()} | {
            "zero_mismatch": mismatches == 0,
            "per_antigen_matched": 0 if mismatches is None else 6 - mismatches,
            "similar_age": None not in ages and abs(ages[0] - ages[1]) <= 10,
            "without_weak_antibody": r["weak"] not in typing,
            "without_desensitization": not (treat_group or treat_antibody),
        }
        together = sum(getattr(policy.points, key) * times for key, times in earned.items())
        return together + self.own_points(r["recipient_id"], policy)

    def arcs(self, policy):
        """The points of each donor and recipient; own donors only for the pairs who opted in."""
        arcs = {}
        for name, r in self.recipients.items():
            fitting = [(d, points) for d in self.donors if (points := self.points(d, r, policy)) is not None]
            own = [d for d, _ in fitting if d["recipient_id"] == name and r["compatible_pair"]]
            for d, points in fitting:
                if d in own if d["recipient_id"] == name else _meets_terms(d, r, own):
                    arcs[d["donor_id"], name] = points
        return arcs

    def allocations(self, policy):
        """Every allocation, as the points of each recipient who is served."""
        source = {d["donor_id"]: d["recipient_id"] or d["donor_id"] for d in self.donors}
        best = {}
        for (donor, target), points in self.arcs(policy).items():
            best[source[donor], target] = max(points, best.get((source[donor], target), 0))
        caps, names = policy.exchanges, list(self.recipients)
        paths = [
            (*path, path[0])
            for size in range(1, max(caps.max_cycle, 1) + 1)
            for path in permutations(names, size)
            if path[0] == min(path)
        ] + [
            (start, *path)
            for start in set(source.values()) - set(names)
            for size in range(1, caps.max_chain + 1)
            for path in permutations(names, size)
        ]
        steps = ((frozenset(path), list(pairwise(path))) for path in paths)
        exchanges = [
            (members, {arc[1]: best[arc] for arc in arcs})
            for members, arcs in steps
            if all(arc in best for arc in arcs)
        ]

        @cache
        def packings(free):
            if not free:
                return [{}]
            first = min(free)
            fitting = [
                (members, served) for members, served in exchanges if first in members and members <= free
            ]
            return packings(free - {first}) + [
                served | rest for members, served in fitting for rest in packings(free - members)
            ]

        return packings(frozenset(source.values()))


def _within(d, limits):
    age, bmi = d["donor_age"], d["donor_bmi"]
    return (
        (not limits["min_donor_age"] or (age and age >= limits["min_donor_age"]))
        and (not limits["max_donor_age"] or (age and age <= limits["max_donor_age"]))
        and (not limits["max_donor_bmi"] or (bmi and bmi <= limits["max_donor_bmi"]))
        and (limits["accepts_hypertensive_donor"] != "no" or d["donor_hypertension"] == "no")
    )


def _mismatches(d, r):
    return len(set(d["donor_hla"]) - set(r["recipient_hla"])) if r["recipient_hla"] else None


def _meets_terms(d, r, own):
    def beats(measure):
        return all(None not in (measure(d), measure(other)) and measure(d) < measure(other) for other in own)

    terms = r["compatible_pair"]
    return (
        not own
        or terms == "yes"
        or ("younger" in terms and beats(lambda donor: donor["donor_age"]))
        or ("better_match" in terms and beats(lambda donor: _mismatches(donor, r)))
    )
