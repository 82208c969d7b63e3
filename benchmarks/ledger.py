"""A run after ten years of history against one in an empty registry, and long sheets against short ones."""

import shutil
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import kpd
from benchmarks.pools import AS_OF, write_pool
from benchmarks.processes import Command, in_turn, within
from benchmarks.results import Result, timed
from kpd.core.people import Donation, Person
from kpd.ledger.entries import Event, Outcome
from kpd.ledger.state import Ledger, PersonState, freeze_ledger
from kpd.registry.log import appending
from kpd.registry.sealing import create_registry
from kpd.registry.tables import read_rows

# Each month, so many two-way exchanges are done, and so many recipients leave or die.
EXCHANGES, DEPARTURES = 50, 67


def run(quick: bool) -> Iterator[Result]:
    pairs, months, rounds = (30, 2, 1) if quick else (750, 120, 7)
    with TemporaryDirectory() as name:
        scratch = Path(name)
        write_pool(scratch / "pool", pairs, "few")
        facts = write_history(scratch / "aged", scratch / "pool", months)

        def match(registry: str) -> Command:
            def reset() -> None:
                shutil.rmtree(scratch / "used", ignore_errors=True)
                if (scratch / registry).exists():
                    shutil.copytree(scratch / registry, scratch / "used")

            options = ["--as-of", str(AS_OF), "--registry", str(scratch / "used"), "--direct"]
            return Command(["-m", "kpd", "run", str(scratch / "pool"), *options], before=reset)

        fresh, aged = in_turn([match("empty"), match("aged")], rounds)
    work = f"`kpd run --direct`, {pairs:,} pairs, after {months} runs and {facts:,} outcomes and events"
    yield within(work, aged, 1.1, "empty registry", fresh)
    yield from _long_sheets(pairs, *((20, 200) if quick else (2_000, 20_000)))


def _long_sheets(pairs: int, short: int, long: int) -> Iterator[Result]:
    seconds: dict[tuple[int, bool], float] = {}
    with TemporaryDirectory() as name:
        scratch = Path(name)
        write_pool(scratch / "pool", pairs, "few")
        run = kpd.run(scratch / "pool", registry=scratch / "first", as_of=AS_OF)
        for rows in (short, long):
            sheet, registry = scratch / "sheet.csv", shutil.copytree(scratch / "first", scratch / str(rows))
            _write_sheet(sheet, run.path, rows)
            for withdraw in (False, True):
                seconds[rows, withdraw], done = timed(
                    partial(kpd.record, sheet, registry=registry, withdraw=withdraw)
                )
                assert done.recorded == rows
    for withdraw, verb in ((False, "Recording"), (True, "Withdrawing")):
        ours, peer = seconds[long, withdraw], seconds[short, withdraw]
        yield Result(
            f"{verb} {long:,} rows",
            ours,
            "at most 15 times as long",
            ours <= 15 * peer,
            f"{short:,} rows",
            peer,
            f"{ours / peer:.1f} times as long",
        )


def _write_sheet(path: Path, run: Path, rows: int) -> None:
    """Half of the rows are crossmatches, and half are pauses and returns."""
    recipients, donors = (read_rows(run, name) for name in ("recipients", "donors"))
    lines = ["center,recipient_id,event,date,donor_center,donor_id,recipient_center,outcome"]
    for number in range(rows // 2):
        turn, place = divmod(number, len(recipients))
        center, name = recipients[place]["center"], recipients[place]["recipient_id"]
        donor, day = donors[(place + turn + 1) % len(donors)], AS_OF - timedelta(3000 - 10 * turn)
        lines.append(f"{center},{name},{'resumed' if turn % 2 else 'paused'},{day},,,,")
        lines.append(f",{name},,{day},{donor['center']},{donor['donor_id']},{center},positive_crossmatch")
    path.write_text("\n".join(lines))


def write_history(registry: Path, pool: Path, months: int) -> int:
    """Write the log of old runs whose folders are archived, and real runs that remember their people."""
    create_registry(registry)
    rng, people, run_id = Random(0), {}, ""
    for month in range(months):
        day = AS_OF - timedelta(30 * (months + 1 - month))
        run_id = f"{day:%Y%m%d}T060000Z-{month:06x}"
        names = [
            (f"C{rng.randrange(40)}", f"{month}-{number}") for number in range(2 * EXCHANGES + DEPARTURES)
        ]
        for center, name in names:
            for person, own in (
                (Person("recipient", center, f"R{name}"), None),
                (Person("donor", center, f"D{name}"), f"R{name}"),
            ):
                antigens = " ".join(
                    f"{locus}{rng.randrange(40)}" for locus in ("A", "A", "B", "B", "DR", "DR")
                )
                people[person.key] = PersonState(
                    person.key, *person, "O", antigens, own, "pooled", run_id, run_id, 3
                )
        outcomes = [
            each.stored()
            for number in range(EXCHANGES)
            for each in _swap(run_id, number + 1, *names[2 * number : 2 * number + 2])
        ]
        events = [
            Event(rng.choice(["died", "left"]), Person("recipient", center, f"R{name}"), day).stored()
            for center, name in names[-DEPARTURES:]
        ]
        fields = {
            "status": "published",
            "role": "official",
            "as_of": str(day),
            "parent": None,
            "digest": None,
        }
        with appending(registry) as (_, append):
            append({"event": "run", "run_id": run_id, "incompatible": [], "date": str(day), **fields})
        with appending(registry) as (_, append):
            append({"event": "outcomes", "date": str(day), "outcomes": outcomes, "events": events})
    last = kpd.run(pool, registry=registry, as_of=AS_OF - timedelta(31))
    freeze_ledger(last.path / "inputs", Ledger(people=people, last_run_id=run_id))
    kpd.run(pool, registry=registry, as_of=AS_OF - timedelta(30))
    return months * (2 * EXCHANGES + DEPARTURES)


def _swap(run_id: str, number: int, *pairs: tuple[str, str]) -> list[Outcome]:
    exchange = tuple(
        Donation(center, f"D{name}", other_center, f"R{other}", f"R{name}", position, "cycle")
        for position, (center, name), (other_center, other) in zip((1, 2), pairs, pairs[::-1], strict=True)
    )
    return [Outcome("transplanted", run_id, number, donation, exchange) for donation in exchange]
