"""Whether the people in a pool are who their ids say. In doubt, kpd asks and does not guess."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from kpd.ledger.codes import LedgerCode
from kpd.ledger.listings import Listing
from kpd.ledger.state import Ledger, PersonState
from kpd.people import Person
from kpd.wording import quote

Listings = Mapping[Person, Listing]
Traits = tuple[str | None, str | None]


class Doubt(NamedTuple):
    person: Person
    code: LedgerCode
    message: str
    quarantines: bool


def doubts(listings: Listings, ledger: Ledger) -> list[Doubt]:
    states = {person: ledger.find(person) for person in listings}
    found = [*_reused_ids(listings, states, ledger)]
    asked = {doubt.person for doubt in found if doubt.quarantines}
    found += [doubt for doubt in _known_pairs(listings, states, ledger) if doubt.person not in asked]
    asked = {doubt.person for doubt in found}
    return found + [
        doubt
        for doubt in _lookalikes(listings, states, ledger)
        if doubt.person not in asked and _own_recipient(listings[doubt.person]) not in asked
    ]


def _reused_ids(
    listings: Listings, states: Mapping[Person, PersonState | None], ledger: Ledger
) -> Iterator[Doubt]:
    # Where a recipient is not typed, a donor whom the ledger knows vouches for them.
    vouched = {
        _own_recipient(listing)
        for person, listing in listings.items()
        if person.role == "donor" and (known := states[person]) and known.antigens == listing.antigens
    }
    for person, listing in listings.items():
        known = states[person]
        if not (known and known.abo and listing.abo) or known.confirmed or known.abo == listing.abo:
            continue
        typed = known.antigens and listing.antigens
        if known.antigens != listing.antigens if typed else person not in vouched:
            message = (
                f"The {person.role} {quote(person.id)} had blood group {known.abo} and another typing "
                "before. If this is someone else, record the event new_person for this id. If the old "
                "data was wrong, record same_person, with this id as new_id."
            )
            yield Doubt(person, LedgerCode.id_reused, message, known.has_history)


def _known_pairs(
    listings: Listings, states: Mapping[Person, PersonState | None], ledger: Ledger
) -> Iterator[Doubt]:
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
                where = "is already known to the registry" if historic else "is listed as well"
                yield Doubt(recipient, LedgerCode.known_person, _question(recipient, other, where), True)
            elif known is None and (gone := [r for r, _ in earlier if r.key not in present]):
                yield Doubt(
                    recipient,
                    LedgerCode.known_person,
                    _question(recipient, gone[0].person, "is no longer listed"),
                    False,
                )
            # The recipient's new name is on record, and their donor's is not.
            for r, d in before.get(traits, ()):
                renamed = (
                    r.key == key
                    and d.own_recipient_id
                    and Person("recipient", d.center, d.own_recipient_id).key != recipient.key
                )
                state = states[donor]
                if (
                    renamed
                    and d.has_history
                    and d.key not in present
                    and not (state and (state.distinct or state.has_history))
                ):
                    yield Doubt(
                        donor,
                        LedgerCode.known_person,
                        _question(donor, d.person, "is no longer listed"),
                        True,
                    )


def _is_rival(other: PersonState | None, own: PersonState | None) -> bool:
    """Of two listings of one pair, the one that was pooled first stays. If neither was, neither does."""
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


def _lookalikes(
    listings: Listings, states: Mapping[Person, PersonState | None], ledger: Ledger
) -> Iterator[Doubt]:
    new = {
        (person.role, listing.traits)
        for person, listing in listings.items()
        if states[person] is None and listing.traits
    }
    alike = {
        (known.role, (known.abo, known.antigens)): known
        for known in (ledger.people.values() if new else ())
        if known.status != "waiting" and (known.role, (known.abo, known.antigens)) in new
    }
    for person, listing in listings.items() if alike else ():
        if states[person] is None and listing.traits and (other := alike.get((person.role, listing.traits))):
            message = (
                f"The {person.role} {quote(person.id)} has the blood group and typing of "
                f"{_other(other.person, person)}, who has a history. Siblings can share both, so this row is "
                "used. If they are one person, record the event same_person."
            )
            yield Doubt(person, LedgerCode.known_person, message, False)


def _question(person: Person, other: Person, where: str) -> str:
    return (
        f"The {person.role} {quote(person.id)} and their partner have the blood groups and typings of the "
        f"pair of {_other(other, person)}, which {where}. If they are the same, record the event "
        "same_person for each of the two, from the other id to this one. If not, record new_person for "
        f"{quote(person.id)}."
    )


def _other(other: Person, seen_from: Person) -> str:
    """Write CENTER/ID for another center's person. A packet withholds a name in that form."""
    return quote(other.id) if other.center == seen_from.center else quote(str(other))


def _own_recipient(listing: Listing) -> Person | None:
    name = listing.own_recipient_id
    return Person("recipient", listing.person.center, name) if name else None
