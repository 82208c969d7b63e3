"""The policy as the variables that sql/ reads, and the numbers that follow from it."""

from datetime import date
from fractions import Fraction
from math import ceil

from kpd.policy.model import Policy


def tolerance(policy: Policy) -> Fraction:
    """The tolerance as the decimal that was written, not as its nearest float."""
    return Fraction(str(policy.weights.tolerance))


def promises_most_transplants(policy: Policy) -> bool:
    return policy.scheme in ("edges-1", "edges-3", "vertices") and not policy.weights.tolerance


def promises_most_exceptional(policy: Policy) -> bool:
    return policy.scheme in ("edges-2", "edges-3", "vertices")


def tolerant_base(policy: Policy, spread: int) -> int:
    """The least base b with b / (b + spread) >= 1 - tolerance (section 4.4.1)."""
    return ceil(spread * (1 - tolerance(policy)) / tolerance(policy))


def blocking_verdicts(policy: Policy) -> list[str]:
    """Return the verdicts of the crossmatch that rule a donor out."""
    verdicts = ["positive", "positive_if_antigen"]
    if policy.crossmatch.coarse == "block":
        verdicts += ["coarse", "coarse_if_antigen"]
    if policy.crossmatch.untyped == "block":
        verdicts.append("untyped")
    return verdicts


def sql_policy(policy: Policy, as_of: date) -> dict[str, object]:
    """Return what sql/policy.sql makes known to the queries."""
    return {
        "as_of": as_of,
        "seed": policy.seed,
        "scheme": policy.scheme,
        "tiers": list(map(list, policy.exceptional.tiers)),
        "blocking_verdicts": blocking_verdicts(policy),
        "facts": sorted({str(fact) for rule in policy.all_rules for fact in rule.facts}),
        "by_locus": any("matches_" in fact.name for rule in policy.all_rules for fact in rule.facts),
        "prescreen_donors": policy.offers.prescreen_donors,
        **policy.model_dump(include={"definitions", "list_exchange"}),
        **policy.exchanges.model_dump(include={"max_cycle", "chain_end"}),
        "max_chain": policy.exchanges.chain_cap,
    }
