"""networkx solves a two-way pool again, from the published edges. It shares no code with kpd's engine."""

from kpd.core.database import Database, fetch_value, scratch
from kpd.policy import Policy
from kpd.registry.runs import StoredRun
from kpd.registry.tables import view_tables
from kpd.results import Check

STATEMENT = "networkx finds the same maximum weight"
# networkx's time grows with the vertices times the edges. Counting those, unlike timing it, repeats exactly.
ABOUT_A_SECOND = 5_000_000
ABOUT_A_MINUTE = 60 * ABOUT_A_SECOND


def second_opinion(db: Database, policy: Policy, most_work: int = ABOUT_A_SECOND) -> list[Check]:
    """Return the check `networkx`, or nothing where the allocation is not a matching."""
    if not policy.is_matching:
        return []
    work = fetch_value(db, "select (select count(*) from vertices) * (select count(*) from edges)")
    if work > most_work:
        advice = "; `kpd verify --full` waits for it" if work <= ABOUT_A_MINUTE else ""
        return [
            Check(
                "networkx",
                "not_checked",
                STATEMENT,
                f"networkx would take too long on a pool of this size{advice}",
            )
        ]
    import networkx as nx

    graph: nx.Graph[int] = nx.Graph()
    graph.add_weighted_edges_from(db.sql("select u, v, weight from edges").fetchall())
    best = sum(graph.edges[ends]["weight"] for ends in nx.max_weight_matching(graph))
    claimed = fetch_value(db, "select min(value)::hugeint from claims where objective = 'weight'")
    if best == claimed:
        return [Check("networkx", "passed", STATEMENT)]
    return [Check("networkx", "failed", STATEMENT, f"it finds {best:,}, and the run claims {claimed or 0:,}")]


def full_second_opinion(run: StoredRun) -> list[Check]:
    """Ask networkx about a stored run, even if that takes a minute."""
    with scratch() as db:
        view_tables(db, run.folder, ("vertices", "edges", "claims"))
        return second_opinion(db, run.policy, ABOUT_A_MINUTE)
