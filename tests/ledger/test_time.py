"""The pure fold, on seeded stories with dates, renames, relistings and withdrawals."""

from collections import Counter
from datetime import date, timedelta
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kpd.core.database import connect, query_text
from kpd.core.people import Donation, Person
from kpd.ledger.admission import breaches, reinterpreted
from kpd.ledger.entries import Event, Outcome, in_force, logged_facts
from kpd.ledger.fold import Published, fold
from kpd.ledger.kinds import LIVE, MOVES, OFFER_STATUSES, OUTCOMES
from kpd.ledger.listings import Listings
from kpd.ledger.snapshot import snapshot
from kpd.registry.log import Log
from kpd.verification.invariants import load_ledger

START, RUN_DAYS, LAST_DAY = date(2020, 1, 1), (10, 30, 50), 70
EVENTS = (
    "paused",
    "paused",
    "left",
    "resumed",
    "resumed",
    "relisted",
    "relisted",
    "died",
    "transplanted_elsewhere",
)
WORDS = ("accepted", "accepted", "transplanted", "transplanted", "transplanted", "declined", "cancelled")
seeds = st.integers(0, 2**32).map(Random)


def day(number):
    return START + timedelta(number)


def exchanges(rng):
    """A swap or a three-way, and a chain of the others."""
    names, size = rng.sample("abcde", 5), rng.choice([2, 3])
    cycle, chain = names[:size], ["N", *names[size:]]
    return {
        1: tuple(
            Donation("X", f"D{name}", "X", cycle[(n + 1) % size], name, n + 1, "cycle")
            for n, name in enumerate(cycle)
        ),
        2: (
            *(
                Donation("X", f"D{name}", "X", chain[n + 1], name if n else None, n + 1, "chain")
                for n, name in enumerate(chain[:-1])
            ),
            Donation(
                "X", f"D{chain[-1]}", None, None, chain[-1], len(chain), rng.choice(["chain_end", "bridge"])
            ),
        ),
    }


class Story:
    """Three runs, and facts that each have a day of their own."""

    def __init__(self, rng, outcomes=True):
        self.rng, self.offers = rng, {f"run{number}": exchanges(rng) for number in RUN_DAYS}
        self.names = {name: name for name in [*"abcde", *(f"D{name}" for name in "abcdeN")]}
        days = rng.sample(range(1, LAST_DAY, 2), rng.randint(1, 14))
        self.facts = [
            self.outcome(n) if outcomes and n > 10 and rng.random() < 0.55 else self.event(n, outcomes)
            for n in sorted(days)
        ]

    def outcome(self, number):
        run_id = f"run{self.rng.choice([each for each in RUN_DAYS if each < number][-2:])}"
        exchange_id, exchange = self.rng.choice(list(self.offers[run_id].items()))
        return Outcome(
            self.rng.choice(WORDS), run_id, exchange_id, self.rng.choice(exchange), exchange, day(number)
        )

    def event(self, number, reuses_ids):
        first = self.rng.choice(["a", "a", "b", "Da", *self.names])
        role = "donor" if first.startswith("D") else "recipient"
        person = Person(role, "X", self.rng.choice([first, self.names[first]]))
        if self.rng.random() < 0.15:
            self.names[first] = f"{first}-{number}"
            return Event("same_person", person, day(number), new_name=Person(role, "X", self.names[first]))
        if reuses_ids and self.rng.random() < 0.05:
            return Event("new_person", person, day(number))
        word = self.rng.choice(EVENTS if role == "recipient" else EVENTS[:5])
        until = (
            day(number + self.rng.randrange(0, 30, 2))
            if word == "paused" and self.rng.random() < 0.5
            else None
        )
        return Event(word, person, day(number), until)

    def recorded(self, late):
        """Return the log's items with their days. A late center reports in any order, and errs."""
        items = [(number, f"run{number}") for number in RUN_DAYS]
        for fact in self.facts:
            items.append(
                (
                    self.rng.uniform((fact.day - START).days, LAST_DAY) if late else (fact.day - START).days,
                    fact,
                )
            )
        for number in self.rng.sample(range(2, LAST_DAY - 2, 2), 2 * late):
            mistake = self.event(number, True)
            items += [
                (number + 0.5, mistake),
                (self.rng.uniform(number + 1, LAST_DAY), mistake._replace(withdraws=True)),
            ]
        return sorted(items, key=lambda item: item[0])

    def log(self, items):
        return Log(Path("nowhere"), [entry(*item) for item in items], [], b"", [])

    def fold(self, items, today=LAST_DAY):
        log = self.log(items)
        offers = {run_id: self.offers[run_id] for run_id in log.runs}
        return fold(Published(log.runs, offers), in_force(logged_facts(log)), day(today))

    def admitted(self):
        """Return what `kpd record` would have taken, if some rows lack their dates and some are withdrawn."""
        items = self.recorded(late=True)
        items += [
            (LAST_DAY, each._replace(withdraws=True))
            for each in self.rng.sample(self.facts, len(self.facts) // 4)
        ]
        undated = {each for each in self.facts if self.rng.random() < 0.3}
        kept, before = [], self.fold([])
        for number, item in items:
            fact = (
                item._replace(day=None)
                if not isinstance(item, str) and item._replace(withdraws=False) in undated
                else item
            )
            after = self.fold([*kept, (number, fact)])
            new = [each for rule, each in breaches(after).items() if rule not in breaches(before)]
            if isinstance(fact, str):
                refused = False
            elif fact.withdraws:
                refused = new or any(reinterpreted(before, after))
            else:
                refused = any(
                    each.of or any(one.place[0] == len(kept) for one, _ in each.culprits) for each in new
                )
            if not refused:
                kept.append((number, fact))
                before = after
        return kept, before


def entry(number, item):
    common = {"format": 3, "date": str(day(int(number)))}
    if isinstance(item, str):
        run = {"run_id": item, "status": "published", "role": "official", "as_of": common["date"]}
        return common | run | {"event": "run", "parent": None, "digest": None, "incompatible": []}
    stored = {"outcomes": [], "events": []} | {
        "events" if isinstance(item, Event) else "outcomes": [item.stored()]
    }
    return common | {"event": "outcomes"} | stored


def people(state):
    known = snapshot(state, Listings()).people.values()
    return {each.id: (each.status, each.until) for each in known if each.status != "waiting"}


@settings(max_examples=2000)
@given(seeds)
def test_any_order_of_recording_dated_facts_gives_the_same_people_and_live_offers(rng):
    story = Story(rng)
    prompt, late = (story.fold(story.recorded(late)) for late in (False, True))
    assert people(late) == people(prompt)
    assert [(each.id, each.status) for each in late.offers if each.status in (*LIVE, "done")] == [
        (each.id, each.status) for each in prompt.offers if each.status in (*LIVE, "done")
    ]


@settings(max_examples=1000)
@given(seeds)
def test_who_is_out_is_what_a_walk_through_the_calendar_finds(rng):
    story, today = Story(rng, outcomes=False), rng.randrange(LAST_DAY)
    out, newest = {}, {}
    for event in story.facts:
        first = event.person.id.partition("-")[0]
        own = out.setdefault(first, [])
        if event.new_name:
            newest[first] = event.new_name.id
        elif event.event in ("died", "transplanted_elsewhere") or event.day <= day(today):
            lifted = {"resumed": ("left", "paused"), "relisted": ("left", "paused", "transplanted_elsewhere")}
            own[:] = [each for each in own if each.event not in lifted.get(event.event, ())]
            own += [event] * (event.event not in lifted and (event.until or date.max) >= day(today))
    order = ["died", "transplanted_elsewhere", "left", "paused"]
    expected = {
        newest.get(name, name): min((each.event for each in own), key=order.index)
        for name, own in out.items()
        if own
    }
    found = people(story.fold(story.recorded(late=True), today))
    assert {name: status for name, (status, _) in found.items()} == expected


@settings(max_examples=300)
@given(seeds)
def test_whatever_is_admitted_keeps_the_invariants(rng):
    _, state = Story(rng).admitted()
    ledger = snapshot(state, Listings())
    needed = Counter(key for offer in state.offers if offer.status in LIVE for key in offer.needs())
    assert sorted(key for key, offers in needed.items() if offers > 1) == ledger.double_booked
    assert all(
        each.status == "accepted"
        for each in state.offers
        if each.status in LIVE and set(each.needs()) & set(ledger.double_booked)
    )
    assert all(
        ledger.people[key].status in ("waiting", "held", "promised", "owed", "bridge") for key in needed
    )
    done = [pair for pair, own in state.reports.items() if any(each.word == "transplanted" for each in own)]
    assert max(Counter(donor for donor, _ in done).values(), default=1) == 1
    for key, kidneys in Counter(recipient for _, recipient in done if recipient).items():
        assert kidneys <= 1 + sum(each.fact.event == "relisted" for each in state.events.get(key, ()))
    for offer in (each for each in state.offers if each.status == "done"):
        assert all(step.done or step.donation.kind == "bridge" for step in offer.steps)


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds)
def test_the_checks_in_sql_agree_with_the_fold(rng):
    story = Story(rng)
    items, state = story.admitted()
    ledger = snapshot(state, Listings())
    with connect() as db:
        load_ledger(db, story.log(items), state, ledger)
        names = ("double_booked", "kidneys_once", "withdrawals")
        found = [len(db.sql(query_text(f"invariants/{name}")).fetchall()) for name in names]
    assert found == [len(ledger.double_booked), 0, 0]


def test_the_table_of_moves_knows_every_trigger_and_never_reopens_an_offer():
    assert {kind.trigger for kind in OUTCOMES.values()} - {None} <= MOVES.keys()
    moves = {move for trigger in MOVES.values() for move in trigger.items()}
    assert {status for move in moves for status in move} == set(OFFER_STATUSES)
    assert {after for before, after in moves if before in ("failed", "cancelled", "done")}.isdisjoint(LIVE)
