"""Every finding about people and offers over time. docs/findings.md is generated from this list."""

from enum import unique

from kpd.findings import FindingCode


@unique
class LedgerCode(FindingCode):
    """A run reports these, and `kpd validate` does not: they need the registry's history."""

    offer_incompatible = (
        "New data rules out a transplant of an open or accepted offer. An open offer is cancelled. An "
        "accepted one holds its people until someone records what happened."
    )
    offer_unchecked = (
        "Someone in an accepted offer has no valid row, so the offer was checked on older data or not at "
        "all. This is a warning."
    )
    offer_inactive = (
        "Someone in an accepted offer is marked inactive in their row. They stay held, with a warning."
    )
    offer_overdue = (
        "An accepted offer is older than the policy's `hold_days`. Its people stay held, with a warning."
    )
    already_allocated = (
        "The person is held for an offer, has had a transplant or has given. Their rows are left out, with "
        "a warning."
    )
    taken_out = (
        "An event says that the person has died, left, paused or had a transplant elsewhere. Their rows are "
        "left out, with a warning."
    )
    no_donor_left = "A recipient's last donor is out. The recipient is not in the pool, with a warning."
    owed_kidney = (
        "The recipient's donor gave, and they got no kidney. They are in the pool without a donor, with a "
        "warning."
    )
    bridge_donor = "A warning names each bridge donor, and says whether they are in the pool."
    known_person = (
        "A pair has the blood groups and typings of a pair that has a history or is listed elsewhere. It is "
        "quarantined until `same_person` or `new_person` is recorded. One person alike is a warning, since "
        "siblings share typings."
    )
    id_reused = (
        "An id now has another blood group and another typing. If it has a history, it is quarantined until "
        "`new_person` or `same_person` is recorded. Otherwise this is a warning. A typing that has mostly "
        "changed is enough to quarantine someone who is out or owed a kidney."
    )
    former_name = (
        "Someone is listed under both an earlier name and their newest. The rows under the earlier name are "
        "left out, with a warning."
    )
    missing_person = "Someone who was waiting is no longer listed, and no event says why. This is a warning."
