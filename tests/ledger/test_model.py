"""Random runs, outcomes, events, withdrawals and corrections, against a model in plain sets.

KPD_LEDGER_SEEDS asks for more histories than the suite has time for.
"""

import os
from collections import Counter
from random import Random

import pytest

import kpd
from kpd.audit.ledger import list_offers
from kpd.registry.tables import read_rows
from tests.ledger.support import CHAINS, Registry, event, failed_checks, found, pooled, typed_rows
from tests.support import reasons, write_rows

pytestmark = pytest.mark.slow

NAMES = "abcdefghNM"
ANSWERS = ("accepted", "declined", "transplanted")


class Model:
    """Replays a list of steps. An offer is a list of (donor, recipient or None), and Dx is the donor of x."""

    def __init__(self, steps):
        self.out, self.status, self.offers, self.done, self.barred = {}, {}, {}, set(), set()
        self.kidneys, self.published, self.agreed = {}, {}, set()
        for self.time, (kind, *arguments) in enumerate(steps):
            getattr(self, kind)(*arguments)

    def run(self, offers, ruled_out):
        for name, status in self.status.items():
            if status == "open":
                self.status[name] = "cancelled" if ruled_out & set(self.offers[name]) else "superseded"
        for name, arcs in offers.items():
            self.offers[name], self.published[name] = arcs, self.time
            self.status[name] = "open"
            self.settle(name)
            if self.needs(name) & set(self.held()) or self.status[name] == "done":
                self.status[name] = "cancelled"

    def needs(self, name):
        return {person for arc in self.offers[name] if arc not in self.done for person in arc if person}

    def settle(self, name):
        arcs = {arc for arc in self.offers[name] if arc[1]}
        if arcs <= self.done:
            self.status[name] = "done"
        elif (arcs - self.done) & self.barred:
            self.status[name] = "failed"
        elif any(self.out.get(person) for person in self.needs(name)):
            self.status[name] = "cancelled"

    def settle_live(self):
        for name, status in self.status.items():
            if status in ("open", "accepted"):
                self.settle(name)

    def outcome(self, name, arc, word):
        answerable = self.status[name] in ("open", "accepted", "superseded")
        rivals = [
            other
            for other, status in self.status.items()
            if other != name and status == "open" and self.needs(other) & self.needs(name)
        ]
        self.agreed |= {name} if word in ("accepted", "transplanted") else set()
        if word == "declined":
            self.barred.add(arc)
        if word == "transplanted":
            self.done.add(arc)
            self.out.setdefault(arc[0], set()).add("donated")
            self.out.setdefault(arc[1], set()).add("transplanted")
            self.kidneys[arc[1]] = self.time
            for other, arcs in self.offers.items():
                if (other == name or other in self.agreed) and {a for a in arcs if a[1]} <= self.done:
                    self.status[other] = "done"
        for other in rivals if answerable and word in ("accepted", "transplanted") else ():
            self.status[other] = "cancelled"
        if answerable and self.status[name] != "done":
            self.status[name] = "cancelled" if word == "cancelled" else "accepted"
            if word != "cancelled":
                self.settle(name)
        if word == "transplanted" and self.status[name] == "accepted":
            for other, status in self.status.items():
                if other != name and status == "accepted" and self.needs(other) & self.needs(name):
                    self.status[other] = "cancelled"
        self.settle_live()

    def event(self, person, word):
        statuses = self.out.setdefault(person, set())
        if word in ("resumed", "relisted"):
            statuses -= {"left", "paused", *(["transplanted"] if word == "relisted" else [])}
        else:
            statuses.add(word)
        self.settle_live()

    def held(self):
        return Counter(
            person
            for name, status in self.status.items()
            if status == "accepted"
            for person in self.needs(name)
        )

    def owed(self, as_pairs):
        """`as_pairs` has the offers and donors who gave, or were to give, on their own recipient's behalf."""
        return {
            donor[1:]
            for name, arcs in self.offers.items()
            for donor, recipient in arcs
            if (name, donor) in as_pairs
            and (donor, recipient) in self.done
            and self.status[name] != "superseded"
            and self.kidneys.get(donor[1:], -1) < self.published[name]
        }


class Story:
    def __init__(self, folder, seed):
        self.rng, self.steps, self.as_pairs = Random(seed), [], set()
        self.registry = Registry(folder, CHAINS if seed % 2 else {"exchanges": {"chain_end": "bridge"}})
        self.gives = {
            name: {other for other in NAMES[:8] if other != name and self.rng.random() < 0.4}
            for name in NAMES
        }
        self.last = None

    def run(self):
        donor = self.rng.choice(NAMES)
        self.gives[donor] -= {self.rng.choice(NAMES)}
        listed = [name for name in NAMES if not self.last or self.rng.random() < 0.93]
        rows = [row for row in typed_rows(self.gives) if row["donor_id"][1:] in listed]
        if self.last and self.rng.random() < 0.3:
            result = kpd.rerun(
                "current", write_rows(self.registry.folder / "X.csv", rows), registry=self.registry.path
            )
        else:
            result = self.registry.run(rows)
        if result.status == "published":
            self.check_run(result, listed)
            self.last = result

    def check_run(self, result, listed):
        model = Model(self.steps)
        busy = {person for person, statuses in model.out.items() if statuses} | set(model.held())
        owed = model.owed(self.as_pairs) - busy
        free = {
            name
            for name in listed
            if name.islower() and name not in busy and (f"D{name}" not in busy or name in owed)
        }
        in_pool = pooled(result)
        assert {name for name in in_pool if not name.startswith("D")} == free
        assert not in_pool & busy
        assert {
            row["recipient_id"] for row in read_rows(result.path, "recipients") if row["owed_kidney"]
        } == owed & free
        matched = {row["recipient_id"] for row in read_rows(result.path, "allocation")}
        missing = {row["value"] for row in found(result, "missing_person")}
        assert set(NAMES[:8]) - busy <= matched | set(reasons(result)) | missing
        assert kpd.verify(result.path).verified

        offers = {}
        own = {row["donor_id"] for row in read_rows(result.path, "donors") if row["recipient_id"]}
        for row in read_rows(result.path, "allocation") + read_rows(result.path, "waiting_list"):
            name = result.run_id, row["exchange_id"]
            if row["kind"] != "non_directed":
                arc = row["donor_id"], row["recipient_id"] if "points" in row else None
                assert arc not in model.barred
                offers.setdefault(name, []).append(arc)
                self.as_pairs |= {(name, row["donor_id"])} if row["donor_id"] in own else set()
        rows = read_rows(result.path, "earlier_offers")
        ruled_out = {(row["donor_id"], row["recipient_id"]) for row in rows if row["incompatible"]}
        assert all(recipient not in self.gives[donor[1:]] for donor, recipient in ruled_out)
        for name, status in model.status.items():
            for donor, recipient in set(model.offers[name]) - model.done if status == "accepted" else ():
                if recipient in listed and recipient not in self.gives[donor[1:]]:
                    assert (donor, recipient) in ruled_out
        self.steps.append(("run", offers, ruled_out))

    def row(self, step):
        if step[0] == "event":
            return event(step[2], step[1])
        _, name, arc, word = step
        position = Model(self.steps).offers[name].index(arc) + 1
        return {"run_id": name[0], "exchange_id": name[1], "position": position, "outcome": word}

    def attempt(self, step, **options):
        try:
            return self.registry.record(self.row(step), **options).recorded
        except kpd.KpdError as error:
            assert "Nothing was recorded" in str(error)
            return None

    def answer(self):
        model = Model(self.steps)
        live = [name for name, status in model.status.items() if status in ("open", "accepted")]
        if model.offers:
            name = self.rng.choice(live if live and self.rng.random() < 0.75 else list(model.offers))
            arc = self.rng.choice([arc for arc in model.offers[name] if arc[1]])
            word = self.rng.choice([*ANSWERS, *ANSWERS[::2], "cancelled"])
            recorded = self.attempt(step := ("outcome", name, arc, word))
            if word == "transplanted" and arc not in model.done:
                twice = "donated" in model.out.get(arc[0], ()) or "transplanted" in model.out.get(arc[1], ())
                assert recorded == (None if twice else 1)
            self.steps += [step] * bool(recorded)

    def happen(self):
        away = [
            person for person, statuses in Model(self.steps).out.items() if statuses - {"donated", "died"}
        ]
        if away and self.rng.random() < 0.6:
            person = self.rng.choice(away)
            step = "event", person, "resumed" if person.startswith("D") else "relisted"
        else:
            person = self.rng.choice([*NAMES[:8], *(f"D{name}" for name in NAMES)])
            step = "event", person, self.rng.choice(["left", "paused", "paused", "died"])
        self.steps += [step] * bool(self.attempt(step))

    def withdraw(self):
        if facts := [step for step in self.steps if step[0] != "run"]:
            step = self.rng.choice(facts)
            if self.attempt(step, withdraw=True):
                if step[0] == "event":
                    del self.steps[len(self.steps) - 1 - self.steps[::-1].index(step)]
                elif step[3] == "cancelled":
                    self.steps.remove(step)
                else:
                    self.steps = [
                        s for s in self.steps if s[0] != "outcome" or s[2] != step[2] or s[3] not in ANSWERS
                    ]

    def check(self):
        model, statuses = Model(self.steps), self.registry.statuses()
        listed = list_offers(self.registry.path)
        offers = {(each["run_id"], each["exchange_id"]): each["status"] for each in listed}
        # One that is accepted under another run's number is superseded.
        offers |= {
            (each["run_id"], each["exchange_id"]): "cancelled"
            for each in listed
            if each["cause"] == "same_offer"
        }
        assert {name: offers[name] for name in model.status} == model.status
        assert {person for person, status in statuses.items() if status == "held"} == set(model.held())
        assert failed_checks(self.registry.path) == []
        assert max(model.held().values(), default=1) == 1
        assert max(Counter(donor for donor, _ in model.done).values(), default=1) == 1
        relistings = Counter(step[1] for step in self.steps if step[0] == "event" and step[2] == "relisted")
        assert all(
            times <= 1 + relistings[name] for name, times in Counter(name for _, name in model.done).items()
        )


@pytest.mark.parametrize("seed", range(int(os.environ.get("KPD_LEDGER_SEEDS", "2"))))
def test_a_random_history_keeps_every_promise(tmp_path, seed):
    story = Story(tmp_path, seed)
    for _ in range(5):
        story.run()
        for act in story.rng.choices([story.answer, story.happen, story.withdraw], [5, 2, 2], k=8):
            act()
            story.check()
    assert {step[0] for step in story.steps} >= {"run", "outcome"}
