"""The plain words in which the terminal, the report and the packets all speak of a run."""

from collections.abc import Mapping
from typing import Any

from kpd.registry.manifest import ClaimRecord, Manifest
from kpd.wording import count

REASONS = {
    "quarantined": "The row has an error, so it was kept out of the match.",
    "inactive": "The center marked the recipient as inactive.",
    "allocated": "The recipient or their donor already has an accepted or completed transplant.",
    "no_compatible_donor": "No other donor in the pool is compatible.",
    "no_reciprocal_donor": "Some donors are compatible, but no permitted exchange can be formed with them.",
    "outcompeted": "An exchange was possible, but the allocation that is best for the pool leaves it out.",
    "replaced": "A correction replaced the row, and does not list this person.",
    "repeated": "The row repeats another.",
    "starts_no_chain": "This non-directed donor starts no chain, and is listed for the waiting list.",
}
CAUSES = {
    "blood_group": "blood group",
    "antibody": "an unacceptable antigen",
    "donor_age": "the recipient's limit on age",
    "donor_bmi": "the recipient's limit on BMI",
    "donor_hypertension": "hypertension",
    "refused_donor": "the recipient's refusal",
    "center_limit": "the center's limits",
    "laparoscopic": "no laparoscopic surgery at the center",
    "travel": "the donor's limit on travel",
    "earlier_outcome": "an earlier positive crossmatch or refusal",
    "compatible_pair_terms": "the pair's terms for a swap",
    "not_listed": "not listed as compatible",
}


def verdict_sentences(manifest: Manifest) -> list[str]:
    """What a published run achieved, and how that stands to what was possible."""
    counts = manifest.counts
    ceilings = {claim.objective: claim for claim in manifest.claims if claim.level is None}
    transplants, exceptional = counts["transplants"], counts["exceptional_transplants"]
    pool = count(counts["recipients"], "recipient")
    if transplants:
        made = f"{count(transplants, 'transplant')} in {count(counts['exchanges'], 'exchange')}"
        sentences = [f"{made}, from a pool of {pool}. {_against(transplants, ceilings['transplants'])}"]
    elif ceilings["transplants"].bound:
        sentences = [f"No transplant, from a pool of {pool}. {_against(0, ceilings['transplants'])}"]
    else:
        sentences = [f"No exchange is possible in this pool of {pool}."]
    if transplants and counts["exceptional_recipients"]:
        served = f"Exceptional recipients: {exceptional:,} of {counts['exceptional_recipients']:,} matched."
        sentences.append(f"{served} {_against(exceptional, ceilings['exceptional'])}")
    if counts["waiting_list_gifts"]:
        sentences.append(f"{count(counts['waiting_list_gifts'], 'more kidney')} for the waiting list.")
    if counts["bridge_donors"]:
        sentences.append(f"{count(counts['bridge_donors'], 'bridge donor')} for a later run.")
    return sentences + [
        f"Time ran out: {claim.claim.replace('_', ' ')} reached {claim.value:,}, of at most {claim.bound:,}."
        for claim in manifest.claims
        if claim.level and claim.proof == "none"
    ]


def _against(reached: int, ceiling: ClaimRecord) -> str:
    if reached >= ceiling.bound:
        return "No allocation has more."
    if ceiling.proof == "none":
        return f"No allocation has more than {ceiling.bound:,}."
    return f"{ceiling.value:,} would be possible, but the policy puts other aims first."


def place_of(finding: Mapping[str, Any]) -> str:
    """Where a finding or a row is: "CO01.xlsx, sheet Pairs, row 7, donor_abo"."""
    sheet = finding["sheet"] and f"sheet {finding['sheet']}"
    row = None if finding["row"] is None else f"row {finding['row']}"
    return ", ".join(
        filter(None, (finding["file"] or finding.get("center"), sheet, row, finding.get("column")))
    )
