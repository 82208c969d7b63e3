"""A run's pool as an instance, for a second opinion from another solver."""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from kpd.database import fetch_columns, fetch_value, scratch
from kpd.errors import KpdError
from kpd.instances import Donor, Instance, Recipient
from kpd.registry.runs import StoredRun
from kpd.registry.tables import tables_in, view_tables

NUMBERED_ARCS = """
select d.number as donor, r.number as recipient, a.points
from arcs as a
join (select *, row_number() over (order by center, donor_id) - 1 as number from donors) as d
    on d.center = a.donor_center and d.donor_id = a.donor_id
join (select *, row_number() over (order by center, recipient_id) - 1 as number from recipients) as r
    on r.center = a.recipient_center and r.recipient_id = a.recipient_id
order by donor, recipient
"""


def as_instance(run: StoredRun) -> Instance:
    """Convert a run. Ids are CENTER/ID and scores are points. Tiers and compatible pairs are lost."""
    run.require_allocation()
    with scratch() as db:
        view_tables(db, run.folder)
        arcs = fetch_columns(db, NUMBERED_ARCS)
        donors = db.sql(
            "select center || '/' || donor_id, center || '/' || recipient_id, donor_age, donor_abo"
            " from donors order by center, donor_id"
        ).fetchall()
        recipients = db.sql(
            "select center || '/' || recipient_id, recipient_abo, cpra"
            " from recipients order by center, recipient_id"
        ).fetchall()
        listed = "listed_arcs" in tables_in(run.folder)
        scale = fetch_value(db, "select coalesce(max(scale), 1) from listed_arcs") if listed else 1
    scores = arcs["points"]
    if not listed:
        scores, scale = _in_decimals(scores, run.manifest.points_scale)
    if any(len({person[0] for person in people}) < len(people) for people in (donors, recipients)):
        raise KpdError("Two people would get the same id as CENTER/ID, since a center's name has a slash.")
    return Instance(
        tuple(Donor(name, own, _decimal(age), group) for name, own, age, group in donors),
        tuple(Recipient(name, group, _decimal(cpra)) for name, group, cpra in recipients),
        arcs["donor"],
        arcs["recipient"],
        scores,
        scale,
    )


def _in_decimals(points: NDArray[np.int64], scale: int) -> tuple[NDArray[np.int64], int]:
    """Return stored points over a power of ten, as a file has them. Thirds, say, get six decimal places."""
    power = next((10**places for places in range(10) if 10**places % scale == 0), 10**6)
    whole, rest = np.divmod(points.astype(np.int64), scale)
    return whole * power + np.rint(rest * (power / scale)).astype(np.int64), power


def _decimal(number: float | None) -> Decimal | None:
    return None if number is None else Decimal(str(number))
