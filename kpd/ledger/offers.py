"""What became of each offer. All that bears on one is a signal, and `MOVES` says what each signal does."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from kpd.core.people import Donation
from kpd.ledger.availability import Interval
from kpd.ledger.entries import Logged, OfferId, Outcome
from kpd.ledger.kinds import LIVE, MOVES, OutcomeKind
from kpd.ledger.moments import Moment, chronological

People = tuple[str, str | None]
"""A donor and their recipient, by their keys."""
_AS_ANOTHER_TRANSPLANT = ("donated", "transplanted", "list_exchange")


@dataclass(eq=False, slots=True)
class Step:
    """A donation within an offer."""

    donation: Donation
    people: People
    own_recipient: str | None
    last: "Report | None" = None
    """What was last said of it."""
    done: Moment | None = None
    closed: Moment | None = None
    """When a donation outside the pool was declined or called off."""


class Report(NamedTuple):
    """An outcome, with the moment that it tells of."""

    at: Moment
    logged: Logged[Outcome]
    step: Step
    offer: "Offer | None"
    word: str
    kind: OutcomeKind


class Signal(NamedTuple):
    at: Moment
    trigger: str
    cause: str | None = None
    report: Report | None = None
    lasts: Interval | None = None
    """An obstacle also stops an offer that is taken up again before the obstacle is over."""


@dataclass(eq=False, slots=True)
class Offer:
    id: OfferId
    name: str | None
    made: Moment
    published: bool
    """An official run in the log made it. Any other is known only from its outcomes."""
    steps: list[Step] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)
    """What later runs did to it."""
    status: str = "open"
    cause: str | None = None
    accepted: Moment | None = None
    ended: Moment | None = None
    refused: list[tuple[Report, str, str | None]] = field(default_factory=list)
    """Each outcome for which `MOVES` had no move, with the status that it met and its cause."""

    @property
    def offered_on(self) -> date:
        return self.made.earliest if self.made.earliest > date.min else self.reports[0].at.latest

    @property
    def transplants(self) -> list[Step]:
        """The steps that it cannot do without: those within the pool, if it has any."""
        return [step for step in self.steps if step.people[1]] or self.steps

    def parts(self) -> dict[str, Moment | None]:
        """Return everybody in it, each with the moment from which it no longer needs them."""
        parts = {step.own_recipient: step.done or step.closed for step in self.steps if step.own_recipient}
        return parts | {key: step.done or step.closed for step in self.steps for key in step.people if key}

    def came_after(self, at: Moment) -> bool:
        """Whether that had happened, or was on record, when the offer was made."""
        return at.precedes(self.made) or at.place < self.made.place

    def needs(self) -> list[str]:
        return [key for key, finished in self.parts().items() if not finished]


def settle(
    offers: Sequence[Offer],
    answers: Mapping[People, Sequence[Report]],
    times_out: Mapping[str, Sequence[Interval]],
    runs: Sequence[Moment],
    today: date,
) -> None:
    """Give each offer its status on that day. `runs` has the official ones."""
    by_name: defaultdict[str | None, list[Offer]] = defaultdict(list)
    for offer in offers:
        by_name[offer.name].append(offer)
    namesakes = {offer: by_name[offer.name] if offer.name else [offer] for offer in offers}
    for offer in offers:
        _mark_steps(offer, answers, namesakes[offer])
    # One that has begun goes before one that is only agreed, and that before one that is unanswered.
    claims: defaultdict[str, list[tuple[Offer, Moment | None]]] = defaultdict(list)
    for offer in sorted(offers, key=_standing, reverse=True):
        signals, parts = [*offer.signals, *_own_signals(offer)], offer.parts()
        if not signals or signals[-1].trigger != "completed":
            signals += _called_off_elsewhere(offer, namesakes[offer])
            signals += _barred(offer, answers)
            for key, finished in parts.items():
                found = [*_rivals(offer, claims[key]), *_absences(offer, times_out.get(key, ()), runs, today)]
                signals += (each for each in found if not finished or each.at.precedes(finished))
        _walk(offer, signals)
        for key, finished in parts.items() if offer.accepted else ():
            claims[key].append((offer, finished))


def transplant_of(reports: Iterable[Report]) -> Report | None:
    """Return the report that a donation took place. Of several, the one with the latest date."""
    found = None
    for each in reports:
        if each.kind.completes and (
            not found or (each.logged.fact.day or date.min) > (found.logged.fact.day or date.min)
        ):
            found = each
    return found


def _mark_steps(offer: Offer, answers: Mapping[People, Sequence[Report]], namesakes: Sequence[Offer]) -> None:
    """Several runs may have offered a transplant, so what is said of it for one holds for the others."""
    is_taken_up = any(each.kind.accepts for each in offer.reports)
    for step in offer.steps:
        own = [each for each in offer.reports if each.step is step]
        said = answers.get(step.people, ())
        if not step.people[1]:  # A gift outside the pool is one offer's, under any of its numbers.
            own = said = [
                each
                for each in said
                if each.step is step or (each.offer in namesakes and not offer.came_after(each.at))
            ]
        done = transplant_of(said)
        barred = [each for each in said if each.kind.bars_arc]
        step.last = done or next(reversed(barred or own), None)
        step.done = done.at if done and is_taken_up else None
        if not (done or step.people[1]):
            step.closed = next((each.at for each in own if each in barred or each.kind.cancels), None)


def _standing(offer: Offer) -> tuple[int, date, object]:
    if begun := [each.at for each in offer.reports if each.kind.completes]:
        return 2, begun[-1].latest, begun[-1].place
    return int(any(each.kind.accepts for each in offer.reports)), date.min, ()


def _own_signals(offer: Offer) -> Iterator[Signal]:
    transplants = offer.transplants
    for report in offer.reports:
        trigger = report.kind.trigger
        # A chain goes ahead whether or not its last donor will give, and is done without a bridge donor.
        spared = (trigger == "refused" and report.step not in transplants) or (
            trigger == "called_off"
            and report.step.donation.kind == "bridge"
            and all(s.done for s in transplants)
        )
        if trigger and not spared:
            yield Signal(report.at, trigger, report.word, report)
    kidneys = [step for step in offer.steps if step.donation.kind != "bridge"] or offer.steps
    finished = [at for step in kidneys if (at := step.done or step.closed)]
    if len(finished) == len(kidneys) and all(step.done for step in transplants):
        last = chronological(finished, lambda at: at)[-1]
        kept = next((step.last for step in kidneys if not step.done), None)
        yield Signal(last, "barred", kept.word) if kept else Signal(last, "completed")


def _called_off_elsewhere(offer: Offer, namesakes: Iterable[Offer]) -> Iterator[Signal]:
    """A rerun gives the same offer another number, and a center may still use the first."""
    for other in namesakes:
        for report in other.reports if other is not offer else ():
            if report.kind.cancels and not offer.came_after(report.at):
                yield Signal(report.at, "unavailable", report.word)


def _barred(offer: Offer, answers: Mapping[People, Sequence[Report]]) -> Iterator[Signal]:
    for step in offer.steps:
        for report in answers.get(step.people, ()) if step.people[1] and not step.done else ():
            if report.kind.bars_arc and report.offer is not offer:
                cause = "earlier_outcome" if offer.came_after(report.at) else report.word
                yield Signal(report.at, "barred", cause, lasts=Interval(cause, report.at))


def _absences(
    offer: Offer, times_out: Iterable[Interval], runs: Sequence[Moment], today: date
) -> Iterator[Signal]:
    for interval in times_out:
        # A run with a date in the past may know of a pause that lay between that date and its own making.
        # That pause counts only once a later run's date falls within it.
        later = (
            run.earliest
            for run in runs
            if run.place > offer.made.place and run.earliest > offer.made.earliest
        )
        if interval.has_begun(today) and (
            not interval.is_over(offer.made) or any(map(interval.covers, later))
        ):
            cause = "another_transplant" if interval.status in _AS_ANOTHER_TRANSPLANT else interval.status
            yield Signal(interval.start, "unavailable", cause, lasts=interval)


def _rivals(offer: Offer, claims: Iterable[tuple[Offer, Moment | None]]) -> Iterator[Signal]:
    """Two that are only agreed leave each other alone, since only the centers know which is meant."""
    agreed = next((each.at for each in offer.reports if each.kind.accepts), None)
    for rival, finished in claims:
        begun = next((each.at for each in rival.reports if each.kind.completes), None)
        if start := begun if agreed else rival.accepted:
            held = Interval("held", start, tuple(filter(None, (rival.ended, finished))))
            if not any(end.precedes(agreed) if agreed else offer.came_after(end) for end in held.ends):
                if not agreed and {step.people for step in rival.steps} == {
                    step.people for step in offer.steps
                }:
                    yield Signal(start, "replaced" if rival.name == offer.name else "ruled_out", "same_offer")
                else:
                    cause = "another_transplant" if agreed else "another_offer"
                    yield Signal(start, "unavailable", cause, lasts=held)


def _walk(offer: Offer, signals: Iterable[Signal]) -> None:
    offer.status = "open" if offer.published else "superseded"
    obstacles: list[tuple[Signal, Interval]] = []
    for signal in chronological(signals, lambda signal: signal.at):
        if signal.trigger == "accepted" or signal.trigger == "begun":
            standing = [each for each, lasts in obstacles if not lasts.is_over(signal.at)]
            if offer.status == "superseded" and standing:
                offer.status = "open"
                _move(offer, standing[0]._replace(at=signal.at))
        _move(offer, signal)
        if signal.lasts:
            obstacles.append((signal, signal.lasts))


def _move(offer: Offer, signal: Signal) -> None:
    status = MOVES[signal.trigger].get(offer.status)
    if status is None and signal.report:
        offer.refused.append((signal.report, offer.status, offer.cause))
    if status and status != offer.status:
        offer.status = status
        offer.cause, offer.ended = (None, None) if status in LIVE else (signal.cause, signal.at)
        if status == "accepted":
            offer.accepted = signal.at
