"""A person, and a donor's part in an exchange. The ledger, the log and the reports all use these."""

import re
from hashlib import sha256
from typing import Literal, NamedTuple

from kpd.names import center_key, id_key

Role = Literal["recipient", "donor"]
ROLES: tuple[Role, ...] = ("recipient", "donor")


class Person(NamedTuple):
    """Someone as their center names them."""

    role: Role
    center: str
    id: str

    @property
    def key(self) -> str:
        """What every spelling of this name shares. A spreadsheet turns 007 into 7 without being asked."""
        return f"{self.role}\t{center_key(self.center)}\t{id_key(self.id)}"

    def __str__(self) -> str:
        return f"{self.center}/{self.id}"


class Arc(NamedTuple):
    """A donor and whom they would give to. A donation outside the pool has no recipient."""

    donor_center: str
    donor_id: str
    recipient_center: str | None
    recipient_id: str | None


class Donation(NamedTuple):
    """One donor's part in an exchange."""

    donor_center: str
    donor_id: str
    recipient_center: str | None = None
    recipient_id: str | None = None
    own_recipient_id: str | None = None
    """The recipient on whose behalf the donor gives."""
    position: int | None = None
    kind: str | None = None
    """As in `allocation` or `waiting_list`; None for a transplant that is known by its people alone."""

    @property
    def arc(self) -> Arc:
        return Arc(*self[:4])

    @property
    def donor(self) -> Person:
        return Person("donor", self.donor_center, self.donor_id)

    @property
    def recipient(self) -> Person | None:
        if self.recipient_center is None or self.recipient_id is None:
            return None
        return Person("recipient", self.recipient_center, self.recipient_id)

    @property
    def own_recipient(self) -> Person | None:
        return (
            Person("recipient", self.donor_center, self.own_recipient_id) if self.own_recipient_id else None
        )


def donor_code(key: str) -> str:
    """Return what stands for a donor, given by their key, in another center's pre-screen sheet."""
    return "KPD-" + sha256(key.encode(errors="surrogatepass")).hexdigest()[:12].upper()


def is_donor_code(text: str) -> bool:
    return re.fullmatch("KPD-[0-9A-F]{12}", text, re.IGNORECASE) is not None
