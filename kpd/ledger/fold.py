"""The fold: from the runs, outcomes and events to the state of each person and offer.

It reads no file and no clock. Whatever it is given has been recorded, so it refuses nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import pairwise
from sys import maxsize

from kpd.core.people import Donation
from kpd.ledger.availability import Interval, intervals
from kpd.ledger.entries import Event, Facts, Logged, OfferId, Outcome, only
from kpd.ledger.kinds import OUTCOMES
from kpd.ledger.moments import Moment, chronological
from kpd.ledger.names import Names
from kpd.ledger.offers import Offer, People, Report, Signal, Step, settle, transplant_of
from kpd.registry.log import LoggedRun

Exchanges = Mapping[int | None, Sequence[Donation]]
_KIDNEYS = ("transplanted", "transplanted_elsewhere")


@dataclass(frozen=True)
class State:
    """People are known by their keys in `names`."""

    today: date
    runs: Mapping[str, LoggedRun]
    names: Names
    offers: list[Offer]
    reports: dict[People, list[Report]]
    """The outcomes of each donation, in the order in which they happened."""
    events: dict[str, list[Logged[Event]]]
    times_out: dict[str, list[Interval]]

    @cached_property
    def last_run(self) -> LoggedRun | None:
        return next((run for run in reversed(list(self.runs.values())) if run.makes_offers), None)

    @cached_property
    def claims(self) -> dict[str, tuple[str, Offer]]:
        """Whom the offers leave a bridge donor, owed a kidney, promised or held. The last of these counts."""
        found: dict[str, dict[str, Offer]] = {"bridge": {}, "owed": {}, "promised": {}, "held": {}}
        for offer in self.offers:
            for status, key in self._claims_of(offer):
                found[status][key] = offer
        return {key: (status, offer) for status, people in found.items() for key, offer in people.items()}

    def _claims_of(self, offer: Offer) -> Iterator[tuple[str, str]]:
        if offer.status == "done" and offer.steps[0].donation.kind == "cycle":
            return
        all_but_the_end = all(step.done for step in offer.transplants)
        if offer.status == "accepted" and not all_but_the_end:
            yield from (("held", key) for key in offer.needs())
            return
        begun = {each.step for each in offer.reports if each.kind.completes}
        received = {step.people[1] for step in offer.steps if step.done and step.people[1]}
        for step in offer.steps if begun else ():
            own, kind = step.own_recipient, step.donation.kind
            if own and step.done:
                since = offer.made if offer.published else step.done
                kidneys = (each for each in self.times_out.get(own, ()) if each.status in _KIDNEYS)
                if own not in received and kind != "list_exchange" and all(k.is_over(since) for k in kidneys):
                    yield "owed", own
            elif own in received and kind == "chain_end" and not step.closed:
                yield "promised" if all_but_the_end else "bridge", step.people[0]
            elif own in received and kind in ("chain", "bridge"):
                yield "bridge", step.people[0]


@dataclass(frozen=True)
class Published:
    """The runs, and the exchanges of those whose unanswered offers the caller needs to know about."""

    runs: Mapping[str, LoggedRun]
    exchanges: Mapping[str, Exchanges] = field(default_factory=dict)


def fold(published: Published, facts: Facts, today: date) -> State:
    """Work out the state on that day, from the facts that are in force."""
    names = Names(only(Event, facts))
    events: defaultdict[str, list[Logged[Event]]] = defaultdict(list)
    for logged in only(Event, facts):
        events[names.meant_by(logged)].append(logged)
    offers, reports = _offers(published, only(Outcome, facts), names)
    begun: defaultdict[str, list[Interval]] = defaultdict(list)
    for key, interval in _out_by_outcomes(reports):
        begun[key].append(interval)
    for key, identity in names.identities.items():
        if identity.gave_way_to:
            begun[key].append(Interval("new_person", identity.gave_way_to.moment()))
    times_out = begun | {key: intervals(own, begun.get(key, ())) for key, own in events.items()}
    settle(
        offers,
        reports,
        times_out,
        [moment_of(run) for run in published.runs.values() if run.makes_offers],
        today,
    )
    return State(today, published.runs, names, offers, reports, dict(events), dict(times_out))


def people_in(outcome: Outcome, state: State) -> list[People]:
    """Return whom an outcome that is recorded now is about, and then the rest of its exchange."""
    run = state.runs.get(outcome.run_id) if outcome.exchange_id else None
    at = seen_by(run) if run else Logged((maxsize, 0), state.today, outcome).moment()
    return [_step(each, state.names, at).people for each in (outcome.donation, *outcome.exchange)]


def moment_of(run: LoggedRun) -> Moment:
    """A run stands for every day from its date to the one on which it was made."""
    return Moment(run.as_of, max(run.as_of, run.made_on), (run.position, 0))


def seen_by(run: LoggedRun) -> Moment:
    """Return the moment whose names a run used. It knew every new name that was recorded before it."""
    return Moment(run.as_of, date.max, (run.position, 0))


def _offers(
    published: Published, outcomes: Sequence[Logged[Outcome]], names: Names
) -> tuple[list[Offer], dict[People, list[Report]]]:
    runs = published.runs
    offers: dict[object, Offer] = {}
    for run_id, exchanges in published.exchanges.items():
        for number, donations in exchanges.items():
            offer = offers[run_id, number] = _offer((run_id, number), runs[run_id])
            offer.steps = [_step(each, names, seen_by(runs[run_id])) for each in donations]
    reports: defaultdict[People, list[Report]] = defaultdict(list)
    for logged in outcomes:
        report = _report(logged, offers, runs, names)
        reports[report.step.people].append(report)
        if report.offer:
            report.offer.reports.append(report)
    official = [run for run in published.runs.values() if run.makes_offers]
    followers = {run.run_id: moment_of(after) for run, after in pairwise(official)}
    for run in runs.values():
        for name in run.incompatible if run.role == "official" else ():
            if ruled_out := offers.get(tuple(name)):
                ruled_out.signals.append(Signal(moment_of(run), "ruled_out", "incompatible"))
    for offer in offers.values():
        offer.reports = _in_order(offer.reports)
        if offer.id[0] in followers:
            offer.signals.append(Signal(followers[offer.id[0]], "replaced"))
    ordered = sorted(offers.values(), key=lambda offer: (offer.made.place, offer.id[1] or 0))
    return ordered, {people: _in_order(own) for people, own in reports.items()}


def _report(
    logged: Logged[Outcome], offers: dict[object, Offer], runs: Mapping[str, LoggedRun], names: Names
) -> Report:
    """Find an outcome's offer and step. It knows its exchange, so an old run's folder is not needed."""
    outcome = logged.fact
    name, donation = (outcome.run_id, outcome.exchange_id), outcome.donation
    run = runs.get(outcome.run_id) if outcome.exchange_id else None
    at = logged.moment(run.as_of if run else date.min)
    key = name if outcome.exchange_id else (name, donation.arc)
    said = outcome.outcome, OUTCOMES[outcome.outcome]
    if key not in offers:
        if not (outcome.exchange_id or said[1].accepts):
            return Report(at, logged, _step(donation, names, at), None, *said)
        offers[key] = (
            _offer(name, run) if run else Offer(name, None, Moment(date.min, date.min, at.place), False)
        )
    offer = offers[key]
    for step in offer.steps:
        if step.donation[:4] == donation[:4]:
            return Report(at, logged, step, offer, *said)
    known = {step.donation.arc for step in offer.steps}
    added = {each.arc: each for each in (*outcome.exchange, donation) if each.arc not in known}.values()
    offer.steps += (_step(each, names, seen_by(run) if run else at) for each in added)
    return _report(logged, offers, runs, names)


def _offer(name: OfferId, run: LoggedRun) -> Offer:
    return Offer(name, run.offer_name(name[1]), moment_of(run), run.makes_offers)


def _step(donation: Donation, names: Names, at: Moment) -> Step:
    recipient, own = (
        each and names.bearer(each.key, at) for each in (donation.recipient, donation.own_recipient)
    )
    return Step(donation, (names.bearer(donation.donor.key, at), recipient), own)


def _in_order(reports: list[Report]) -> list[Report]:
    return reports if len(reports) < 2 else chronological(reports, lambda each: each.at)


def _out_by_outcomes(reports: Mapping[People, Iterable[Report]]) -> Iterator[tuple[str, Interval]]:
    for (donor, recipient), own in reports.items():
        if done := transplant_of(own):
            offer = done.offer.id if done.offer else None
            yield donor, Interval("donated", done.at, offer=offer)
            if recipient:
                yield recipient, Interval("transplanted", done.at, offer=offer)
            elif done.step.donation.kind == "list_exchange" and done.step.own_recipient:
                yield done.step.own_recipient, Interval("list_exchange", done.at, offer=offer)
        for report in own:
            if report.step.donation.kind == "bridge" and report.kind.bars_arc:
                yield donor, Interval("left", report.at, offer=report.offer.id if report.offer else None)
