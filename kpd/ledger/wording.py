"""The ledger's codes in words."""

from kpd.ledger.kinds import STATUSES
from kpd.ledger.model import offer_name
from kpd.ledger.state import PersonState

_CAUSES = {
    "incompatible": "new data rules out one of its transplants",
    "another_transplant": "someone in it took part in another transplant",
    "new_person": "the id of someone in it now names another person",
    "taken_out": "someone in it can no longer take part",
    "cancelled": "it was called off",
    "positive_crossmatch": "a crossmatch was positive",
    "declined": "a transplant was declined",
    "earlier_outcome": "one of its transplants had been ruled out",
}


def describe_cause(cause: str | None) -> str:
    """Say why an offer ended."""
    if cause in STATUSES:
        return f"someone in it {STATUSES[cause].meaning}"
    return _CAUSES.get(cause, f"the outcome {cause} was reported") if cause else ""


def describe_status(state: PersonState) -> str:
    """Complete a sentence that starts with the person."""
    offer = f" ({offer_name(state.offer_run_id, state.offer_exchange_id)})" if state.offer_run_id else ""
    return STATUSES[state.status].meaning + (f" through {state.until}" if state.until else "") + offer
