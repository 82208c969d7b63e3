"""The policy as the variables that sql/ reads, and the numbers that follow from it."""

from datetime import date
from fractions import Fraction
from math import ceil

from kpd.policy.model import Policy

MATCHED_ANTIGENS = 6  # two each at A, B and DR


def max_points(policy: Policy) -> int:
    """P: the most that one transplant can add to an edge's preference, and at least 1."""
    points = policy.points
    own = (
        points.pediatric
        + points.prior_living_donor
        + points.sensitized
        + points.per_year_waiting * policy.definitions.max_waiting_years
    )
    with_donor = (
        points.same_center
        + points.same_state
        + points.same_region
        + points.zero_mismatch
        + points.per_antigen_matched * MATCHED_ANTIGENS
        + points.similar_age
        + points.without_weak_antibody
        + points.without_desensitization
    )
    return max(1, own if policy.scheme == "vertices" else own + with_donor)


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
        **policy.model_dump(include={"points", "definitions", "list_exchange"}),
        **policy.exchanges.model_dump(include={"max_cycle", "chain_end"}),
        "max_chain": policy.exchanges.chain_cap,
    }
