"""Find the gift that a line of an outcome sheet is about."""

from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any

from kpd.database import connect, fetch_rows, query_text
from kpd.errors import KpdError
from kpd.registry.runs import StoredRun, find_run, open_run, run_folders
from kpd.registry.tables import view_tables
from kpd.rounds.outcomes import FAILURES, Gift, Outcome
from kpd.rounds.sheet import ID_COLUMNS, Fault, Line


class Offers:
    """One run's exchanges and people."""

    def __init__(self, run: StoredRun) -> None:
        run.require_allocation()
        self.run_id = run.manifest.run_id
        self.exchanges: defaultdict[int, list[Gift]] = defaultdict(list)
        with connect() as db:
            view_tables(db, run.folder)
            for row in fetch_rows(db, query_text("summary/gifts")):
                self.exchanges[row["exchange_id"]].append(Gift(**row))
            self.donors = {(row["center"], row["donor_id"]): row for row in fetch_rows(db, "from donors")}
            self.recipients = set(db.sql("select center, recipient_id from recipients").fetchall())

    def outcome(self, line: Line, exchange_id: int, gift: Gift) -> Outcome:
        exchange = self.exchanges[exchange_id]
        bridges = line.word() == "transplanted" and exchange[-1].kind == "bridge" and gift != exchange[-1]
        after = exchange[exchange.index(gift) + 1] if bridges else None
        return Outcome(
            **_common(line, self.run_id),
            exchange_id=exchange_id,
            gift=gift,
            exchange=tuple(exchange),
            bridge_donor=self.donors[after.donor_center, after.donor_id] if after else None,
        )


class Finder:
    def __init__(self, registry: Path, default_run: str | None) -> None:
        self._registry, self._default_run = registry, default_run
        self._offers = cache(lambda name: Offers(find_run(name, registry)))
        self._published = [f for f in reversed(run_folders(registry)) if _is_published(f)]

    def outcome(self, line: Line) -> Outcome:
        if line.ragged:
            raise Fault("the row", "it has more cells than the header. Put text with commas in quotes.")
        line.word()
        name = line.cells.get("run_id", self._default_run)
        try:
            named = self._offers(name) if name else None
        except KpdError as error:
            raise Fault("run_id", str(error)) from None
        if "exchange_id" not in line.cells and "position" not in line.cells:
            return self._by_ids(line, named)
        if named is None and len(self._published) != 1:
            raise Fault("run_id", "every run numbers its exchanges afresh. Name the run here, or with --run.")
        return _by_position(line, named or self._offers(self._published[0]))

    def _by_ids(self, line: Line, named: Offers | None) -> Outcome:
        for column in ID_COLUMNS:
            if column not in line.cells:
                raise Fault(column, "it is blank. Give all four ids, or exchange_id and position.")
        ids = {column: line.cells[column] for column in ID_COLUMNS}
        arc = tuple(ids.values())
        runs = [named] if named else map(self._offers, self._published)
        knows_both = None
        for offers in runs:
            for exchange_id, gifts in offers.exchanges.items():
                for gift in gifts:
                    if gift.arc == arc:
                        return offers.outcome(line, exchange_id, gift)
            if arc[:2] in offers.donors and arc[2:] in offers.recipients:
                knows_both = knows_both or offers
        if knows_both is None:
            raise Fault("donor_id, recipient_id", "no run's pool has both this donor and this recipient.")
        if line.word() not in FAILURES:
            raise Fault("outcome", f"this transplant was never offered, so it cannot be {line.word()}.")
        return Outcome(**_common(line, knows_both.run_id), gift=Gift.model_validate(ids))


def _by_position(line: Line, offers: Offers) -> Outcome:
    exchange_id, position = line.number("exchange_id"), line.number("position")
    if exchange_id not in offers.exchanges:
        raise Fault("exchange_id", f"run {offers.run_id} has no exchange {exchange_id}.")
    gifts = offers.exchanges[exchange_id]
    if not 1 <= position <= len(gifts):
        raise Fault("position", f"exchange {exchange_id} has no position {position}.")
    gift = gifts[position - 1]
    for column in ID_COLUMNS:
        if line.cells.get(column, getattr(gift, column)) != getattr(gift, column):
            raise Fault(
                column, f"{line.cells[column]!r} is not at position {position} of exchange {exchange_id}."
            )
    return offers.outcome(line, exchange_id, gift)


def _common(line: Line, run_id: str) -> dict[str, Any]:
    return {"outcome": line.word(), "note": line.cells.get("note"), "run_id": run_id}


def _is_published(folder: Path) -> bool:
    try:
        return open_run(folder).manifest.status == "published"
    except KpdError:
        return False
