"""How the allocation was chosen and proven, for a reader who has never met a matching algorithm."""

from kpd.audit.sentences import group_words
from kpd.core.text import in_points
from kpd.policy import Policy
from kpd.policy.objectives import BY_SCHEME, levels
from kpd.registry.manifest import Manifest
from kpd.report.tabulation import Table, tabulate

AIMS = {
    "exceptional": "the most transplants for exceptional recipients",
    "transplants": "the most transplants",
    "points": "the most points",
    "own_points": "the most points that recipients earn whoever their donor is",
    "unos_points": "the highest sum of points and a fixed amount for each transplant",
    "without_list_exchange": "the most transplants for those who have no list exchange to fall back on",
    "fewest_long_cycles": "the fewest exchanges of three or more",
    "back_arcs": "the most ways to go on if a transplant falls through",
    "expected_transplants": "the most transplants to be expected when some fall through",
    "effective_two_ways": "the most exchanges that are, or contain, a two-way exchange",
    "uk_score": "the most points, with the UK's small terms for the gap between donors' ages",
    "tested_arcs": "the most transplants that have had a negative crossmatch",
    "kept_exchanges": "the most exchanges kept from the run before",
    "weight": "the highest weight, which combines the aims above",
}
PROOFS = {
    "edmonds": "Prices, checked in SQL",
    "prices": "Prices, checked in SQL",
    "tree": "Prices case by case, checked in SQL",
    "closed_gap": "The solver's word",
    "none": "None: time ran out",
}


def aims(policy: Policy) -> list[str]:
    """List what the allocation is chosen for, in order."""
    if not policy.is_matching:
        return [_aim(name, policy) for name in levels(policy)]
    order = BY_SCHEME[policy.scheme]
    if policy.scheme == "edges-2":  # Its second aim is one sum, in which a transplant counts for little.
        return [AIMS["exceptional"], "the highest sum of points and a small amount for each exchange"]
    leeway = f", or up to {policy.weights.tolerance * 100:g}% fewer for the sake of points"
    return [
        _aim(name, policy) + (leeway if name == "transplants" and policy.weights.tolerance else "")
        for name in order
    ]


def exceptional_groups(policy: Policy) -> list[str]:
    """Say who is in each tier."""
    words = group_words(policy)
    return [", or ".join(words[group] for group in tier) or "nobody" for tier in policy.exceptional.tiers]


def claims_table(manifest: Manifest, policy: Policy) -> Table:
    in_units = {"points", "own_points", "unos_points", *policy.scores}
    rows = (
        (
            _sentence(_aim(claim.objective, policy)) + ("" if claim.level else ", with no other aim"),
            in_points(claim.value, scale),
            in_points(claim.bound, scale),
            PROOFS[claim.proof],
        )
        for claim in manifest.claims
        for scale in [manifest.points_scale if claim.objective in in_units else 1]
    )
    return tabulate({"Aim": "prose", "Reached": "number", "Limit": "number", "Proof": "text"}, rows)


def _aim(objective: str, policy: Policy) -> str:
    if objective in policy.scores:
        return f"the highest sum of “{objective}”"
    if objective == "unos_points" and not policy.weights.unos_base:
        return AIMS["points"]
    if (tier := objective.removeprefix("tier_")) != objective:
        return f"the most transplants in {'tier 1' if tier == '1' else f'tiers 1 to {tier}'}"
    # An objective that has no words here yet must not keep a run from being published.
    return AIMS.get(objective, objective.replace("_", " "))


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
