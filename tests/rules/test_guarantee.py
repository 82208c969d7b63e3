"""Random rules: both derivations agree, and under edges-1 and edges-3 they only set the preference."""

import random

import networkx as nx
import pytest

from kpd.allocation import match, weigh_edges
from kpd.compatibility import derive_arcs, load_pool
from kpd.core.database import connect, fetch_value
from kpd.intake import check_submissions
from kpd.ledger.state import Ledger
from kpd.policy import Policy, RunSettings
from kpd.policy.facts import ExtraColumn, facts_with
from kpd.pool.derived_columns import add_facts
from kpd.verification.sql_checks import check_tables
from tests.rules.support import varied_rows, write_pool
from tests.support import AS_OF

COLUMNS = {
    "dialysis_since": ExtraColumn(of="recipient", type="date"),
    "recipient_ebv": ExtraColumn(of="recipient", type="text"),
    "donor_ebv": ExtraColumn(of="donor", type="yes_no"),
}
FACTS = list(facts_with(COLUMNS).values())
TEXTS = {"abo": ["O", "A"], "center": ["v", "H"], "country": ["Austria", "IL"], "recipient_ebv": ["YES"]}


def random_rule(rng, name, fact):
    def values(fact):
        if fact.is_numeric:
            return sorted(
                {rng.choice((0, 0.25, 0.5, 1, 2)) * (1 if (fact.highest or 99) < 9 else 30) for _ in "123"}
            )
        return [rng.random() < 0.5] if fact.type == "yes_no" else TEXTS.get(fact.name, ["x"])

    def condition(fact):
        return {rng.choice(("from", "below")): values(fact)[-1]} if fact.is_numeric else values(fact)

    def amount():
        return rng.choice((-1000, -0.5, "-1/3", 0.07, 5, 1000))

    rule = {
        "name": name,
        "when": {str(each): condition(each) for each in rng.sample(FACTS, rng.random() < 0.4)},
    }
    effect = rng.choice(("add", "table", "bands", "rate") if fact.is_numeric else ("add", "table"))
    if rng.random() < 0.04:
        when = {str(each): condition(each) for each in (fact, *rng.sample(FACTS, 2))}
        return rule | {"when": when, "forbid": True, "if_unknown": rng.choice(("allow", "forbid"))}
    if effect == "add":
        return rule | {"when": rule["when"] | {str(fact): condition(fact)}, "add": amount()}
    if effect == "rate":
        return rule | {"of": str(fact), "rate": amount(), "cap": rng.choice((None, 12.5))}
    return rule | {"of": str(fact), effect: {str(value): amount() for value in values(fact)}}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_rules_only_set_the_preference(tmp_path, seed):
    rng = random.Random(seed)
    # Every fact is read by some seed.
    written = [random_rule(rng, f"rule {n}", fact) for n, fact in enumerate(FACTS[seed % 4 :: 4])]
    policy = Policy(scheme=("edges-1", "edges-3")[seed // 4 % 2], columns=COLUMNS, rules=written)
    settings = RunSettings(policy, AS_OF)
    pool = check_submissions([write_pool(tmp_path, varied_rows(seed, pairs=24))], policy, AS_OF)
    with connect() as db:
        load_pool(db, add_facts(pool, Ledger(), (), settings).tables)
        derive_arcs(db, settings)
        weigh_edges(db, settings)
        match(db, settings)
        assert [check.name for check in check_tables(db, settings) if check.verdict != "passed"] == []

        def most(counted):
            query = (
                f"select u, v, {counted.format('b')} + (e.kind = 'two_way')::int * {counted.format('a')} "
                "from edges e"
            )
            edges = db.sql(
                f"{query} join vertices a on a.vertex = u join vertices b on b.vertex = v"
            ).fetchall()
            graph = nx.Graph((u, v, {"weight": weight}) for u, v, weight in edges)
            return sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))

        assert fetch_value(db, "select count(*) from allocation") == most("1")
        if policy.scheme == "edges-3":
            served = "from allocation a join vertices v on v.id = a.recipient_id and v.kind = 'recipient'"
            assert fetch_value(db, f"select count(tier) {served}") == most("({}.tier is not null)::int")
