"""A run for other tools: its pool as an instance for another solver, and its graph for networkx."""

from decimal import Decimal
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from kpd.core.database import fetch_columns, fetch_rows, fetch_value, query_text, run_sql, scratch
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
_SUFFIXES = {"recipient": "", "non_directed": " (non-directed)", "own_donor": " (own donor)"}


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


def run_graph(run: StoredRun, directed: bool | None = None) -> "nx.Graph[str]":
    """Build a published run's graph of arcs or of two-way edges; by default, the one that it solved."""
    run.require_allocation()
    directed = not run.policy.is_matching if directed is None else directed
    with scratch() as db:
        view_tables(db, run.folder)
        run_sql(db, "verification/vertex_arcs")
        vertices = fetch_rows(db, query_text("graph/vertices"))
        links = fetch_rows(db, query_text("graph/arcs" if directed else "graph/edges"))
    names = {row["vertex"]: f"{row['center']}/{row['id']}{_SUFFIXES[row['kind']]}" for row in vertices}
    if len(set(names.values())) < len(names):
        raise KpdError("Two people would get the same name as CENTER/ID, since a center's name has a slash.")
    graph: nx.Graph[str] = nx.DiGraph() if directed else nx.Graph()
    graph.graph["run_id"] = run.manifest.run_id
    graph.graph["points_scale"] = run.manifest.points_scale
    graph.add_nodes_from((names[row["vertex"]], _known(row)) for row in vertices)
    graph.add_edges_from((names[row.pop("u")], names[row.pop("v")], _known(row)) for row in links)
    return graph


def _known(row: dict[str, Any]) -> dict[str, Any]:
    """Drop the nulls, which GraphML has no way to write."""
    return {key: value for key, value in row.items() if value is not None}
