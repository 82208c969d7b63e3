"""Every finding about people and offers over time. docs/findings.md is generated from this list."""

from enum import unique

from kpd.core.findings import FindingCode


@unique
class LedgerCode(FindingCode):
    """A run reports these, and `kpd validate` does not: they need the registry's history."""

    double_booked = (
        "Two accepted offers need the same person. Neither may go ahead until one is ended, and every page "
        "says so first."
    )
    torn_log = (
        "The audit log has a line that is cut off, so an entry may be lost. Every run warns of it until "
        "`kpd acknowledge`."
    )
    offer_overtaken = (
        "News that was recorded while the run was being made has already ended one of its offers."
    )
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
    offer_note = "Someone in an accepted offer has a new or changed note in their row. This is a warning."
    offer_overdue = (
        "An accepted offer is older than the policy's `hold_days`, and a kidney in it is still to be "
        "given. This is a warning."
    )
    unconfirmed_change = (
        "An antibody is gone, a blood group is another, or a donor's antigen is gone or is another. Until "
        "[that is confirmed](changes.md), the old data counts as well, and each run warns of it."
    )
    loosened_by_correction = "A correction made such a change, which holds at once. The rerun says so first."
    baseline_missing = (
        "The folder of an official run is needed for the baselines and is gone. This is a warning."
    )
    corrected_file = "The run reads the very file that an earlier correction replaced. It says so first."
    already_allocated = (
        "The person is held for an offer, has had a transplant or has given. Their rows are left out. This "
        "is routine news."
    )
    taken_out = (
        "An event says that the person has died, left, paused or had a transplant elsewhere. Their rows are "
        "left out. This is routine news."
    )
    no_donor_left = "A recipient's last donor is out. The recipient is not in the pool, with a warning."
    owed_kidney = (
        "The recipient's donor gave, and they got no kidney. A warning names them, and says whether they "
        "are in the pool."
    )
    bridge_donor = (
        "Each bridge donor is named: as routine news if they are in the pool, or else with a warning."
    )
    possible_bridge = (
        "A donor's recipient has had a transplant, and no offer says what the donor does in return. A "
        "warning asks whether they are a bridge donor."
    )
    promised_kidney = (
        "A chain's last donor is still to give to the waiting list, though the offer has ended. This is a "
        "warning."
    )
    no_priority = (
        "Someone in the pool is owed a kidney, and the policy gives them no priority. This is a warning."
    )
    known_person = (
        "A pair or a person [may be someone whom the registry "
        "knows](ledger.md#when-an-id-may-not-be-who-it-says) under another id. Where a kidney is at stake, "
        "they are quarantined until `same_person` or `new_person` is recorded. Otherwise this is a warning."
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
    status_corrected = (
        "By the dates on record, someone has another status than an earlier release gave them. The first "
        "official run after [an upgrade](upgrading.md) warns of it."
    )
