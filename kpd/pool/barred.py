"""The transplants that earlier outcomes rule out. Losing one is the danger, so each is taken widely."""

from collections import defaultdict
from collections.abc import Mapping

import pyarrow as pa

from kpd.core.findings import Location, Report
from kpd.core.messages import compose, the_person
from kpd.core.people import Arc, Donation, Person
from kpd.ledger.kinds import OUTCOMES
from kpd.ledger.listings import Listing, columns
from kpd.ledger.state import Ledger
from kpd.pool.identity import lookalikes
from kpd.schemas.allocation import ExcludedArcs
from kpd.schemas.tables import to_table


def barred_arcs(
    donors: pa.Table, recipients: pa.Table, listings: Mapping[Person, Listing], ledger: Ledger, report: Report
) -> pa.Table:
    """A bar holds under every name of its two people. A positive crossmatch holds for look-alikes too."""
    bars = [
        (donation.donor, donation.recipient, each.outcome == "positive_crossmatch")
        for each in ledger.outcomes
        if OUTCOMES[each.outcome].bars_arc and (donation := Donation(*each.arc)).recipient
    ]
    for center, name, refused in (
        columns(recipients, "center", "recipient_id", "refused_donors") if ledger.former_names else ()
    ):
        people = (Person("donor", each["center"], each["donor_id"]) for each in refused)
        bars += [
            (donor, Person("recipient", center, name), False)
            for donor in people
            if donor.key in ledger.former_names
        ]
    if not bars:
        return to_table(ExcludedArcs, ())
    pooled = [Person("donor", *cells) for cells in columns(donors, "center", "donor_id")]
    pooled += [Person("recipient", *cells) for cells in columns(recipients, "center", "recipient_id")]
    spellings, alike = defaultdict(list), defaultdict(list)
    for person in pooled:
        spellings[ledger.key_of(person)].append(person)
    for person, other in lookalikes(
        {person: listings[person] for person in pooled if person in listings}, ledger
    ):
        alike[other.key].append(person)
    arcs, spared = set(), set()
    for *pair, reacted in bars:
        keys = [ledger.key_of(person) for person in pair if person]
        givers, takers = (spellings[key] + alike[key] * reacted for key in keys)
        arcs |= {Arc(*donor[1:], *recipient[1:]) for donor in givers for recipient in takers}
        spared |= {each for key in keys for each in alike[key]} if reacted and givers and takers else set()
    for person in spared:
        message = compose("known_person.positive_crossmatch", person=the_person(person))
        report.warn(Location(center=person.center), message, column=f"{person.role}_id", value=person.id)
    return to_table(ExcludedArcs, (arc._asdict() for arc in sorted(arcs)))
