"""Whether the people in a pool are who their ids say. In doubt, kpd asks and does not guess."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

from kpd.core import formats
from kpd.core.messages import Id, Message, Plain, Prose, compose, the_person
from kpd.core.people import Person
from kpd.ledger.kinds import STATUSES
from kpd.ledger.listings import Listing, are_unlike
from kpd.ledger.state import Ledger, PersonState

Listings = Mapping[Person, Listing]
Traits = tuple[str | None, str | None]


class IdentityQuestion(NamedTuple):
    person: Person
    message: Message
    quarantines: bool


def doubts(listings: Listings, ledger: Ledger) -> list[IdentityQuestion]:
    """Return every doubt about who a listed person is. A graver doubt hides a lesser one."""
    states = {person: ledger.find(person) for person in listings}
    found = [*_reused_ids(listings, states, ledger)]
    asked = {doubt.person for doubt in found if doubt.quarantines}
    found += [doubt for doubt in _known_pairs(listings, states, ledger) if doubt.person not in asked]
    for doubt in sorted(_known_newcomers(listings, states, ledger), key=lambda each: not each.quarantines):
        about = (doubt.person, _own_recipient(listings[doubt.person]))
        # Where a kidney is at stake, an answer about the recipient would not settle who the donor is.
        if not any(
            each.person in about[: 2 - doubt.quarantines] and each.quarantines >= doubt.quarantines
            for each in found
        ):
            found.append(doubt)
    return found


def lookalikes(listings: Listings, ledger: Ledger) -> Iterator[tuple[Person, PersonState]]:
    """Yield each listed person with everybody of a history who may be them, for all that is known."""
    alike = defaultdict(list)
    for person, listing in listings.items():
        if listing.traits:
            alike[listing.antigens].append(person)
    for other in ledger.people.values() if formats.has(ledger.format, "identity_history") else ():
        for person in alike.get(other.antigens, ()) if other.has_history else ():
            listing, own = listings[person], ledger.find(person)
            if (person.role, listing.abo) != (other.role, other.abo) or _born_apart(listing.born, other.born):
                continue
            # A center that listed both from the first day knows them for two.
            if not own or not (
                own.distinct or (own.center, own.first_run_id) == (other.center, other.first_run_id)
            ):
                yield person, other


def _born_apart(first: str | None, second: str | None) -> bool:
    """A stated age may be a year or so behind, and a birth date may have its day and month swapped."""
    if not (first and second):
        return False
    (a, a_end), (b, b_end) = sorted(
        [list(map(date.fromisoformat, span.split("/"))) for span in (first, second)]
    )
    if a == a_end and b == b_end:
        return a.year != b.year or {a.month, a.day} != {b.month, b.day}
    return (b - a_end).days > 365


def _reused_ids(
    listings: Listings, states: Mapping[Person, PersonState | None], ledger: Ledger
) -> Iterator[IdentityQuestion]:
    # Where a recipient is not typed, a donor whom the ledger knows vouches for them.
    vouched = {
        _own_recipient(listing)
        for person, listing in listings.items()
        if person.role == "donor" and (known := states[person]) and known.antigens == listing.antigens
    }
    for person, listing in listings.items():
        known = states[person]
        if not (known and known.abo and listing.abo) or known.confirmed:
            continue
        if known.abo != listing.abo:
            typed = known.antigens and listing.antigens
            if known.antigens != listing.antigens if typed else person not in vouched:
                message = compose("id_reused.blood_group", person=the_person(person), abo=Plain(known.abo))
                yield IdentityQuestion(person, message, known.has_history)
        elif known.has_history and are_unlike(known.antigens, listing.antigens):
            # Two strangers often share a blood group. But a new typing must reach the check of an
            # accepted offer, and a bridge donor's or a waiting person's must reach the match.
            quarantines = known.status not in ("held", "bridge", "waiting")
            yield IdentityQuestion(
                person, compose("id_reused.typing", person=the_person(person)), quarantines
            )


def _known_pairs(
    listings: Listings, states: Mapping[Person, PersonState | None], ledger: Ledger
) -> Iterator[IdentityQuestion]:
    today: defaultdict[tuple[Traits, Traits], list[tuple[Person, Person]]] = defaultdict(list)
    # Relatives aside, a typing that recipients of most blood groups have was filled down the sheet.
    groups = Counter(
        antigens
        for _, antigens in {
            each.traits for each in listings.values() if each.traits and each.person.role == "recipient"
        }
    )
    placeholders = {antigens for antigens, number in groups.items() if number >= 3}
    for donor, listing in listings.items():
        recipient = _own_recipient(listing)
        if (
            recipient
            and listing.traits
            and listing.antigens not in placeholders
            and (own := listings.get(recipient))
            and own.traits
        ):
            today[own.traits, listing.traits].append((recipient, donor))
    before = _pairs_with(ledger, {traits for _, traits in today})
    present = {ledger.key_of(person) for person in listings}
    for traits, pairs in today.items():
        for recipient, donor in pairs:
            known, key = states[recipient], ledger.key_of(recipient)
            if listings[recipient].listed_as == "inactive" or (known and (known.fate or known.distinct)):
                continue
            earlier = [(r, d) for r, d in before.get(traits, ()) if r.key != key and not r.distinct]
            rivals = [
                other
                for other, _ in pairs
                if ledger.key_of(other) != key
                and listings[other].listed_as != "inactive"
                and _is_rival(states[other], known)
            ]
            settled = known and known.has_history
            historic = [
                r
                for r, d in earlier
                if r.fate or (not settled and r.key not in present and (r.has_history or d.has_history))
            ]
            if historic or rivals:
                other = historic[0].person if historic else rivals[0]
                which = compose("pair.known" if historic else "pair.listed_too")
                yield IdentityQuestion(recipient, _same_pair(recipient, other, which), True)
            elif known is None and (gone := [r for r, _ in earlier if r.key not in present]):
                yield IdentityQuestion(
                    recipient, _same_pair(recipient, gone[0].person, compose("pair.gone")), False
                )
            for r, d in before.get(traits, ()):
                if r.key == key and d.key not in present and _may_be_renumbered(d, states[donor], recipient):
                    message = compose(
                        "known_person.donor", id=Id(donor.center, donor.id), other=_other(d.person, donor)
                    )
                    yield IdentityQuestion(donor, message, True)


def _may_be_renumbered(gone: PersonState, new: PersonState | None, recipient: Person) -> bool:
    """Whether a recipient's donor may be their earlier one, who was just like them, under a new id."""
    if not gone.has_history or (new and (new.distinct or new.has_history)):
        return False
    moved = Person("recipient", gone.center, gone.own_recipient_id or "").key != recipient.key
    # When a donor drops out, a sibling with the same typing may well step in.
    return moved or (gone.fate != "inactive" and not (new and new.runs_entered))


def _is_rival(other: PersonState | None, own: PersonState | None) -> bool:
    """Whether another listing of the same pair keeps this one out.

    Of two listings of one pair, the one that was pooled first stays. If neither was, neither does.
    """
    if other and other.distinct:
        return False
    first, second = (state.first_run_id if state and state.runs_entered else None for state in (own, other))
    return first is None or (second is not None and second <= first)


def _pairs_with(
    ledger: Ledger, donor_traits: set[Traits]
) -> dict[tuple[Traits, Traits], list[tuple[PersonState, PersonState]]]:
    pairs = defaultdict(list)
    for donor in ledger.people.values():
        if donor.own_recipient_id and (traits := (donor.abo, donor.antigens)) in donor_traits:
            recipient = ledger.find(Person("recipient", donor.center, donor.own_recipient_id))
            if recipient:
                pairs[(recipient.abo, recipient.antigens), traits].append((recipient, donor))
    return pairs


def _known_newcomers(
    listings: Listings, states: Mapping[Person, PersonState | None], ledger: Ledger
) -> Iterator[IdentityQuestion]:
    new = {
        person: listings[person]
        for person, own in states.items()
        if not (own and (own.runs_entered or own.has_history)) and listings[person].listed_as != "inactive"
    }
    for person, other in lookalikes(new, ledger) if new else ():
        # What has happened to someone is not for another center to know.
        tells = other.center == person.center and other.status != "waiting"
        at_stake = other.fate == "allocated" or other.status == "transplanted_elsewhere"
        message = compose(
            "known_person.at_stake" if at_stake else "known_person.maybe_sibling",
            role=Plain(person.role),
            id=Id(person.center, person.id),
            other=_other(other.person, person),
            status=Prose(STATUSES[other.status].meaning) if tells else compose("person.has_history"),
        )
        yield IdentityQuestion(person, message, at_stake)


def _same_pair(recipient: Person, other: Person, which: Message) -> Message:
    return compose(
        "known_person.pair",
        id=Id(recipient.center, recipient.id),
        other=_other(other, recipient),
        which=which,
    )


def _other(other: Person, seen_from: Person) -> Id:
    return Id(other.center, other.id, with_center=other.center != seen_from.center)


def _own_recipient(listing: Listing) -> Person | None:
    name = listing.own_recipient_id
    return Person("recipient", listing.person.center, name) if name else None
