"""The checks and choices that all formats share, between a file's content and an Instance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from kpd.core.text import count
from kpd.errors import KpdError
from kpd.instances.instance import Donor, Instance, Integers, Recipient
from kpd.instances.text import quote
from kpd.instances.values import exact_scores

# A header can declare any number of people at no cost in bytes.
MAX_PEOPLE = 100_000
_ANTIGENS = {"O": 0, "A": 1, "B": 2, "AB": 3}


@dataclass(frozen=True)
class Arcs:
    """Arcs as the file has them: indexes of donors and recipients, and scores still as text."""

    donor: Integers
    recipient: Integers
    score: Sequence[str]
    place: Callable[[int], str]
    """Where an arc stands in its file, for messages."""


def build_instance(
    path: Path,
    donors: Sequence[Donor],
    recipients: Sequence[Recipient],
    arcs: Arcs,
    notes: Sequence[str] = (),
) -> Instance:
    """Check a file's people and arcs, and put them together as an instance."""
    check_size(max(len(donors), len(recipients)), str(path))
    scores, scale, rounded = exact_scores(arcs.score, arcs.place)
    order = np.lexsort((arcs.recipient, arcs.donor))
    listed = Instance(
        tuple(donors), tuple(recipients), arcs.donor[order], arcs.recipient[order], scores[order], scale
    )
    own = listed.own_recipients()
    has_donor = np.isin(np.arange(len(recipients)), own)
    repeated = _repeats(listed, lambda arc: arcs.place(int(order[arc])))
    to_own = own[listed.arc_donor] == listed.arc_recipient
    kept = ~repeated & ~to_own & has_donor[listed.arc_recipient]
    alone = [quote(recipient.id) for recipient in compress(recipients, ~has_donor)]
    warnings = [
        *notes,
        *rounded,
        *_about_arcs(listed, repeated, "listed again with the same score, and read once"),
        *_about_arcs(listed, to_own, "to the donor's own recipient, left out as no exchange"),
        *_about_arcs(listed, kept & _against_blood_group(listed), "against the blood groups, kept as listed"),
        *about(alone, "recipient", "without a donor, left out with the arcs to them"),
    ]
    instance = replace(
        listed,
        recipients=tuple(compress(recipients, has_donor)),
        arc_donor=listed.arc_donor[kept],
        arc_recipient=(np.cumsum(has_donor) - 1)[listed.arc_recipient[kept]],
        arc_score=listed.arc_score[kept],
        warnings=tuple(f"{path}: {warning}" for warning in warnings),
    )
    for array in (instance.arc_donor, instance.arc_recipient, instance.arc_score):
        array.setflags(write=False)
    return instance


def check_size(people: int, place: str) -> None:
    """Refuse more people than kpd reads."""
    if people > MAX_PEOPLE:
        raise KpdError(f"{place}: {people:,} donors or recipients are more than the {MAX_PEOPLE:,} kpd reads")


def about(names: Sequence[str], noun: str, remark: str, total: int | None = None) -> list[str]:
    """Return one warning for all the cases of a kind, naming the first few; none if there is no case."""
    total = total or len(names)
    shown = names[:5]
    more = f" and {total - len(shown):,} more" if total > len(shown) else ""
    return [f"{count(total, noun)} {remark}: {', '.join(shown)}{more}"] if names else []


def _about_arcs(instance: Instance, chosen: np.ndarray, remark: str) -> list[str]:
    arcs = np.flatnonzero(chosen)
    return about([_arc_name(instance, arc) for arc in arcs[:3]], "arc", remark, len(arcs))


def _arc_name(instance: Instance, arc: int) -> str:
    donor, recipient = instance.arc_donor[arc], instance.arc_recipient[arc]
    return f"donor {quote(instance.donors[donor].id)} to {quote(instance.recipients[recipient].id)}"


def _repeats(instance: Instance, place: Callable[[int], str]) -> np.ndarray:
    """Mark the sorted arcs that repeat the one before. Two scores for one arc are an error."""
    repeated: np.ndarray = (np.diff(instance.arc_donor, prepend=-1) == 0) & (
        np.diff(instance.arc_recipient, prepend=-1) == 0
    )
    for arc in np.flatnonzero(repeated & (np.diff(instance.arc_score, prepend=0) != 0)).tolist():
        raise KpdError(
            f"{place(arc)}: the arc from {_arc_name(instance, arc)} is repeated with another score"
        )
    return repeated


def _against_blood_group(instance: Instance) -> np.ndarray:
    carried = np.array([_ANTIGENS[donor.blood_group or "O"] for donor in instance.donors], np.int8)
    accepted = np.array([_ANTIGENS[person.blood_group or "AB"] for person in instance.recipients], np.int8)
    return (carried[instance.arc_donor] & ~accepted[instance.arc_recipient]).astype(bool)
