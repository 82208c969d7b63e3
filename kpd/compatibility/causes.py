"""Why a donor cannot give to a recipient, in words. The codes are those of sql/rules/transplant_facts.sql."""

from collections.abc import Iterable

from kpd.schemas.submission import DONOR_FACTS, DONOR_LIMITS

BAN, UNDECIDED = "rule: ", "undecided rule: "
"""What a rule's name follows among the causes."""
CAUSES = {
    "blood_group": "blood group",
    "antibody": "an unacceptable antigen",
    "unconfirmed_change": "earlier data whose change is not confirmed",
    **{fact: f"the recipient's limit on {DONOR_FACTS.get(fact, fact)}" for fact in DONOR_LIMITS.values()},
    "refused_donor": "the recipient's refusal",
    "center_limit": "the center's limits",
    "laparoscopic": "no laparoscopic surgery at the center",
    "travel": "the donor's limit on travel",
    "earlier_outcome": "an earlier positive crossmatch or refusal",
    "compatible_pair_terms": "the pair's terms for a swap",
    "withheld": "for a reason that only the recipient's center is told",
    "not_listed": "not listed as compatible",
}


def describe_causes(causes: Iterable[str]) -> str:
    return ", ".join(map(describe_cause, causes))


def describe_cause(cause: str) -> str:
    if cause.startswith(BAN):
        return f"the policy's rule {cause.removeprefix(BAN)!r}"
    if cause.startswith(UNDECIDED):
        return f"the policy's rule {cause.removeprefix(UNDECIDED)!r}, for want of a value"
    return CAUSES.get(cause, cause)
