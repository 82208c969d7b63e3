"""The kidneys that have passed between centers, or are about to, which a balance can carry over."""

import json
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from kpd.core.database import Database, store
from kpd.core.ids import center_key
from kpd.core.people import Arc, Person
from kpd.errors import KpdError
from kpd.ledger.kinds import OUTCOMES
from kpd.ledger.listings import columns
from kpd.ledger.state import FOLDER, Ledger, frozen_ledger
from kpd.policy import Policy
from kpd.registry.log import Log
from kpd.registry.storage import PRIVATE_FOLDER, write_whole
from kpd.registry.tables import read_table

COUNTRIES_FILE = f"{FOLDER}/countries.json"
_CARRIED = pa.schema(
    dict.fromkeys(("donor_center", "donor_country", "recipient_center", "recipient_country"), pa.string())
    | {"group_o": pa.bool_()}
)


def freeze_countries(inputs: Path, log: Log) -> None:
    """Note the country that each center last stated, since one with a balance may now send nothing."""
    countries = _frozen_countries(inputs)
    for run in log.runs.values():
        with suppress(KpdError, OSError):  # an old run may have been moved to an archive
            if run.makes_offers:
                stated = columns(read_table(log.folder(run.run_id), "centers"), "center", "country")
                countries |= {center_key(center): country for center, country in stated if country}
    if countries:
        (inputs / FOLDER).mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
        write_whole(inputs / COUNTRIES_FILE, json.dumps(countries, sort_keys=True).encode())


def load_carried(db: Database, inputs: Path, policy: Policy) -> None:
    """Make `carried`, with a row for each kidney if the policy carries balances over, and else with none."""
    if not policy.balance.carry_over:
        store(db, "carried", _CARRIED.empty_table(), temporary=True)
        return
    ledger, countries = frozen_ledger(inputs), _frozen_countries(inputs)
    places = {
        center_key(center): (center, country or countries.get(center_key(center)))
        for center, country in db.sql("select center, country from centers").fetchall()
    }

    def place(center: str) -> tuple[str, str | None]:
        return places.setdefault(center_key(center), (center, countries.get(center_key(center))))

    rows = [
        (*place(arc.donor_center), *place(arc.recipient_center), donor is not None and donor.abo == "O")
        for arc in _committed(ledger)
        if arc.recipient_center
        for donor in [ledger.find(Person("donor", arc.donor_center, arc.donor_id))]
    ]
    records = [dict(zip(_CARRIED.names, row, strict=True)) for row in rows]
    store(db, "carried", pa.Table.from_pylist(records, _CARRIED), temporary=True)


def _committed(ledger: Ledger) -> list[Arc]:
    """Return each donation that took place or is part of an accepted offer, once."""
    done = [each.arc for each in ledger.outcomes if OUTCOMES[each.outcome].completes]
    accepted = [
        donation.arc
        for offer in ledger.offers
        if offer.status == "accepted"
        for donation, outcome in zip(offer.donations, offer.outcomes, strict=True)
        if not (outcome and OUTCOMES[outcome].bars_arc)
    ]
    return list(dict.fromkeys(done + accepted))


def _frozen_countries(inputs: Path) -> dict[str, str]:
    path = inputs / COUNTRIES_FILE
    return dict(json.loads(path.read_bytes())) if path.exists() else {}
