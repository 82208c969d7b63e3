"""Outcomes as they are stored, and who and what they take out of the pool."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import TypeAdapter

from kpd.errors import KpdError
from kpd.registry.log import Log, read_log
from kpd.registry.manifest import Stored
from kpd.registry.storage import write_whole

Word = Literal["positive_crossmatch", "declined", "accepted", "transplanted", "withdrawn"]
# What a sheet may say. Withdrawing is the operator's act, so that no old sheet can lift an exclusion.
WORDS: tuple[Word, ...] = get_args(Word)[:-1]
FAILURES = ("positive_crossmatch", "declined")
OUTCOMES_FILE = "_registry/outcomes.json"
Arc = tuple[str, str, str | None, str | None]
Person = tuple[str, str, str]
"""A role, a center and an id."""


class Gift(Stored):
    """One donor's part in an exchange. A gift outside the pool has no recipient."""

    position: int | None = None
    kind: str | None = None
    donor_center: str
    donor_id: str
    own_recipient_id: str | None = None
    recipient_center: str | None = None
    recipient_id: str | None = None

    @property
    def arc(self) -> Arc:
        return self.donor_center, self.donor_id, self.recipient_center, self.recipient_id


class Outcome(Stored):
    """It carries all that a later run needs, so that the run it refers to need not be at hand."""

    outcome: Word
    note: str | None = None
    run_id: str
    exchange_id: int | None = None
    """None for a transplant that was ruled out without having been offered."""
    gift: Gift
    exchange: tuple[Gift, ...] = ()
    bridge_donor: dict[str, Any] | None = None
    """The row of `donors` for the next donor in a chain that may end in a bridge donor."""


@dataclass(frozen=True)
class Consequences:
    excluded: list[Arc]
    allocated: set[Person]
    """Those who must not be matched again."""
    bridge_donors: list[dict[str, Any]]


_OUTCOMES = TypeAdapter(list[Outcome])


def standing(outcomes: Iterable[Outcome]) -> dict[Arc, Outcome]:
    """The latest word on each gift."""
    latest = {outcome.gift.arc: outcome for outcome in outcomes}
    return {arc: outcome for arc, outcome in latest.items() if outcome.outcome != "withdrawn"}


def logged_outcomes(log: Log) -> list[Outcome]:
    log.require_whole()
    return _OUTCOMES.validate_python(
        [outcome for entry in log.of("outcomes") for outcome in entry["outcomes"]]
    )


def freeze_outcomes(inputs: Path, outcomes: Iterable[Outcome]) -> None:
    if current := list(standing(outcomes).values()):
        (inputs / OUTCOMES_FILE).parent.mkdir(exist_ok=True)
        write_whole(inputs / OUTCOMES_FILE, json.dumps(_OUTCOMES.dump_python(current, mode="json")).encode())


def frozen_outcomes(inputs: Path) -> list[Outcome]:
    path = inputs / OUTCOMES_FILE
    try:
        return _OUTCOMES.validate_json(path.read_bytes()) if path.exists() else []
    except ValueError:
        raise KpdError(f"{OUTCOMES_FILE} is damaged.") from None


def uses_every_outcome(inputs: Path, registry: Path) -> bool:
    try:
        used = frozen_outcomes(inputs)
        return standing(used) == standing(used + logged_outcomes(read_log(registry)))
    except KpdError:
        return False


def failed_arcs(current: dict[Arc, Outcome]) -> set[Arc]:
    return {arc for arc, outcome in current.items() if outcome.outcome in FAILURES}


def consequences(outcomes: Iterable[Outcome]) -> Consequences:
    current = standing(outcomes)
    failed = failed_arcs(current)
    allocated = {person for outcome in current.values() for person in held_people(outcome, failed)}
    bridges = {
        (row["center"], row["donor_id"]): row
        for outcome in current.values()
        if (row := outcome.bridge_donor) and _ends_chain(outcome, current)
    }
    for outcome in current.values():
        if outcome.gift.kind == "bridge" and outcome.outcome in FAILURES:
            bridges.pop((outcome.gift.donor_center, outcome.gift.donor_id), None)
    return Consequences(
        excluded=sorted(arc for arc in failed if arc[3] is not None),
        allocated=allocated,
        bridge_donors=[row for donor, row in sorted(bridges.items()) if ("donor", *donor) not in allocated],
    )


def held_people(outcome: Outcome, failed: set[Arc]) -> set[Person]:
    gifts = _committed(outcome, failed)
    # A bridge donor is held by way of their recipient, unless they have given after all.
    has_given = outcome.gift if outcome.outcome == "transplanted" else None
    donors = {("donor", g.donor_center, g.donor_id) for g in gifts if g.kind != "bridge" or g == has_given}
    return donors | {("recipient", *person) for gift in gifts if (person := _beneficiary(gift))}


def _ends_chain(outcome: Outcome, current: dict[Arc, Outcome]) -> bool:
    """As planned, or because the next crossmatch was positive. After a refusal the donor may be unwilling."""
    following = outcome.exchange[outcome.exchange.index(outcome.gift) + 1]
    verdict = current.get(following.arc)
    return following.kind == "bridge" or (verdict is not None and verdict.outcome == "positive_crossmatch")


def is_broken(outcome: Outcome, failed: set[Arc]) -> bool:
    return any(gift.arc in failed for gift in outcome.exchange if gift.recipient_id is not None)


def _committed(outcome: Outcome, failed: set[Arc]) -> tuple[Gift, ...]:
    """One acceptance holds its whole exchange, until a transplant in it fails. What was done stays done."""
    if outcome.outcome in FAILURES:
        return ()
    if is_broken(outcome, failed):
        return (outcome.gift,) if outcome.outcome == "transplanted" else ()
    return outcome.exchange


def _beneficiary(gift: Gift) -> tuple[str, str] | None:
    if gift.recipient_center is not None and gift.recipient_id is not None:
        return gift.recipient_center, gift.recipient_id
    if gift.kind == "list_exchange" and gift.own_recipient_id is not None:
        return gift.donor_center, gift.own_recipient_id
    return None
