"""Enter a sheet of outcomes in the audit log: all of it, or none."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kpd.errors import KpdError, UsageError
from kpd.registry.log import appending
from kpd.registry.provenance import current_user
from kpd.registry.runs import require_registry
from kpd.registry.storage import sha256
from kpd.results import Recorded
from kpd.rounds.offers import Finder
from kpd.rounds.outcomes import (
    FAILURES,
    Arc,
    Outcome,
    failed_arcs,
    held_people,
    is_broken,
    logged_outcomes,
    standing,
)
from kpd.rounds.sheet import Fault, Line, read_lines


def record_outcomes(
    path: Path, registry: Path, run: str | None = None, reason: str | None = None, withdraw: bool = False
) -> Recorded:
    require_registry(registry)
    if not path.is_file():
        raise UsageError(f"{path} is not a file.")
    lines = read_lines(path)
    filled = [line for line in lines if "outcome" in line.cells or line.ragged]
    finder = Finder(registry, run)
    faults: list[str] = []
    # Finding a run reads the log, so it must be done before the log is locked.
    found = []
    for line in filled:
        with _noting(line, faults):
            found.append((line, finder.outcome(line)))
    with appending(registry) as (log, append):
        current = standing(logged_outcomes(log))
        news = []
        for line, outcome in found:
            with _noting(line, faults):
                if (_is_withdrawn if withdraw else _is_news)(outcome, current):
                    entered = outcome.model_copy(update={"outcome": "withdrawn"}) if withdraw else outcome
                    news.append((line, entered))
                    current.pop(outcome.gift.arc, None)
                    current |= standing([entered])
        faults += _clashes(news, current)
        if faults:
            raise KpdError("\n".join(["Nothing was recorded.", *faults]))
        if news:
            outcomes = [outcome.model_dump(mode="json") for _, outcome in news]
            source = {"file": path.name, "sha256": sha256(path)}
            append(
                {"event": "outcomes", "who": current_user(), "why": reason, **source, "outcomes": outcomes}
            )
    return Recorded(len(news), len(filled) - len(news), len(lines) - len(filled))


@contextmanager
def _noting(line: Line, faults: list[str]) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        faults.append(f"{line.place}, {fault}")


def _is_withdrawn(named: Outcome, current: dict[Arc, Outcome]) -> bool:
    old = current.get(named.gift.arc)
    if old and old.outcome != named.outcome:
        raise Fault("outcome", f"this transplant is recorded as {old.outcome}, not as {named.outcome}.")
    return old is not None


def _is_news(new: Outcome, current: dict[Arc, Outcome]) -> bool:
    """An acceptance gives way to anything. A failure or a transplant stands until it is withdrawn."""
    old = current.get(new.gift.arc)
    if old is None:
        return True
    if old.outcome == new.outcome == "accepted":
        # The same gift may have been offered in two exchanges, and a sheet may be the older one's.
        failed = failed_arcs(current)
        if _arcs(new) == _arcs(old) or is_broken(new, failed):
            return False
        if not is_broken(old, failed):
            raise Fault("outcome", _rivalry(old))
    # A gift outside the pool that was declined may be offered again.
    offered_again = new.gift.recipient_id is None and new.run_id > old.run_id and old.outcome in FAILURES
    if old.outcome == "accepted" or (offered_again and new.outcome not in FAILURES):
        return True
    if (new.outcome in FAILURES) != (old.outcome in FAILURES):
        raise Fault(
            "outcome", f"this transplant is recorded as {old.outcome}. If that is wrong, --withdraw it first."
        )
    return (old.outcome, new.outcome) == ("declined", "positive_crossmatch")


def _clashes(news: list[tuple[Line, Outcome]], current: dict[Arc, Outcome]) -> Iterator[str]:
    """Two runs may offer one person two exchanges, and only one of them can go ahead."""
    failed = failed_arcs(current)
    holders = defaultdict(list)
    for outcome in current.values():
        for person in held_people(outcome, failed):
            holders[person].append(outcome)
    for line, new in news:
        # Withdrawing a failure revives the acceptances in its exchange.
        revived = (
            [o for o in current.values() if new.gift.arc in _arcs(o)] if new.outcome == "withdrawn" else []
        )
        rivals = [
            other
            for accepted in (new, *revived)
            if accepted.outcome == "accepted"
            for person in sorted(held_people(accepted, failed))
            for other in holders[person]
            if _arcs(other) != _arcs(accepted)
        ]
        if rivals:
            yield f"{line.place}, outcome: {_rivalry(rivals[0])}"


def _rivalry(other: Outcome) -> str:
    return (
        f"someone in this exchange is already {other.outcome} in exchange {other.exchange_id} of run "
        f"{other.run_id}. Record what became of that one first."
    )


def _arcs(outcome: Outcome) -> set[Arc]:
    return {gift.arc for gift in outcome.exchange}
