"""A person, and a donor's part in an exchange. The ledger, the log and the reports all use these."""

import hmac
import re
from collections.abc import Callable, Iterable
from hashlib import sha256
from typing import Literal, NamedTuple

from kpd.core.ids import center_key, id_key
from kpd.core.text import did_you_mean, quote
from kpd.errors import UsageError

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


def resolve(
    name: str,
    everybody: Iterable[Person],
    center: str | None = None,
    who: Callable[[Person], str] = lambda each: each.key,
) -> Person:
    """Find whom an ID or a CENTER/ID means, for every command. Raise a UsageError unless it is one person.

    The very spelling goes before another, and then a recipient before a donor. `who` tells which names are of
    one person, and of those the first is returned.
    """
    everybody = list(everybody)
    roles = " or ".join(role for role in ROLES if any(each.role == role for each in everybody)) or "person"
    readings = {
        (center_key(name[:cut]), id_key(name[cut + 1 :].strip()))
        for cut, char in enumerate(name)
        if char == "/"
    }
    fitting = [
        each
        for each in everybody
        if (center is None or center_key(center) == center_key(each.center))
        and (
            id_key(name.strip()) == id_key(each.id) or (center_key(each.center), id_key(each.id)) in readings
        )
    ]
    if not fitting:
        names = (str(each) if "/" in name else each.id for each in everybody)
        raise UsageError(f"There is no {roles} {quote(name)}.{did_you_mean(name, names)}")
    ranks = {each: (name not in (each.id, str(each)), each.role == "donor") for each in fitting}
    best = [each for each, rank in ranks.items() if rank == min(ranks.values())]
    if len(set(map(who, best))) > 1:
        raise UsageError(
            f"{quote(name)} could be {' or '.join(sorted(map(str, best)))}. Write it as CENTER/ID."
        )
    return next(each for each in everybody if who(each) == who(best[0]))


def donor_code(key: str, secret: str | None) -> str:
    """Return what stands for a donor, given by their key, in another center's pre-screen sheet.

    Format 2 had no secret, so that a guessed id could be checked against a code. Its codes are still read.
    """
    name = key.encode(errors="surrogatepass")
    digest = hmac.digest(secret.encode(), name, "sha256") if secret else sha256(name).digest()
    return "KPD-" + digest.hex()[:12].upper()


def is_donor_code(text: str) -> bool:
    return re.fullmatch("KPD-[0-9A-F]{12}", text, re.IGNORECASE) is not None
