"""A pool whose compatibility is already worked out, whichever file it came from."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True)
class Donor:
    id: str
    recipient: str | None
    """The id of the donor's own recipient; None for a non-directed donor."""
    age: Decimal | None = None
    blood_group: str | None = None


@dataclass(frozen=True)
class Recipient:
    id: str
    blood_group: str | None = None
    cpra: Decimal | None = None
    """From 0 to 100, whatever scale the file uses."""


@dataclass(frozen=True, eq=False)
class Instance:
    """Donor ids and recipient ids are separate namespaces, and every recipient has at least one donor.

    Arc `i` lets `donors[arc_donor[i]]` give to `recipients[arc_recipient[i]]`, for a score of exactly
    `arc_score[i] / scale`. Arcs are sorted by donor and recipient. None is repeated, and none leads to the
    donor's own recipient.
    """

    donors: tuple[Donor, ...]
    recipients: tuple[Recipient, ...]
    arc_donor: Integers
    arc_recipient: Integers
    arc_score: Integers
    scale: int = 1
    """A power of ten."""
    warnings: tuple[str, ...] = ()

    def own_recipients(self) -> Integers:
        """Return the index of each donor's recipient, or -1 for a non-directed donor."""
        index = {recipient.id: number for number, recipient in enumerate(self.recipients)}
        return np.array(
            [-1 if donor.recipient is None else index[donor.recipient] for donor in self.donors], np.int64
        )

    def donor_ages(self) -> tuple[Fraction | None, ...]:
        return tuple(None if donor.age is None else Fraction(donor.age) for donor in self.donors)
