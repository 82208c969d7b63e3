"""A slip planted in the first derivation of the arcs must fail a check."""

import pytest

from kpd.compatibility import arcs, define_facts, derive_arcs, load_pool
from kpd.core import database
from kpd.intake import check_submissions
from kpd.policy import Policy, RunSettings
from kpd.policy.points import Points
from kpd.verification.proofs import offending
from tests.rules.support import days_ago, write_pool
from tests.support import AS_OF, graph_rows, write_rows

pytestmark = pytest.mark.slow

POLICY = Policy(points=Points(**{name: 2**place for place, name in enumerate(Points.model_fields)}))
# Donor Db meets each of recipient a's limits with nothing to spare.
ROWS = graph_rows(
    {"a": "bcde", "b": "acde", "c": "abde", "d": "abce", "e": "abcd"},
    center={"c": "W", "d": "H", "e": "P"},
    state={"a": "CO", "b": "CO", "c": "CO", "d": "WY", "e": "NY"},
    min_donor_age={"a": 40},
    max_donor_age={"a": 40},
    max_donor_bmi={"a": 30},
    accepts_hypertensive_donor={"b": "no"},
    refused_donors={"e": "V/Da"},
    donor_age={"b": 40, "c": 40},
    donor_bmi={"b": 30, "c": 20},
    donor_hypertension={"a": "no", "c": "yes"},
    donor_travel={"c": "state", "d": "region", "e": "center"},
    donor_needs_laparoscopic={"b": "yes"},
    recipient_age={"a": 30, "b": 17, "c": 18},
    recipient_hla={"a": "A1 B8 DR4"},
    recipient_abo={"d": "B"},
    donor_abo={"a": "A"},
    acceptable_abo={"d": "A"},
    cpra={"c": 80},
    prior_living_donor={"d": "yes"},
    urgent={"a": "yes"},
    owed_kidney={"e": "yes"},
    listed_on={"e": days_ago(400)},
)
SLIPS = {
    "compatibility/transplant_terms": [
        ("d.donor_age >= r.min", "d.donor_age > r.min"),
        ("d.donor_age <= r.max", "d.donor_age < r.max"),
        ("d.donor_bmi <= r.max", "d.donor_bmi < r.max"),
        ("or not d.donor_hypertension", "or d.donor_hypertension is not true"),
        ("d.goes_to_state = r.state_number", "false"),
        ("or d.goes_to_region = r.region_number", ""),
        ("d.goes_anywhere\n", "true\n"),
        ("barrier_disjoint(d.barrier, r.barrier)", "true"),
        ("d.center_number = r.center_number as", "false as"),
        ("d.state_number = r.state_number", "false"),
        ("d.region_number = r.region_number", "false"),
        ("d.antigens - antigen_shared", "1 + d.antigens - antigen_shared"),
        ("abs(d.donor_age - r.recipient_age)", "1 + abs(d.donor_age - r.recipient_age)"),
        ("not weak_disjoint(d.weak, r.weak)", "false"),
        ("not desensitization_disjoint(d.desensitization, r.desensitization)", "false"),
    ],
    "compatibility/marks": [("from receiving where not offers_laparoscopic", "from receiving where false")],
    "compatibility/arcs": [("unnest(refused_donors)", "unnest(refused_donors[2:])")],
    "compatibility/traits": [
        ("recipient_age < definition", "recipient_age <= definition"),
        ("cpra >= definition", "cpra > definition"),
        ("    prior_living_donor,", "    false as prior_living_donor,"),
        ("date_sub('year'", "date_sub('month'"),
        ("    urgent,", "    false as urgent,"),
        ("    owed_kidney,", "    false as owed_kidney,"),
    ],
}


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    centers = [{"center": "H", "offers_laparoscopic": "no"}]
    folder = write_pool(tmp_path_factory.mktemp("slips"), ROWS, centers)
    weak = {"center": "W", "recipient_id": "c", "specificity": "B7", "mfi": 900}
    write_rows(folder / "antibodies.csv", [weak], required=())
    return check_submissions([folder], POLICY, AS_OF)


def failed_checks(pool):
    settings = RunSettings(POLICY, AS_OF)
    with database.connect() as db:
        db.execute("set threads = 1")
        load_pool(db, pool.tables)
        derive_arcs(db, settings)
        define_facts(db, settings)
        db.execute(database.query_text("verification/audited"), {"size": 9, "start": 0})
        database.run_sql(db, "verification/audited_pairs")
        return [name for name in ("arcs_complete", "vertices") if offending(db, name)]


def test_the_honest_derivation_passes(pool):
    assert (len(pool.recipients), failed_checks(pool)) == (5, [])


@pytest.mark.parametrize(
    ("script", "right", "wrong"), [(name, *slip) for name in SLIPS for slip in SLIPS[name]]
)
def test_a_slip_in_a_query_is_caught(pool, monkeypatch, script, right, wrong):
    honest = database.query_text
    assert right in honest(script)
    monkeypatch.setattr(
        database,
        "query_text",
        lambda name: honest(name).replace(right, wrong) if name == script else honest(name),
    )
    assert failed_checks(pool)


@pytest.mark.parametrize("name", Points.model_fields)
def test_a_point_rule_that_the_compiler_drops_is_caught(pool, monkeypatch, name):
    honest, lacking = arcs.compile_rules, Policy(points=POLICY.points.model_copy(update={name: 0}))
    monkeypatch.setattr(arcs, "compile_rules", lambda db, _, *rest: honest(db, lacking, *rest))
    assert failed_checks(pool)
