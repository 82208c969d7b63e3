"""Name those whom the registry would otherwise lose sight of."""

from collections.abc import Mapping

from kpd.core.findings import Location, Report
from kpd.core.messages import Message, Plain, Prose, compose, the_person
from kpd.core.people import Person
from kpd.ledger.kinds import STATUSES
from kpd.ledger.phrases import describe_status
from kpd.ledger.state import Ledger, PersonState


def remind(ledger: Ledger, listed: Mapping[str, bool], report: Report) -> None:
    """`listed` has the key of everybody in the files, with whether they are in the pool."""

    def warn(state: PersonState, message: Message) -> None:
        report.warn(Location(center=state.center), message, column=f"{state.role}_id", value=state.id)

    accepted = {offer[:2] for offer in ledger.offers if offer.status == "accepted"}
    for state in ledger.with_status("waiting", "owed", "promised"):
        if listed.get(state.key):
            continue
        person, status = the_person(state), Prose(describe_status(state))
        if state.may_bridge:
            warn(state, compose("possible_bridge", person=person))
        elif state.status == "promised":
            if (state.offer_run_id, state.offer_exchange_id) not in accepted:
                warn(state, compose("promised_kidney", person=person, status=status))
        elif state.key not in listed and _is_missing(state, listed, ledger):
            warn(
                state,
                compose("missing_person", person=person, status=status, run=Plain(str(state.last_run_id))),
            )
        elif state.status == "owed":
            warn(state, compose("owed_kidney.not_in_pool", person=person, status=status))
    for key, was in ledger.corrected.items():
        if key in ledger.people:
            state = ledger.people[key]
            status, earlier = Prose(describe_status(state)), Prose(STATUSES[was].meaning)
            warn(state, compose("status_corrected", person=the_person(state), status=status, earlier=earlier))


def _is_missing(state: PersonState, listed: Mapping[str, bool], ledger: Ledger) -> bool:
    """A recipient is named in every run until an event explains it. A donor is named once."""
    if not state.runs_entered or state.listed_as == "inactive":
        return False
    if state.role == "recipient" or state.last_run_id != ledger.last_run_id:
        return state.role == "recipient"
    own = ledger.find(Person("recipient", state.center, state.own_recipient_id or ""))
    return own is None or (own.status == "waiting" and own.key in listed)
