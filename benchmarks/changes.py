"""python -m benchmarks.changes [FILES]: what damaged submissions let through, and what honest ones cost."""

import sys
from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import kpd
from benchmarks import damage
from kpd import hla
from kpd.compatibility import derive_arcs, load_pool
from kpd.core.database import scratch
from kpd.core.findings import Report, source
from kpd.hla.catalogue import ANTIGEN
from kpd.intake import Pool, check_submissions
from kpd.intake.files import find_files
from kpd.intake.ingest import ingest_paths
from kpd.ledger.history import read_ledger
from kpd.policy import Policy, RunSettings
from kpd.pool import Past, make_pool
from kpd.pool.baselines import read_baselines
from kpd.pool.tallies import tally_centers
from kpd.registry.log import read_log
from kpd.registry.tables import read_rows
from kpd.studies.simulation import Parameters, simulate
from kpd.studies.simulation.submissions import COLUMNS, rows_by_file

RULES = RunSettings(Policy(), date(2026, 10, 1))
PAIRS = 14
_GIVES_TO = {"O": ("O", "A", "B", "AB"), "A": ("A", "AB"), "B": ("B", "AB"), "AB": ("AB",)}
Arc = tuple[str, str]


class Trial(NamedTuple):
    layout: str
    kind: str
    unsafe_when_seen: bool
    unsafe_at_first: bool
    silent_at_first: bool
    """The first submission is unsafe, and has no finding that the true one lacks."""


def trials(files: int, seed: int = 0) -> Iterator[Trial]:
    """Run a true pool in each layout, and then try damaged files on that registry and on an empty one."""
    for number, layout in enumerate(damage.LAYOUTS):
        with TemporaryDirectory() as name:
            inbox, registry, draw = Path(name, "in"), Path(name, "registry"), Random(f"{seed} {layout}")
            inbox.mkdir()
            damage.write(true := damage.submission(layout, PAIRS, seed + number), inbox)
            truth = check_submissions([inbox], RULES.policy, RULES.as_of)
            forbidden, known = _forbidden(truth), _found(truth)
            kpd.run(inbox, registry=registry, as_of=RULES.as_of)
            log = read_log(registry)
            past = Past(read_ledger(log, RULES.as_of, RULES.as_of), read_baselines(log))
            cache: dict[str, set[Arc]] = {}
            for _ in range(files // len(damage.LAYOUTS)):
                kind, sent = damage.damaged(true, draw)
                damage.write(sent, inbox)
                read = ingest_paths(find_files([inbox]), RULES.policy)
                seen, first = (make_pool(read, each, RULES) for each in (past, Past()))
                unsafe = [bool(_arcs(pool, cache) & forbidden) for pool in (seen, first)]
                yield Trial(layout, kind, unsafe[0], unsafe[1], unsafe[1] and _found(first) <= known)


def _forbidden(truth: Pool) -> set[Arc]:
    """Work out, one couple at a time, what the true blood groups, typings and antibodies forbid."""
    return {
        (donor["donor_id"], recipient["recipient_id"])
        for donor in truth.donors.to_pylist()
        for recipient in truth.recipients.to_pylist()
        if recipient["recipient_abo"] not in _GIVES_TO[donor["donor_abo"]]
        or hla.crossmatch(donor["donor_hla"], recipient["unacceptable_antigens"], truth.names)
        in hla.verdicts_like("positive", "coarse")
    }


def _found(pool: Pool) -> set[object]:
    """List the findings, and the centers whose tallies fail Great Expectations' suite."""
    tallies = tally_centers(pool.tables).items()
    failing = {name for name, frame in tallies if (frame["doubtful"] > frame["most_doubtful"]).any()}
    return {*failing, *((each.code, *source(each)) for each in Report.from_table(pool.findings))}


def _arcs(pool: Pool, cache: dict[str, set[Arc]]) -> set[Arc]:
    """Derive the arcs as a run does. Much damage leaves the same pool, so each is derived once."""
    if any(each.blocks for each in Report.from_table(pool.findings)):
        return set()
    if (key := str((pool.recipients.to_pylist(), pool.donors.to_pylist()))) not in cache:
        with scratch() as db:
            load_pool(db, pool.tables)
            derive_arcs(db, RULES)
            cache[key] = set(db.sql("select donor_id, recipient_id from arcs").fetchall())
    return cache[key]


def honest_year(pairs: int, rounds: int = 4, seed: int = 0) -> tuple[int, Counter[str]]:
    """Return the rows sent after the first round, and by code those that had a warning or an error.

    Between rounds, a fifth of the pool arrives. A tenth of the donors are typed more finely, 5% of the
    recipients gain an antibody and 5% of those who have one lose it, half of them saying so. Half the offers
    take place.
    """
    draw, waiting, sent, codes = Random(seed), list[dict[str, Any]](), 0, Counter[str]()
    simulated = rows_by_file(simulate(pairs + pairs // 5 * rounds, seed, Parameters()))
    everybody = [row for rows in simulated.values() for row in rows]
    with TemporaryDirectory() as name:
        inbox, registry = Path(name, "in"), Path(name, "registry")
        inbox.mkdir()
        for number in range(rounds + 1):
            size = pairs + pairs // 5 * number
            known = {row["donor_id"] for row in waiting}
            waiting += [
                row for row in everybody if int(row["donor_id"][1:6]) <= size and row["donor_id"] not in known
            ]
            waiting.sort(key=lambda row: row["recipient_id"] or "")
            columns = (*COLUMNS, "lifted_antigens")
            damage.write(
                {"all.csv": [list(columns), *([_cell(r.get(c)) for c in columns] for r in waiting)]}, inbox
            )
            day = Parameters().as_of + timedelta(365 // rounds * number)
            result = kpd.run(inbox, registry=registry, as_of=day)
            findings = [each for each in read_rows(result.path, "findings") if each["severity"] != "info"]
            if number:
                sent += len(waiting)
                codes.update({each["row"] or each["message"]: each["code"] for each in findings}.values())
            _answer(result, registry, draw, Path(name))
            _change(waiting, draw)
    return sent, codes


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return " ".join(value) if isinstance(value, tuple) else "" if value is None else str(value)


def _answer(result: kpd.RunResult, registry: Path, draw: Random, folder: Path) -> None:
    """Confirm what was asked, and carry out half the offers."""
    offers = read_rows(result.path, "allocation") + read_rows(result.path, "waiting_list")
    taken = {number for number in sorted({row["exchange_id"] for row in offers}) if draw.random() < 0.5}
    grid = [["run_id", "exchange_id", "position", "outcome", "center", "recipient_id", "event"]]
    grid += [
        [result.run_id, str(row["exchange_id"]), str(row["position"]), "transplanted", "", "", ""]
        for row in offers
        if row["exchange_id"] in taken
    ]
    asked = (
        row for row in read_rows(result.path, "changes") if row["unconfirmed"] and row["role"] == "recipient"
    )
    grid += [["", "", "", "", row["center"], row["id"], "confirmed"] for row in asked]
    damage.write({"answers.csv": grid}, folder)
    kpd.record(folder / "answers.csv", registry=registry)


def _change(rows: list[dict[str, Any]], draw: Random) -> None:
    alleles = {antigens[0]: allele for allele, antigens in reversed(ANTIGEN.items()) if len(antigens) == 1}
    news: dict[str, dict[str, Any]] = {}
    for row in rows:
        if draw.random() < 0.1:
            row["donor_hla"] = tuple(alleles.get(antigen, antigen) for antigen in row["donor_hla"])
        if (name := row["recipient_id"]) and name not in news:
            old, luck = row["unacceptable_antigens"], draw.random()
            gained = draw.choice(draw.choice(rows).get("recipient_hla") or row["recipient_hla"])
            news[name] = {
                "lifted_antigens": (),
                "recipient_age": row["recipient_age"] + (draw.random() < 0.25),
            }
            if luck < 0.05 and gained not in (*row["recipient_hla"], *old):
                news[name]["unacceptable_antigens"] = (*old, gained)
            elif luck > 0.95 and old:
                news[name] |= {"unacceptable_antigens": old[1:], "lifted_antigens": old[:1] * (luck > 0.975)}
        row.update(news.get(row["recipient_id"], {}))


def main() -> None:
    found = list(trials(int(sys.argv[1]) if len(sys.argv) > 1 else 2000))
    print("| Damage | Files | Unsafe, seen before | Unsafe, first submission | Of those, with no finding |")
    print("|---|--:|--:|--:|--:|")
    for kind in (*damage.DAMAGES, "all"):
        own = [each for each in found if kind in (each.kind, "all")]
        print(
            f"| {kind} | {len(own)} | "
            + " | ".join(str(sum(bool(each[at]) for each in own)) for at in (2, 3, 4))
            + " |"
        )
    sent, codes = honest_year(200)
    print(f"\nIn an honest year, {codes.total()} of {sent} rows need attention: {dict(codes.most_common())}")


if __name__ == "__main__":
    main()
