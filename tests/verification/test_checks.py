"""Each rule of each check in sql/checks, given a wrong answer that it must catch."""

from importlib.resources import files

import pytest

from kpd.core.database import connect, fetch, store
from kpd.policy import Policy, RunSettings
from kpd.verification import proofs
from kpd.verification.sql_checks import CHECKED_TABLES, STATEMENTS, check_tables
from tests.support import AS_OF, allocate, graph_rows, write_rows
from tests.verification.test_planning import FORGERIES

# A triangle needs an odd set; d-e-f-g is a path; N starts a domino; i is a compatible pair; j has nobody.
GIVES = {
    "a": "bc",
    "b": "ac",
    "c": "ab",
    "d": "e",
    "e": "df",
    "f": "eg",
    "g": "f",
    "N": "h",
    "h": "",
    "i": "i",
    "j": "",
}
CELLS = {"urgent": {"a": "yes", "d": "yes"}, "compatible_pair": {"i": "yes"}, "list_exchange": {"j": "yes"}}
TWO_WAY = Policy(list_exchange={"enabled": True})
CYCLES = Policy(exchanges={"max_cycle": 3, "max_chain": 2})


def pair_of(name):
    return f"exchange_id = (select exchange_id from allocation where recipient_id = '{name}')"


def vertex(name):
    return f"(select min(vertex) from vertices where id = '{name}' and kind <> 'own_donor')"


BROKEN_TWO_WAY = [
    ("compatible", "update donors set donor_abo = 'B' where donor_id = 'Dd'"),
    ("compatible", "update donors set crossmatch_antigens = ['B7'] where donor_id = 'Dd'"),
    ("compatible", "insert into excluded_arcs values ('X', 'Dd', 'X', 'e')"),
    ("compatible", "update allocation set donor_id = 'nobody' where donor_id = 'Dd'"),
    ("compatible", "update witnesses set recipient_id = 'j' where recipient_id = 'h'"),
    ("points", "update allocation set points = points + 1 where recipient_id = 'e'"),
    (
        "points",
        "update allocation set warning_codes = [{'code': 'coarse', 'values': ['A2']}] where recipient_id "
        "= 'e'",
    ),
    ("points", "delete from arcs where donor_id = 'Dd'"),
    ("arcs_complete", "delete from arcs where donor_id = 'Da' and recipient_id = 'b'"),
    ("arcs_complete", "insert into arcs values ('X', 'Dj', 'X', 'a', 75, null)"),
    ("arcs_complete", "insert into arcs from arcs limit 1"),
    ("arcs_complete", "update arcs set points = points + 1 where donor_id = 'De'"),
    ("nobody_twice", "update allocation set recipient_id = 'e' where recipient_id = 'g'"),
    ("nobody_twice", "update allocation set donor_id = 'De' where donor_id = 'Dg'"),
    ("nobody_twice", "update donors set recipient_id = 'e' where donor_id = 'Dg'"),
    ("nobody_twice", "update waiting_list set donor_id = 'Dd' where donor_id = 'Dj'"),
    ("reciprocal", "delete from allocation where recipient_id = 'd'"),
    ("reciprocal", "update donors set recipient_id = null where donor_id = 'Dd'"),
    ("reciprocal", "update donors set recipient_id = 'j' where donor_id = 'DN'"),
    ("within_caps", f"update allocation set position = position + 2 where {pair_of('d')}"),
    ("within_caps", f"update allocation set kind = 'chain' where {pair_of('d')}"),
    ("within_caps", f"update allocation set kind = 'direct' where {pair_of('d')}"),
    ("within_caps", "update allocation set kind = 'chain' where recipient_id = 'd'"),
    ("within_caps", "update allocation set kind = 'cycle' where recipient_id = 'i'"),
    ("compatible_pairs", "delete from allocation where recipient_id = 'i'"),
    ("compatible_pairs", "update recipients set compatible_pair = null"),
    ("waiting_list", "delete from waiting_list where kind = 'chain_end'"),
    ("waiting_list", "delete from waiting_list where kind = 'list_exchange'"),
    ("waiting_list", "update recipients set list_exchange = false"),
    (
        "waiting_list",
        "delete from allocation where recipient_id = 'h'; delete from waiting_list where kind = 'chain_end'",
    ),
    ("everyone_accounted_for", "delete from unmatched where recipient_id = 'j'"),
    ("everyone_accounted_for", "insert into unmatched values ('X', 'd', 'outcompeted', 1)"),
    ("unmatched_reasons", "update unmatched set reason = 'outcompeted' where recipient_id = 'j'"),
    ("unmatched_reasons", "update unmatched set reason = 'no_reciprocal_donor' where reason = 'outcompeted'"),
    ("unmatched_reasons", "update unmatched set compatible_donors = 9"),
    ("vertices", "update vertices set tier = null"),
    ("vertices", "delete from vertices where id = 'j'"),
    ("vertices", f"update vertices set vertex = {vertex('a')} where id = 'j'"),
    ("edges", "delete from edges where 'e' in (recipient_id_u, recipient_id_v)"),
    ("edges", "delete from edges where kind = 'domino'"),
    ("edges", "delete from edges where kind = 'direct'"),
    ("edges", "update edges set points_uv = 0"),
    ("edges", "delete from arcs where donor_id = 'De' and recipient_id = 'f'"),
    ("weight_intervals", "update edges set base = base - 1, weight = weight - 1"),
    ("weight_intervals", "update edges set weight = weight - priority, priority = 0"),
    ("weight_intervals", "update edges set preference = preference + 1, weight = weight + 1"),
    ("weight_intervals", "update edges set weight = weight + 1"),
    ("claims_complete", "delete from claims where claim = 'most_exceptional'"),
    ("claims_complete", "update claims set proof = 'closed_gap' where claim = 'weight'"),
    ("claims_complete", "update claims set bound = bound + 1"),
    ("claims_complete", "update claims set scale = 0"),
    ("claims_complete", "update claims set through_tier = 0 where claim = 'most_exceptional'"),
    ("claims_complete", "insert into claims from claims where claim = 'weight'"),
    ("claims_reached", f"delete from allocation where {pair_of('g')}"),
    ("claims_reached", "delete from witnesses where claim = 'most_transplants' and recipient_id = 'h'"),
    ("claims_reached", "update claims set value = value + 1 where claim = 'most_exceptional'"),
    ("prices_well_formed", f"update prices set price = -1 where vertex = {vertex('j')}"),
    ("prices_well_formed", "insert into prices from prices limit 1"),
    ("prices_well_formed", "update odd_sets set price = -price"),
    ("prices_well_formed", "update odd_sets set members = members[:2]"),
    ("prices_well_formed", "update odd_sets set members = [members[1], members[1], members[2]]"),
    ("prices_well_formed", "insert into odd_sets from odd_sets"),
    ("prices_cover_edges", "update prices set price = price - 1 where price > 0 and claim = 'weight'"),
    ("prices_cover_edges", "update prices set price = 0 where claim = 'most_transplants'"),
    ("prices_cover_edges", "delete from prices where claim = 'most_exceptional'"),
    ("prices_cover_edges", "delete from odd_sets"),
    ("prices_cover_edges", f"update odd_sets set members = [members[1], members[2], {vertex('j')}]"),
    ("prices_add_up", f"update prices set price = price + 2 where vertex = {vertex('j')}"),
    ("prices_add_up", "update odd_sets set price = price + 2"),
    ("prices_add_up", "update claims set value = value - 1, bound = bound - 1 where claim = 'weight'"),
    ("promises", f"delete from allocation where {pair_of('g')}"),
    ("promises", "update claims set value = value + 1 where claim = 'most_exceptional'"),
]
BROKEN_CYCLES = [
    (
        "fallbacks",
        "insert into fallbacks by name select *, 99 as fallback_of "
        "from (select * exclude (awards) from allocation)",
    ),
    (
        "prices_cover_exchanges",
        f"update prices set price = 0 where vertex in ({vertex('a')}, {vertex('b')}, {vertex('c')})",
    ),
    (
        "prices_cover_exchanges",
        f"update prices set price = 0 where vertex in ({vertex('DN')}, {vertex('h')})",
    ),
    ("prices_cover_exchanges", f"update prices set price = 0 where vertex = {vertex('i')}"),
    ("prices_cover_exchanges", "insert into arcs values ('X', 'Dh', 'X', 'j', 1000, null)"),
    ("cases_well_formed", "update claims set objective = 'back_arcs', unit = null where claim = 'points'"),
    ("cases_well_formed", "update claims set proof = 'none' where level = 1"),
    ("cases_complete", "update claims set proof = 'tree' where claim = 'points'"),
    ("levels_reached", "update claims set objective = 'back_arcs' where claim = 'points'"),
    ("prices_well_formed", "insert into multipliers values ('transplants', 3, 1)"),
    ("prices_well_formed", "insert into multipliers values ('most_transplants', 1, 1)"),
    ("prices_well_formed", "insert into multipliers values ('points', 1, -1)"),
    ("prices_well_formed", "insert into odd_sets values ('points', 0, 1, [0, 1, 2])"),
    ("prices_add_up", "update prices set price = price * 2 + 1000000"),
    ("claims_reached", "update claims set value = value + 1, bound = bound + 1 where claim = 'points'"),
    ("claims_complete", "update claims set level = 4 - level"),
]


def tables_under(policy, folder, gives=GIVES, cells=CELLS):
    db = allocate([write_rows(folder / "X.csv", graph_rows(gives, **cells))], policy)
    return {name: fetch(db, f'from "{name}"') for name in CHECKED_TABLES if name != "listed_arcs"}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return {
        policy.is_matching: tables_under(policy, tmp_path_factory.mktemp("pool"))
        for policy in (TWO_WAY, CYCLES)
    }


def verdicts(tables, policy, change="select 1"):
    with connect() as db:
        db.execute("set threads = 1")
        for name, table in tables.items():
            store(db, name, table)
        db.execute(change)
        return {check.name: check for check in check_tables(db, RunSettings(policy, AS_OF))}


@pytest.mark.slow
@pytest.mark.parametrize("policy", [TWO_WAY, CYCLES])
def test_the_right_answer_passes(tables, policy):
    assert {check.verdict for check in verdicts(tables[policy.is_matching], policy).values()} == {"passed"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "name", "change"),
    [(TWO_WAY, *case) for case in BROKEN_TWO_WAY] + [(CYCLES, *case) for case in BROKEN_CYCLES],
)
def test_a_wrong_answer_is_caught(tables, monkeypatch, policy, name, change):
    for module in ("sql_checks", "proofs"):  # The other checks would only take time.
        statements = STATEMENTS if module == "sql_checks" else proofs.STATEMENTS
        monkeypatch.setattr(f"kpd.verification.{module}.STATEMENTS", {name: ""} if name in statements else {})
    check = verdicts(tables[policy.is_matching], policy, change)[name]
    assert check.verdict == "failed"
    assert " returns " in check.detail


@pytest.mark.parametrize("keys", [{"scheme": "unos"}, {"weights": {"tolerance": 0.2}}])
def test_a_scheme_that_promises_a_share_is_held_to_it(tmp_path, keys):
    policy = Policy(**keys)
    found = tables_under(policy, tmp_path, {"a": "b", "b": "a"}, {})
    assert verdicts(found, policy, "delete from allocation")["promises"].verdict == "failed"


def test_a_proof_that_sql_cannot_check_is_said_to_be_unchecked(tables):
    check = verdicts(tables[False], CYCLES, "update claims set proof = 'closed_gap' where level = 3")[
        "proofs"
    ]
    assert (check.verdict, check.detail) == ("not_checked", "points rests on the solver's closed gap")


def test_every_check_is_run_and_broken_here():
    written = {file.name.removesuffix(".sql") for file in files("kpd.sql").joinpath("checks").iterdir()}
    assert (
        written
        == {*STATEMENTS, *proofs.STATEMENTS}
        == {name for name, _ in BROKEN_TWO_WAY + BROKEN_CYCLES + FORGERIES}
    )
