"""A run's graph as a networkx object, from its published tables."""

from typing import Any

import networkx as nx

from kpd.database import fetch_rows, query_text, run_sql, scratch
from kpd.errors import KpdError
from kpd.registry.runs import StoredRun
from kpd.registry.tables import view_tables

_SUFFIXES = {"recipient": "", "non_directed": " (non-directed)", "own_donor": " (own donor)"}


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
