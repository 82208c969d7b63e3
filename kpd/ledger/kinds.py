"""Each outcome, event and status, with its effects. The manual's lists and the packets' come from here."""

from dataclasses import dataclass

from kpd.core.people import ROLES, Role
from kpd.schemas.findings import Fate


@dataclass(frozen=True)
class OutcomeKind:
    """An outcome that declares no effect is only kept on record."""

    meaning: str
    spellings: tuple[str, ...] = ()
    accepts: bool = False
    """The exchange goes ahead, and holds its people."""
    completes: bool = False
    """The donor has given, and the recipient has a kidney."""
    bars_arc: bool = False
    """This donor is never offered to this recipient again, and every offer with that transplant fails."""
    cancels: bool = False
    """The exchange is off."""
    replaces: tuple[str, ...] = ()
    """The failures of the same donation to which this one still adds something."""

    @property
    def is_answer(self) -> bool:
        """Whether it says if the donation takes place. A donation has one answer at a time."""
        return self.accepts or self.completes or self.bars_arc

    @property
    def trigger(self) -> str | None:
        """How it moves the offer that it names; see `MOVES`."""
        if self.accepts:
            return "begun" if self.completes else "accepted"
        return "refused" if self.bars_arc else "called_off" if self.cancels else None


OUTCOMES = {
    "positive_crossmatch": OutcomeKind(
        "This donor is never offered to this recipient again. The exchange fails, and its people are free.",
        spellings=("positive", "crossmatch positive"),
        bars_arc=True,
        replaces=("declined",),
    ),
    "declined": OutcomeKind(
        "The same, where this donor is refused for this recipient for another reason.",
        spellings=("refused",),
        bars_arc=True,
    ),
    "accepted": OutcomeKind(
        "Everyone in the exchange is held out of later runs, until it is done, fails or is cancelled.",
        accepts=True,
    ),
    "transplanted": OutcomeKind(
        "The operation took place. The rest of the exchange counts as accepted.",
        accepts=True,
        completes=True,
    ),
    "negative_crossmatch": OutcomeKind(
        "The laboratory found no reaction. This is kept on record, and holds nobody.",
        spellings=("negative", "crossmatch negative"),
    ),
    "cancelled": OutcomeKind(
        "The exchange is off and its people are free. The same transplant may be offered again.",
        spellings=("canceled", "called off"),
        cancels=True,
    ),
}

CAUSES = {
    "recipient_ill": "The recipient was too ill.",
    "recipient_withdrew": "The recipient would not go ahead.",
    "donor_ill": "The donor was not fit to give.",
    "donor_withdrew": "The donor would not go ahead.",
    "antibodies": "The recipient's antibodies stood in the way.",
    "anatomy": "The kidney's size or anatomy did not suit.",
    "logistics": "Travel, timing or an operating room stood in the way.",
    "other": "Something else stood in the way. The note may say what.",
}


@dataclass(frozen=True)
class EventKind:
    meaning: str
    spellings: tuple[str, ...] = ()
    roles: tuple[Role, ...] = ROLES
    takes_out: bool = False
    """The person is out, with the event as their status. Their open or accepted offer is cancelled."""
    lifts: tuple[str, ...] = ()
    """The statuses that it ends."""
    waits_for_date: bool = False
    """A run dated before the event does not see it. Other events are facts that no run may ignore."""
    repeats: bool = False
    """It can happen to one person several times, even on a sheet that gives no dates."""


EVENTS = {
    "died": EventKind("The person is out for good.", ("dead", "deceased", "death"), takes_out=True),
    "transplanted_elsewhere": EventKind(
        "The recipient is out until `relisted`. Their donors do not become non-directed.",
        roles=("recipient",),
        takes_out=True,
        repeats=True,
    ),
    "left": EventKind(
        "The person is out until `resumed`.",
        ("withdrew", "left registry", "left the registry"),
        takes_out=True,
        waits_for_date=True,
        repeats=True,
    ),
    "paused": EventKind(
        "The person is out through the day `until`, or else until `resumed`.",
        ("pause", "on hold", "suspended"),
        takes_out=True,
        waits_for_date=True,
        repeats=True,
    ),
    "resumed": EventKind(
        "Someone who left or was paused is back in.",
        ("resume", "reactivated"),
        lifts=("left", "paused"),
        waits_for_date=True,
        repeats=True,
    ),
    "relisted": EventKind(
        "The recipient needs a kidney again. An earlier transplant stays on record, and a donor who gave "
        "stays out.",
        roles=("recipient",),
        lifts=("left", "paused", "transplanted", "transplanted_elsewhere", "list_exchange"),
        waits_for_date=True,
        repeats=True,
    ),
    "same_person": EventKind(
        "`new_center` and `new_id` name this person from now on, and their history follows them.",
        ("renumbered", "moved"),
    ),
    "new_person": EventKind("The id names someone new, and not the person whom kpd took them for."),
    "confirmed": EventKind(
        "A [change](changes.md) of the person's blood group, typing or antibodies is true.",
        ("confirm",),
    ),
}


@dataclass(frozen=True)
class StatusKind:
    meaning: str
    """Completes a sentence that starts with the person."""
    fate: Fate | None = None
    """What becomes of the person's rows; None if they may be matched."""


# The first that applies is a person's status.
STATUSES = {
    "died": StatusKind("has died", "inactive"),
    "donated": StatusKind("has given a kidney", "allocated"),
    "transplanted": StatusKind("has had a transplant", "allocated"),
    "transplanted_elsewhere": StatusKind("has had a transplant elsewhere", "inactive"),
    "list_exchange": StatusKind("waits for a deceased donor's kidney, after a list exchange", "allocated"),
    "left": StatusKind("has left the registry", "inactive"),
    "paused": StatusKind("is paused", "inactive"),
    "held": StatusKind("is held for an accepted offer", "allocated"),
    "promised": StatusKind("ended a chain, and is to give to the waiting list", "allocated"),
    "owed": StatusKind("is owed a kidney, because their donor gave and they got none"),
    "bridge": StatusKind("is a bridge donor"),
    "waiting": StatusKind("is waiting"),
}

OFFER_STATUSES = {
    "open": "An official run published it, and nobody has answered. It holds nobody.",
    "accepted": "It holds its people. Each run checks it against their newest data.",
    "done": "Every kidney in it has been given, the one for the waiting list too.",
    "failed": "One of its transplants had a positive crossmatch or was declined.",
    "cancelled": "An outcome, an event or another offer ended it, or new data did while it was open.",
    "superseded": "A later official run was published while it was open.",
}
LIVE = ("open", "accepted")

# Each trigger, with the status that it leads to from each status. From any other, it moves nothing, and
# `kpd record` refuses an outcome that would be that trigger.
_ENDED = {"failed": "failed", "cancelled": "cancelled"}
_TO_ANSWER = (*LIVE, "superseded")
MOVES = {
    "accepted": dict.fromkeys(_TO_ANSWER, "accepted") | {"failed": "failed", "done": "done"},
    "begun": dict.fromkeys(_TO_ANSWER, "accepted") | _ENDED | {"done": "done"},
    "completed": dict.fromkeys(OFFER_STATUSES, "done"),
    "refused": dict.fromkeys(_TO_ANSWER, "failed") | _ENDED | {"done": "done"},
    "called_off": dict.fromkeys(_TO_ANSWER, "cancelled") | _ENDED,
    "barred": dict.fromkeys(LIVE, "failed"),
    "unavailable": dict.fromkeys(LIVE, "cancelled"),
    "ruled_out": {"open": "cancelled"},
    "replaced": {"open": "superseded"},
}
