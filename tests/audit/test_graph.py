"""networkx as a second opinion, and as a way to look at a run."""

import networkx as nx
import pytest

import kpd
from kpd.audit.second_opinion import second_opinion
from kpd.core.database import connect
from kpd.policy import Policy
from kpd.registry.runs import open_run
from kpd.registry.tables import load_tables
from tests.support import answer, command, graph_rows, run_rows, write_policy

pytestmark = pytest.mark.slow

ROWS = graph_rows({"a": "b", "b": "ac", "c": "bd", "d": "c", "N": "e", "e": ""})


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run_rows(tmp_path_factory.mktemp("run"), ROWS)


def test_a_run_and_a_full_verification_ask_networkx(result):
    for checks in (open_run(result.path).manifest.checks, kpd.verify(result.path, full=True).checks):
        assert [check.verdict for check in checks if check.name == "networkx"] == ["passed"]


def test_networkx_notices_a_matching_that_is_not_the_heaviest_and_is_spared_a_large_pool(result):
    with connect() as db:
        load_tables(db, result.path)
        db.execute("update claims set value = value - 1")
        assert [check.verdict for check in second_opinion(db, Policy())] == ["failed"]
        assert [check.verdict for check in second_opinion(db, Policy(), most_work=1)] == ["not_checked"]


def test_the_graph_is_the_one_that_was_solved_and_survives_graphml(result, tmp_path, capsys):
    graph = kpd.graph(result)
    chosen = {frozenset(ends) for *ends, is_chosen in graph.edges(data="chosen") if is_chosen}
    assert chosen == set(map(frozenset, nx.max_weight_matching(graph)))
    assert frozenset({"X/DN (non-directed)", "X/e"}) in chosen
    answer(capsys, "export", result.path, tmp_path / "arcs.graphml", "--directed")
    arcs = nx.read_graphml(tmp_path / "arcs.graphml")
    assert sorted(arcs.edges(data="chosen")) == sorted(
        kpd.graph(result.path, directed=True).edges(data="chosen")
    )
    assert (arcs.is_directed(), len(arcs.edges), sum(chosen for *_, chosen in arcs.edges(data="chosen"))) == (
        True,
        7,
        5,
    )


def test_the_networkx_engine_is_refused_where_it_cannot_apply(result, tmp_path, capsys):
    policy = write_policy(tmp_path / "policy.toml", exchanges={"max_cycle": 3})
    flags = "--policy", policy, "--engine", "networkx", "--direct", "--registry", tmp_path / "registry"
    status, _, err = command(capsys, "rerun", result.path, *flags)
    assert (status, "two-way matchings only" in err) == (2, True)
