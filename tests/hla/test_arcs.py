"""From files to arcs, by both sets of SQL."""

import pytest

from benchmarks.beads import write_bead_pool
from kpd.compatibility import define_facts
from kpd.policy import Policy, RunSettings, find_policy
from tests.support import AS_OF, arcs_of, write_rows

EVERY_PAIR = """
create table every_pair as
select d.center as donor_center, donor_id, r.center as recipient_center, r.recipient_id
from donors as d, recipients as r
where (d.center, d.recipient_id) is distinct from (r.center, r.recipient_id)
"""


def offers(paths, policy):
    """The warnings of each arc, by donor and recipient, once both derivations agree on the arcs."""
    with arcs_of(paths, policy) as db:
        assert db.sql("from findings where severity = 'error'").fetchall() == []
        define_facts(db, RunSettings(policy, AS_OF), judged=False)
        db.execute(EVERY_PAIR)
        query = "select donor_id, recipient_id, points, warning_codes from transplant_facts('every_pair')"
        rows = db.sql(f"{query} where possible").fetchall()
        arcs = db.sql("select donor_id, recipient_id, points from arcs").fetchall()
    assert sorted(row[:3] for row in rows) == sorted(arcs)
    return {(donor, recipient): [each["code"] for each in found] for donor, recipient, _, found in rows}


def offers_to(folder, donors, beads, policy, **cells):
    """The same for one recipient with these beads, by the donor's allele."""
    own = {"recipient_id": "R", "recipient_abo": "A", "donor_id": "own", "donor_abo": "B"}
    rows = [{"donor_id": allele, "donor_abo": "O", "donor_hla": f"{allele} B7 DR4"} for allele in donors]
    write_rows(folder / "X.csv", [*rows, own | {"donor_hla": "A1 B7 DR4"} | cells])
    write_rows(folder / "R.csv", [{"allele": name, "mfi": mfi} for name, mfi in beads.items()], ())
    (folder / "centers.csv").write_text("center,offers_desensitization\nX,yes\n")
    return {donor: found for (donor, _), found in offers([folder], policy).items()}


A2 = ("A*02:01", "A*02:03", "A*02:06")
MIXED = {"A*02:01": 9000, "A*02:03": 10}
BOTH = {"A*02:01": 9000, "A*02:03": 9000}
TREATED = ["desensitization"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beads", "cells", "coarse", "expected"),
    [
        (
            {"B*08:01": 0},
            {"unacceptable_antigens": "A*02:01"},
            "block",
            dict.fromkeys(A2[1:], ("other_allele",)),
        ),
        (MIXED, {}, "block", {"A*02:03": []}),
        (MIXED, {}, "warn", {"A*02:03": [], "A*02:06": ["coarse", "other_allele"]}),
        (BOTH, {}, "warn", {}),
        (BOTH, {"treatable_antigens": "A*02:01"}, "block", {"A*02:01": TREATED}),
        (BOTH, {"treatable_antigens": "A2"}, "block", dict.fromkeys(A2, ("other_allele", *TREATED))),
        (BOTH, {"treatable_antigens": "A*02:01", "unacceptable_antigens": "A2"}, "block", {}),
    ],
)
def test_a_donor_follows_their_own_bead_or_else_their_antigens(tmp_path, beads, cells, coarse, expected):
    found = offers_to(tmp_path, A2, beads, Policy(crossmatch={"coarse": coarse}), **cells)
    assert found == {donor: list(codes) for donor, codes in expected.items()}


def test_both_derivations_agree_on_full_bead_tables(tmp_path):
    write_bead_pool(tmp_path, 40)
    found = offers([tmp_path], Policy(points={"without_weak_antibody": 3}))
    assert {bool(codes) for codes in found.values()} == {True, False}


@pytest.mark.slow
def test_the_shared_cases(shared):
    allowed = {"epitope", "family_lost", "fusion_like", "mfi_values", "one_patient_sheet", "typing_cells"}
    folders = sorted((shared / "cases/crossmatch").iterdir())
    assert allowed < {folder.name for folder in folders}
    for folder in folders:
        paths = [folder, *[shared / "hla/who/rel_dna_ser.txt"] * (folder.name == "family_lost")]
        with arcs_of(paths, find_policy([folder], None)) as db:
            assert db.sql("select distinct fate from rows").fetchall() == [("pooled",)], folder.name
            assert not db.sql("from findings where severity = 'error'").fetchall(), folder.name
            arcs = db.sql("select donor_id, recipient_id from arcs").fetchall()
        assert (("D2", "R1") in arcs) == (folder.name in allowed), folder.name
