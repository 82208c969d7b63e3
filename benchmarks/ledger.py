"""A run in a registry with ten years of history, against the same run in an empty registry."""

import shutil
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import kpd
from benchmarks.pools import AS_OF, write_pool
from benchmarks.processes import Command, in_turn, within
from benchmarks.results import Result
from kpd.ledger.entries import Event, Outcome
from kpd.ledger.state import Ledger, PersonState, freeze_ledger
from kpd.people import Donation, Person
from kpd.registry.log import appending
from kpd.registry.sealing import create_registry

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
            append({"event": "run", "run_id": run_id, "incompatible": [], **fields})
        with appending(registry) as (_, append):
            append({"event": "outcomes", "outcomes": outcomes, "events": events})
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
