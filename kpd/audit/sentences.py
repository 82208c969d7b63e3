"""The plain words in which the terminal, the report and the packets all speak of a run."""

from kpd.core.text import count
from kpd.policy import Policy
from kpd.registry.manifest import ClaimRecord, Manifest

REASONS = {
    "quarantined": "The row has an error, so it was kept out of the match.",
    "inactive": "The center marked the recipient as inactive.",
    "allocated": "The recipient or their donor is held for an offer, or has taken part in a transplant.",
    "no_compatible_donor": "No other donor in the pool is compatible.",
    "no_reciprocal_donor": "Some donors are compatible, but no permitted exchange can be formed with them.",
    "outcompeted": "An exchange was possible, but the allocation that is best for the pool leaves it out.",
    "replaced": "A correction replaced the row, and does not list this person.",
    "not_listed": "No file of this run lists them, though an earlier run did.",
    "repeated": "The row repeats another.",
    "starts_no_chain": "This non-directed donor starts no chain, and is listed for the waiting list.",
}


def verdict_sentences(manifest: Manifest, policy: Policy) -> list[str]:
    """Say what a published run achieved, and how that stands to what was possible."""
    counts = manifest.counts
    ceilings = {claim.objective: claim for claim in manifest.claims if claim.level is None}
    transplants, exceptional = counts["transplants"], counts["exceptional_transplants"]
    pool = count(counts["recipients"], "recipient")
    if transplants:
        made = f"{count(transplants, 'transplant')} in {count(counts['exchanges'], 'exchange')}"
        sentences = [
            f"{made}, from a pool of {pool}. {_against(transplants, ceilings['transplants'], policy)}"
        ]
    elif ceilings["transplants"].bound:
        sentences = [f"No transplant, from a pool of {pool}. {_against(0, ceilings['transplants'], policy)}"]
    else:
        sentences = [f"No exchange is possible in this pool of {pool}{_within(policy)}."]
    if transplants and counts["exceptional_recipients"]:
        served = f"Exceptional recipients: {exceptional:,} of {counts['exceptional_recipients']:,} matched."
        sentences.append(f"{served} {_against(exceptional, ceilings['exceptional'], policy)}")
    for claim in manifest.claims:
        if claim.objective == "expected_transplants" and transplants:
            counting = ", counting fallbacks" if policy.exchanges.recourse else ""
            sentences.append(f"{claim.value:,.1f} transplants are expected to take place{counting}.")
    if counts["waiting_list_gifts"]:
        sentences.append(f"{count(counts['waiting_list_gifts'], 'more kidney')} for the waiting list.")
    if counts["bridge_donors"]:
        sentences.append(f"{count(counts['bridge_donors'], 'bridge donor')} for a later run.")
    return sentences + [
        f"Time ran out: {claim.claim.replace('_', ' ')} reached {claim.value:,}, of at most {claim.bound:,}."
        for claim in manifest.claims
        if claim.level and claim.proof == "none"
    ]


def _within(policy: Policy) -> str:
    """Name what, besides the caps, narrows the allocations that the run's claims are about."""
    has_limits = policy.balance.is_limited or policy.exchanges.max_countries
    named = ["decisions"] * bool(policy.decisions) + ["limits"] * bool(has_limits)
    return f" within the policy's {' and '.join(named)}" if named else ""


def _against(reached: int, ceiling: ClaimRecord, policy: Policy) -> str:
    within = _within(policy)
    if reached >= ceiling.bound:
        return f"No allocation{within} has more."
    if ceiling.proof == "none":
        return f"No allocation{within} has more than {ceiling.bound:,}."
    first = (
        "the repair keeps the exchanges that stand"
        if policy.exchanges.repair
        else "the policy puts other aims first"
    )
    return f"{ceiling.value:,} would be possible, but {first}."


def group_words(policy: Policy) -> dict[str, str]:
    """Name each reason for which a recipient can be exceptional."""
    return {
        "urgent": "urgent",
        "prior_living_donor": "a prior living donor",
        "pediatric": f"under {policy.definitions.pediatric_under}",
        "sensitized": f"at a cPRA of {policy.definitions.sensitized_cpra:g}% or more",
        "owed_kidney": "owed a kidney",
    } | {name: f"favored by “{name}”" for name in policy.rule_groups}
