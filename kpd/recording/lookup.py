"""Find the donation or the person that a line of a sheet is about."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from kpd.core.people import ROLES, Arc, Donation, Person
from kpd.core.text import did_you_mean, quote
from kpd.errors import KpdError
from kpd.ledger.entries import Confirmed, Event, Outcome
from kpd.ledger.fold import Exchanges, State, people_in
from kpd.ledger.history import exchanges_of
from kpd.ledger.kinds import OUTCOMES
from kpd.ledger.listings import columns
from kpd.ledger.state import Ledger
from kpd.recording.confirmations import named_change, seen_changes
from kpd.recording.sheet import Fault, Line
from kpd.registry.log import Log
from kpd.registry.manifest import RUN_ID
from kpd.registry.runs import find_run
from kpd.registry.tables import read_rows, read_table

_Offered = tuple[int | None, Donation, tuple[Donation, ...]]


class Finder:
    def __init__(
        self, log: Log, state: State, ledger: Ledger, default_run: str | None, lines: Sequence[Line]
    ) -> None:
        self._log, self._state, self._ledger, self._default_run, self._lines = (
            log,
            state,
            ledger,
            default_run,
            lines,
        )
        self._recorded = recorded = [report.logged.fact for own in state.reports.values() for report in own]
        self._accepted = {each.id for each in state.offers if each.status == "accepted"}
        self._official = [run.run_id for run in reversed(log.runs.values()) if run.makes_offers]
        # Outcomes tell of offers of a run that the log has lost.
        lost = dict.fromkeys(each.run_id for each in recorded if each.run_id not in log.runs)
        self._offering = [*lost, *self._official]
        self._exchanges = cache(self._read_exchanges)
        self._fallbacks = cache(self._read_fallbacks)
        self._by_people = cache(self._index_people)
        self._resolve = cache(self._resolve_run)
        self._folders: dict[str, Path] = {}

    def outcome(self, line: Line) -> Outcome:
        day, cause, note = line.details()
        found = self._outcome(line, day)._replace(day=day, cause=cause, note=note)
        kind = OUTCOMES[found.outcome]
        # A fallback is crossmatched in case it is needed, which must not turn it into an offer.
        if not (kind.is_answer or kind.cancels) and found.exchange_id in self._fallbacks(found.run_id):
            return found._replace(exchange_id=None, exchange=())
        return found

    def _read_fallbacks(self, run_id: str) -> set[int]:
        rows = () if self._is_lost(run_id) else read_rows(self._folder(run_id), "fallbacks")
        return {row["exchange_id"] for row in rows}

    def _outcome(self, line: Line, day: date | None) -> Outcome:
        word, run_id = line.outcome(), self._run_of(line)
        if "offer" in line.cells and not (run_id and "exchange_id" in line.cells):
            run_id, number = self._offer_named(line.cells["offer"].upper(), day)
        elif "exchange_id" not in line.cells and "position" not in line.cells:
            return self._by_names(line, word, run_id, day)
        elif run_id or len(self._official) == 1:
            run_id, number = run_id or self._official[0], line.number("exchange_id")
        else:
            raise Fault("run_id", "every run numbers its exchanges afresh. Name the run here, or with --run.")
        run = self._log.runs.get(run_id)
        if run and line.cells.get("offer", "").upper() not in ("", run.offer_name(number)):
            raise Fault("offer", f"exchange {number} of run {run_id} is the offer {run.offer_name(number)}.")
        position = line.number("position")
        exchange = self._exchanges(run_id).get(number, ())
        donation = next((each for each in exchange if each.position == position), None)
        if donation is None and self._is_lost(run_id):
            return self._of_lost_run(line, word, run_id)
        if donation is None:
            if not exchange:
                raise Fault("exchange_id", f"run {run_id} has no exchange {number}.")
            raise Fault("position", f"exchange {number} has no position {position}.")
        self._require_named(line, donation.donor, "donor", number, position)
        self._require_named(line, donation.recipient, "recipient", number, position)
        return Outcome(word, run_id, number, donation, tuple(exchange))

    def _offer_named(self, name: str, day: date | None) -> tuple[str, int]:
        """Of the runs that made an offer, the one in which it is accepted is meant, or else the newest."""
        found = [
            (run_id, number)
            for run_id in self._official
            for run in [self._log.runs[run_id]]
            for number in (*map(int, run.offer_names), int(name.rpartition("-")[2]))
            if run.offer_name(number) == name
        ]
        if not found:
            raise Fault("offer", f"no official run has made the offer {name}.")
        found = [each for each in found if self._was_made_by(each[0], day)] or found
        return next((each for each in found if each in self._accepted), found[0])

    def _was_made_by(self, run_id: str, day: date | None) -> bool:
        """An outcome is not about an offer that was made after it."""
        return not day or run_id not in self._log.runs or self._log.runs[run_id].as_of <= day

    def event(self, line: Line) -> Event:
        """Read an event, and refuse an unknown person: a mistyped id would leave the real one in the pool."""
        event = line.event()
        key = event.person.key
        if event.event == "new_person":
            return event._replace(keeps_id=key in self._lookalikes or not self._ledger.find(event.person))
        if event.event == "confirmed":
            event = event._replace(changes=self._confirmed(line, event.person))
        if known := self._ledger.people.get(key):
            return event._replace(person=known.person)
        if event.changes != () and not (
            self._is_known(event.person) or self._new_names.get(key, set()) - {line.place}
        ):
            raise self._unknown(event.person, f"center, {event.person.role}_id")
        return event

    def _confirmed(self, line: Line, person: Person) -> tuple[Confirmed, ...] | None:
        """None stands for whatever the current run saw."""
        if "change" in line.cells and "field" not in line.cells:
            return ()
        return named_change(person.role, line.cells) if line.cells.keys() & {"field", "was", "now"} else None

    def as_seen(self, event: Event) -> Event:
        """Give a `confirmed` that names no values those that the current run saw."""
        if event.event != "confirmed" or event.changes is not None:
            return event
        return event._replace(changes=seen_changes(self._changes.get(self._ledger.key_of(event.person), ())))

    @cached_property
    def _changes(self) -> dict[str, list[dict[str, Any]]]:
        found = defaultdict(list)
        for row in read_rows(self._folder(self._official[0]), "changes") if self._official else ():
            found[self._ledger.key_of(Person(row["role"], row["center"], row["id"]))].append(row)
        return found

    @cached_property
    def _new_names(self) -> dict[str, set[str]]:
        """The names that the sheet itself gives, each with the rows that do."""
        found = defaultdict(set)
        for line in self._lines:
            with suppress(Fault):
                if line.table == "event" and (name := line.event().new_name):
                    found[name.key].add(line.place)
        return found

    @cached_property
    def _lookalikes(self) -> set[str]:
        """Those of whom the current run asks if they are someone else, and not if their id is."""
        asked: defaultdict[str, set[str]] = defaultdict(set)
        for row in read_rows(self._folder(self._official[0]), "findings") if self._official else ():
            if row["center"] and row["value"] and row["column"] in ("recipient_id", "donor_id"):
                asked[row["code"]].add(Person(row["column"][:-3], row["center"], row["value"]).key)
        return asked["known_person"] - asked["id_reused"]

    def _run_of(self, line: Line) -> str | None:
        name = line.cells.get("run_id", self._default_run)
        try:
            return self._resolve(name) if name else None
        except KpdError as error:
            raise Fault("run_id", str(error)) from None

    def _resolve_run(self, name: str) -> str:
        """Return the run that made the offers: a reproduction only shows those of its parent again."""
        if re.fullmatch(RUN_ID, name) and name not in self._log.folders:
            run_id, role = name, self._log.runs[name].role if name in self._log.runs else "official"
        else:
            run = find_run(name, self._log.registry)
            run.require_allocation()
            run_id, role = run.manifest.run_id, "trial" if run.manifest.trial else run.manifest.role
            self._folders[run_id] = run.folder
        logged = self._log.runs.get(run_id)
        if logged and logged.role == "reproduction" and logged.parent in self._log.runs:
            parent = self._log.runs[logged.parent]
            if parent.digest != logged.digest:
                raise KpdError(
                    f"run {run_id} was to reproduce run {parent.run_id}, and made no offers of its own."
                )
            original = self._resolve(parent.run_id)
            self._folders.setdefault(original, self._folders.get(run_id, Path()))
            return original
        if role == "trial":
            raise KpdError(
                f"run {run_id} is a trial, and made no offers. Only an official run's can be answered."
            )
        return run_id

    def _folder(self, run_id: str) -> Path:
        return self._folders.get(run_id) or self._log.folder(run_id)

    def _is_lost(self, run_id: str) -> bool:
        return not (self._folder(run_id) / "allocation.parquet").exists()

    def _read_exchanges(self, run_id: str) -> Exchanges:
        if self._is_lost(run_id):
            return {
                each.exchange_id: each.exchange
                for each in self._recorded
                if each.run_id == run_id and each.exchange_id
            }
        return exchanges_of(self._folder(run_id), fallbacks=True)

    def _require_named(
        self, line: Line, person: Person | None, role: str, number: int, position: int
    ) -> None:
        """Refuse ids that are not those of the people at that position, under any of their names."""
        typed = {
            part: line.cells[f"{role}_{part}"] for part in ("center", "id") if f"{role}_{part}" in line.cells
        }
        known = person and self._ledger.find(person)
        names = filter(None, (person, known and known.person))
        if typed and not any(
            Person(name.role, typed.get("center", name.center), typed.get("id", name.id)).key == name.key
            for name in names
        ):
            part = (
                "center"
                if person and "center" in typed and person._replace(center=typed["center"]).key != person.key
                else max(typed)
            )
            raise Fault(
                f"{role}_{part}", f"{quote(typed[part])} is not at position {position} of exchange {number}."
            )

    def _named(self, line: Line, advice: str) -> Donation:
        for column in Arc._fields:
            if column not in line.cells:
                raise Fault(column, f"it is blank. {advice}")
        donor, recipient = (
            Person(role, line.cells[f"{role}_center"], line.id(f"{role}_id")) for role in ROLES[::-1]
        )
        giver = self._ledger.find(donor)
        own = giver.own_recipient_id if giver and giver.status != "bridge" else None
        spelled = (self._ledger.people.get(each.key) for each in (donor, recipient))
        donor, recipient = (
            known.person if known else each for known, each in zip(spelled, (donor, recipient), strict=True)
        )
        return Donation(*donor[1:], *recipient[1:], own)

    def _by_names(self, line: Line, word: str, run_id: str | None, day: date | None) -> Outcome:
        named = self._named(line, "Give all four ids, or exchange_id and position.")
        by_name, kind = (
            Outcome(word, run_id or next(iter(self._official), ""), None, named, (), day),
            OUTCOMES[word],
        )
        [people] = people_in(by_name, self._state)
        found = [
            (each, *offer)
            for each in ([run_id] if run_id else self._offering)
            for offer in self._by_people(each).get(people, ())
        ]
        found = [each for each in found if self._was_made_by(each[0], day)] or found
        if found and kind.trigger == "accepted":
            # An exchange that has failed cannot be meant, if one of its fallbacks has the same transplant.
            newest = found[0][0]
            found.sort(key=lambda each: (each[0] != newest, self._has_failed(Outcome(word, *each))))
        if found:
            # Of several runs that offered it, the accepted one is meant, or else the newest.
            return Outcome(word, *next((each for each in found if each[:2] in self._accepted), found[0]))
        if run_id and self._is_lost(run_id):
            return by_name
        if not all(map(self._is_known, filter(None, (named.donor, named.recipient)))):
            raise Fault("donor_id, recipient_id", "no run's pool has both this donor and this recipient.")
        if kind.trigger not in ("accepted", "called_off"):
            return by_name
        for report in reversed(self._state.reports.get(people, ())):
            if (earlier := report.logged.fact).exchange_id is None and OUTCOMES[earlier.outcome].accepts:
                return Outcome(word, earlier.run_id, None, earlier.donation)
        raise Fault("outcome", f"this transplant was never offered, so it cannot be {word}.")

    def _index_people(self, run_id: str) -> dict[object, list[_Offered]]:
        index: defaultdict[object, list[_Offered]] = defaultdict(list)
        for number, exchange in self._exchanges(run_id).items():
            for donation in exchange:
                [people] = people_in(Outcome("", run_id, number, donation), self._state)
                index[people].append((number, donation, tuple(exchange)))
        return index

    def _has_failed(self, outcome: Outcome) -> bool:
        said = (
            self._state.reports.get(people, ()) for people in people_in(outcome, self._state) if people[1]
        )
        return any(report.kind.bars_arc for reports in said for report in reports)

    def _of_lost_run(self, line: Line, word: str, run_id: str) -> Outcome:
        """Put the exchange together from the sheet's own rows."""
        advice = (
            f"Run {run_id} is not in this registry. If it was lost, give all four ids; otherwise correct "
            "run_id."
        )
        number = line.number("exchange_id")
        donation = self._named(line, advice)._replace(position=line.number("position"))
        exchange = {donation.position: donation}
        for other in self._by_exchange[run_id, number]:
            with suppress(Fault):
                position = other.number("position")
                exchange.setdefault(position, self._named(other, advice)._replace(position=position))
        return Outcome(word, run_id, number, donation, tuple(exchange.values()))

    @cached_property
    def _by_exchange(self) -> dict[tuple[str | None, int], list[Line]]:
        found = defaultdict(list)
        for line in self._lines:
            with suppress(Fault):
                found[self._run_of(line), line.number("exchange_id")].append(line)
        return found

    def _is_known(self, person: Person) -> bool:
        return self._ledger.find(person) is not None or person.key in self._everyone

    @cached_property
    def _everyone(self) -> dict[str, Person]:
        """Those in the rows of any run, be it blocked or a trial."""
        found: dict[str, Person] = {}
        for run_id in self._log.runs:
            with suppress(KpdError, FileNotFoundError):
                for center, *names in columns(
                    read_table(self._folder(run_id), "rows"), "center", "recipient_id", "donor_id"
                ):
                    people = (
                        Person(role, center, name)
                        for role, name in zip(ROLES, names, strict=True)
                        if center and name
                    )
                    found |= {person.key: person for person in people}
        return found

    def _unknown(self, person: Person, column: str) -> Fault:
        names = [str(each) for each in self._everyone.values() if each.role == person.role]
        return Fault(
            column,
            f"no run has listed the {person.role} {quote(str(person))}.{did_you_mean(str(person), names)}",
        )
