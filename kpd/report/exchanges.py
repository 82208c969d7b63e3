"""Exchanges as they are drawn. Whatever is unknown, or is not the reader's to see, is None."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

from kpd.audit.offer_warnings import OfferWarning

TRAVEL = {
    "center": "same center",
    "state": "same state",
    "region": "same region",
    "anywhere": "between regions",
}
# Where the kidney of a donor who gives outside the pool goes.
DESTINATIONS = {
    "chain_end": "Waiting list",
    "bridge": "Bridge donor for a later run",
    "non_directed": "Waiting list",
    "list_exchange": "Waiting list, in a list exchange",
}
_TITLES = {
    "direct": "Direct donation",
    "non_directed": "Gift to the waiting list",
    "list_exchange": "List exchange",
}
_SIZES = {2: "Two", 3: "Three", 4: "Four", 5: "Five", 6: "Six", 7: "Seven", 8: "Eight"}


class Recipient(NamedTuple):
    center: str | None = None
    id: str | None = None
    abo: str | None = None
    age: int | None = None
    cpra: float | None = None
    unacceptable_antigens: str | None = None
    tier: int | None = None
    region: str | None = None
    exceptional_as: str | None = None
    """Why they are exceptional, in words."""


class Donor(NamedTuple):
    center: str | None = None
    id: str | None = None
    abo: str | None = None
    hla: str | None = None
    needs_laparoscopic: bool | None = None
    region: str | None = None
    bridge: bool = False
    facts: Mapping[str, Any] = MappingProxyType({})
    """Each fact that a limit can be about, by its label."""


class Candidate(NamedTuple):
    """A donor for a recipient's center to review. In a packet, one at another center has a code for an id."""

    recipient: Recipient
    donor: Donor
    at_once: bool | None
    answer: str | None = None
    """What the center has answered already."""


class DonationView(NamedTuple):
    exchange_id: int
    position: int
    kind: str
    donor: Donor
    recipient: Recipient | None
    """None for a donation outside the pool."""
    mismatches: int | None = None
    travel: str | None = None
    warnings: tuple[str, ...] = ()
    awards: tuple[Mapping[str, Any], ...] = ()
    fallback_of: int | None = None
    needs_test: bool = True
    """False in a fallback, if an exchange with a lower number has the same transplant."""

    @property
    def destination(self) -> str | None:
        return DESTINATIONS.get(self.kind)


@dataclass(frozen=True)
class ExchangeView:
    donations: tuple[DonationView, ...]
    listed_recipient: Recipient | None = None
    """In a list exchange, the donor's own recipient."""
    fallback_of: int | None = None
    warnings: tuple[OfferWarning, ...] = ()

    @property
    def id(self) -> int:
        return self.donations[0].exchange_id

    @property
    def is_loop(self) -> bool:
        return self.donations[0].kind in ("cycle", "direct")

    @property
    def last_recipient(self) -> Recipient | None:
        """Whoever ends a chain without a donor of their own, being owed a kidney."""
        return None if self.is_loop else self.donations[-1].recipient

    @property
    def title(self) -> str:
        kind, size = self.donations[0].kind, len(self.donations)
        if kind == "cycle":
            return f"{_SIZES[size]}-way"
        return "Chain" if kind == "chain" else _TITLES[kind]

    @property
    def steps(self) -> list[tuple[Recipient | None, DonationView]]:
        """Each donation, after the recipient on whose behalf it is made; a non-directed donor has none."""
        first = self.donations[-1].recipient if self.is_loop else self.listed_recipient
        return list(
            zip(
                [first, *(donation.recipient for donation in self.donations[:-1])],
                self.donations,
                strict=True,
            )
        )


def assemble(
    allocation: Iterable[Mapping[str, Any]],
    waiting_list: Iterable[Mapping[str, Any]],
    donors: Mapping[tuple[str, str], Donor],
    recipients: Mapping[tuple[str, str], Recipient],
    warnings: Mapping[int, Sequence[OfferWarning]],
) -> list[ExchangeView]:
    """Group a run's donations, with their people, into exchanges."""
    donations: defaultdict[int, list[DonationView]] = defaultdict(list)
    listed, parents, seen = {}, {}, set()
    for row in allocation:
        number = row["exchange_id"]
        donor = donors[row["donor_center"], row["donor_id"]]
        parents[number] = row.get("fallback_of")
        if row["recipient_id"] is None:  # the end of a fallback's chain
            donations[number].append(DonationView(number, row["position"], row["kind"], donor, None))
            continue
        recipient = recipients[row["recipient_center"], row["recipient_id"]]
        # Without both regions, all that is known of the journey is that there is one.
        unplaced = row["travel"] == "anywhere" and not (donor.region and recipient.region)
        travel = "between centers" if unplaced else TRAVEL.get(row["travel"])
        facts = row["mismatches"], travel, tuple(row["warnings"]), tuple(row.get("awards") or ())
        donations[number].append(
            DonationView(
                number,
                row["position"],
                row["kind"],
                donor,
                recipient,
                *facts,
                parents[number],
                (donor[:2], recipient[:2]) not in seen,
            )
        )
        seen.add((donor[:2], recipient[:2]))
    for row in waiting_list:
        number, donor = row["exchange_id"], donors[row["center"], row["donor_id"]]
        donations[number].append(DonationView(number, row["position"], row["kind"], donor, None))
        if row["kind"] == "list_exchange":
            listed[number] = recipients[row["center"], row["recipient_id"]]
    return [
        ExchangeView(
            tuple(sorted(donations[number], key=lambda donation: donation.position)),
            listed.get(number),
            parents.get(number),
            tuple(warnings.get(number, ())),
        )
        for number in sorted(donations)
    ]
