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
from kpd.rounds.outcomes import FAILURES, Arc, Outcome, held_people, logged_outcomes, standing
from kpd.rounds.sheet import Fault, Line, read_lines


def record_outcomes(
    path: Path, registry: Path, run: str | None = None, reason: str | None = None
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
                if _is_news(outcome, current.get(outcome.gift.arc)):
                    news.append((line, outcome))
                    current.pop(outcome.gift.arc, None)
                    current |= standing([outcome])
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


def _is_news(new: Outcome, old: Outcome | None) -> bool:
    """An acceptance gives way to anything. A failure or a transplant stands until it is withdrawn."""
    if old is None or new.outcome == "withdrawn":
        return (old is None) != (new.outcome == "withdrawn")
    # A gift outside the pool that was declined may be offered again.
    offered_again = new.gift.recipient_id is None and new.run_id != old.run_id and old.outcome in FAILURES
    if old.outcome == "accepted" or offered_again:
        return (new.outcome, _arcs(new)) != (old.outcome, _arcs(old))
    if (new.outcome in FAILURES) != (old.outcome in FAILURES):
        raise Fault(
            "outcome", f"this transplant is recorded as {old.outcome}. If that is wrong, withdraw it first."
        )
    return (old.outcome, new.outcome) == ("declined", "positive_crossmatch")


def _clashes(news: list[tuple[Line, Outcome]], current: dict[Arc, Outcome]) -> Iterator[str]:
    """Two runs may offer one person two exchanges, and only one of them can go ahead."""
    failed = {arc for arc, outcome in current.items() if outcome.outcome in FAILURES}
    holders = defaultdict(list)
    for outcome in current.values():
        for person in held_people(outcome, failed):
            holders[person].append(outcome)
    for line, new in news:
        people = sorted(held_people(new, failed)) if new.outcome == "accepted" else []
        if rivals := [other for person in people for other in holders[person] if _arcs(other) != _arcs(new)]:
            yield (
                f"{line.place}, outcome: someone in this exchange is already {rivals[0].outcome} in exchange "
                f"{rivals[0].exchange_id} of run {rivals[0].run_id}. Record what became of that one first."
            )


def _arcs(outcome: Outcome) -> set[Arc]:
    return {gift.arc for gift in outcome.exchange}
