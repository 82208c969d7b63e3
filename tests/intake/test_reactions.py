"""Antibodies against the cPRA, the reference panel, WHO's groups and the names of 2026."""

import pytest

from tests.intake.support import column, found, pair, table, warnings


def pool_of(check, size, carriers, cpra):
    rows = [pair(n, donor_hla=f"A{3 if n < carriers else 1} B7 DR4") for n in range(size)]
    return check(rows[0] | {"unacceptable_antigens": "A3 DQ7", "cpra": cpra}, *rows[1:])


@pytest.mark.parametrize(
    ("size", "carriers", "cpra", "warned"),
    [(4, 1, "85", False), (40, 10, "85", True), (40, 28, "85", False), (40, 38, "100", False)],
)
def test_a_cpra_far_above_the_share_ruled_out_is_questioned(check, size, carriers, cpra, warned):
    pool = pool_of(check, size, carriers, cpra)
    assert column(pool, "ruled_out_share")[:2] == [carriers / size, 0]
    assert warnings(pool) == ["cpra_unexplained"] * warned


PAIRS = table(pair(1, unacceptable_antigens="A3"), pair(2, unacceptable_antigens="A3", cpra="7"), pair(3))


@pytest.mark.parametrize(
    "rows",
    [
        [{"HLA": f"A{a} B7 DR4"} for a in (1, 2, 3, 11)],
        [{"ID": a, "A1": a, "B1": "7", "DR1": "4"} for a in ("1", "2", "3", "11")],
    ],
)
def test_a_reference_panel_gives_a_missing_cpra(read, rows):
    pool = read({"a.csv": PAIRS, "reference_panel.csv": table(*rows)})
    assert (column(pool, "cpra"), warnings(pool), len(pool.donors)) == ([25, 7, 0], ["cpra_computed"], 3)


def test_a_fault_in_the_panel_blocks(read):
    pool = read({"a.csv": PAIRS, "reference panel.csv": table({"HLA": "A1 B7 DR4"}, {"HLA": "A1 B7"})})
    assert found(pool, "error", "row") == [("bad_reference_panel", None)]


def test_whos_files_stand_side_by_side(read):
    files = {
        "a.csv": table(pair(unacceptable_antigens="A*02:901", donor_hla="A*02:902 B7 DR4")),
        "rel_dna_ser.txt": b"B*;15:200;62;;;\n",
    }
    assert column(read(files), "ruled_out_share") == [0]
    assert column(read(files, {"hla_nom_p.txt": b"A*;02:901/02:902;02:901P\n"}), "ruled_out_share") == [1]
    broken = read(files | {"hla_nom_g.txt": b"<html>"})
    assert found(broken, "error", "file") == [("bad_who_table", "hla_nom_g.txt")]


@pytest.mark.parametrize(
    ("antibodies", "typing", "columns"),
    [
        ("B4402", "B*44:03", ["unacceptable_antigens"]),
        ("B4402 A1", "B*44:03", []),
        ("B4402", "B*44:02", []),
        ("B*44:03", "B4402", ["donor_hla"]),
    ],
)
def test_a_name_of_2026_is_warned_of_where_it_alone_decides(check, antibodies, typing, columns):
    pool = check(pair(unacceptable_antigens=antibodies, donor_hla=f"A1 {typing} DR4"))
    assert found(pool, "warning", "column") == [("antigen_or_allele", name) for name in columns]
