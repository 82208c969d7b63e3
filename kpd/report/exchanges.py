"""Exchanges as they are drawn. Whatever is unknown, or is not the reader's to see, is None."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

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


class Donor(NamedTuple):
    center: str | None = None
    id: str | None = None
    abo: str | None = None
    hla: str | None = None
    age: int | None = None
    bmi: float | None = None
    hypertension: bool | None = None
    needs_laparoscopic: bool | None = None
    region: str | None = None


class Gift(NamedTuple):
    exchange_id: int
    position: int
    kind: str
    donor: Donor
    recipient: Recipient | None
    """None for a gift outside the pool."""
    mismatches: int | None = None
    travel: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def destination(self) -> str | None:
        return DESTINATIONS.get(self.kind)


@dataclass(frozen=True)
class Exchange:
    gifts: tuple[Gift, ...]
    listed_recipient: Recipient | None = None
    """In a list exchange, the donor's own recipient."""

    @property
    def id(self) -> int:
        return self.gifts[0].exchange_id

    @property
    def is_loop(self) -> bool:
        return self.gifts[0].kind in ("cycle", "direct")

    @property
    def title(self) -> str:
        kind, size = self.gifts[0].kind, len(self.gifts)
        if kind == "cycle":
            return f"{_SIZES[size]}-way"
        return "Chain" if kind == "chain" else _TITLES[kind]

    @property
    def steps(self) -> list[tuple[Recipient | None, Gift]]:
        """Each gift, after the recipient on whose behalf it is made; a non-directed donor has none."""
        first = self.gifts[-1].recipient if self.is_loop else self.listed_recipient
        return list(zip([first, *(gift.recipient for gift in self.gifts[:-1])], self.gifts, strict=True))


def assemble(
    allocation: Iterable[Mapping[str, Any]],
    waiting_list: Iterable[Mapping[str, Any]],
    donors: Mapping[tuple[str, str], Donor],
    recipients: Mapping[tuple[str, str], Recipient],
) -> list[Exchange]:
    gifts: defaultdict[int, list[Gift]] = defaultdict(list)
    listed = {}
    for row in allocation:
        number = row["exchange_id"]
        donor = donors[row["donor_center"], row["donor_id"]]
        recipient = recipients[row["recipient_center"], row["recipient_id"]]
        # Without both regions, all that is known of the journey is that there is one.
        unplaced = row["travel"] == "anywhere" and not (donor.region and recipient.region)
        travel = "between centers" if unplaced else TRAVEL.get(row["travel"])
        facts = row["mismatches"], travel, tuple(row["warnings"])
        gifts[number].append(Gift(number, row["position"], row["kind"], donor, recipient, *facts))
    for row in waiting_list:
        number, donor = row["exchange_id"], donors[row["center"], row["donor_id"]]
        gifts[number].append(Gift(number, row["position"], row["kind"], donor, None))
        if row["kind"] == "list_exchange":
            listed[number] = recipients[row["center"], row["recipient_id"]]
    return [
        Exchange(tuple(sorted(gifts[number], key=lambda gift: gift.position)), listed.get(number))
        for number in sorted(gifts)
    ]
