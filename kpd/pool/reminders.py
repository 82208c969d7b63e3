"""Name those whom the registry would otherwise lose sight of."""

from collections.abc import Mapping

from kpd.core.findings import Location, Report
from kpd.core.people import Person
from kpd.core.text import quote
from kpd.ledger.codes import LedgerCode
from kpd.ledger.kinds import STATUSES
from kpd.ledger.phrases import describe_status
from kpd.ledger.state import Ledger, PersonState


def remind(ledger: Ledger, listed: Mapping[str, bool], report: Report) -> None:
    """`listed` has the key of everybody in the files, with whether they are in the pool."""

    def warn(state: PersonState, code: LedgerCode, news: str) -> None:
        message = f"The {state.role} {quote(state.id)} {news}"
        report.warn(Location(center=state.center), code, message, column=f"{state.role}_id", value=state.id)

    accepted = {offer[:2] for offer in ledger.offers if offer.status == "accepted"}
    for state in ledger.with_status("waiting", "owed", "promised"):
        if listed.get(state.key):
            continue
        if state.may_bridge:
            news = (
                "is in no pool, because their recipient has had a transplant. Are they a bridge donor? If "
                "so, list them as non-directed. If not, tell the registry the event left."
            )
            warn(state, LedgerCode.possible_bridge, news)
        elif state.status == "promised":
            if (state.offer_run_id, state.offer_exchange_id) not in accepted:
                news = (
                    "Report transplanted for their position once they have given, or cancelled if they "
                    "will not."
                )
                warn(state, LedgerCode.promised_kidney, f"{describe_status(state)}. {news}")
        elif state.key not in listed and _is_missing(state, listed, ledger):
            news = (
                f"{describe_status(state)}, and has not been listed since run {state.last_run_id}. List them "
                "again, or tell the registry the event: left, died, transplanted_elsewhere or same_person."
            )
            warn(state, LedgerCode.missing_person, news)
        elif state.status == "owed":
            news = "They are not in the pool, and can be matched only with a valid and active row."
            warn(state, LedgerCode.owed_kidney, f"{describe_status(state)}. {news}")
    for key, was in ledger.corrected.items():
        if key in ledger.people:
            news = (
                f"{describe_status(ledger.people[key])}, going by the dates on record. By the order of "
                f"recording, an earlier kpd said: “{STATUSES[was].meaning}”. Check which is true."
            )
            warn(ledger.people[key], LedgerCode.status_corrected, news)


def _is_missing(state: PersonState, listed: Mapping[str, bool], ledger: Ledger) -> bool:
    """A recipient is named in every run until an event explains it. A donor is named once."""
    if not state.runs_entered or state.listed_as == "inactive":
        return False
    if state.role == "recipient" or state.last_run_id != ledger.last_run_id:
        return state.role == "recipient"
    own = ledger.find(Person("recipient", state.center, state.own_recipient_id or ""))
    return own is None or (own.status == "waiting" and own.key in listed)
