import pytest

from kpd.errors import KpdError, UsageError
from kpd.intake import freeze
from tests.intake.support import as_xlsx, column, errors, fates, found, grid, pair, table, warnings

ONE = table(pair(1))
OTHER = table(pair(2, donor_abo="B"))


def test_lock_and_system_files_are_skipped_and_others_are_reported(read):
    silent = ("~$a.xlsx", ".~lock.a.csv#", ".DS_Store", "Thumbs.db", "__MACOSX/._a.csv", "policy.toml")
    reported = {"letter.docx": b"\0", "README.txt": b"Sent on Monday."}
    pool = read({"2026/a.csv": ONE} | dict.fromkeys(silent, b"\0") | reported)
    assert found(pool, "warning", "file") == [("file_ignored", "README.txt"), ("file_ignored", "letter.docx")]
    assert (fates(pool), errors(pool)) == (["pooled"], [])


def test_a_folder_without_a_submission_blocks(read):
    assert found(read({}), "error") == ["no_submission"]


def test_a_header_alone_is_a_warning(read):
    assert warnings(read({"a.xlsx": as_xlsx(grid(pair())[:1])})) == ["no_rows"]


def test_a_file_sent_twice_does_not_become_a_second_center(read):
    pool = read({"CO01 (1).xlsx": as_xlsx(grid(pair(1))), "CO01.csv": ONE})
    assert (fates(pool), warnings(pool)) == (["repeated", "pooled"], ["repeated_file"])
    assert pool.centers["center"].to_pylist() == ["CO01"]


def test_two_files_of_one_center_are_both_used(read):
    pool = read({"CO01.csv": ONE, "late.csv": table(pair(2, center="co 01"))})
    assert len(set(column(pool, "center"))) == 1
    assert (fates(pool), sorted(warnings(pool))) == (["pooled"] * 2, ["center_spelling", "several_files"])


def test_two_versions_of_a_recipient_in_two_files_are_both_quarantined(read):
    versions = {f"{ua}.csv": table(pair(center="CO01", unacceptable_antigens=ua)) for ua in ("A3", "B44")}
    assert fates(read(versions)) == ["quarantined"] * 2


@pytest.mark.parametrize(
    "name", ["CO01 (1).csv", "CO01 - Copy (2).csv", "Copy of CO01.csv", "CO01 copy 2.csv"]
)
def test_an_edited_copy_does_not_become_a_second_center(read, name):
    pool = read(
        {"CO01.csv": table(pair(unacceptable_antigens="A3")), name: table(pair(unacceptable_antigens="B44"))}
    )
    assert fates(pool) == ["quarantined"] * 2


def test_a_blank_center_is_filled_only_where_there_is_no_doubt(check):
    pool = check(pair(1, center="X"), pair(2))
    assert (column(pool, "center"), warnings(pool)) == (["X", "X"], ["center_assumed"])
    assert errors(check(pair(1, center="X"), pair(2, center="Y"), pair(3))) == [
        ("missing_value", 4, "center")
    ]


def test_a_correction_replaces_its_centers_rows_and_their_findings(read):
    national = table(pair(1, center="a", cpra="140"), pair(2, center="b", donor_abo="B"))
    pool = read({"all.csv": national}, {"fixed.csv": table(pair(3, center="a"))})
    assert (column(pool, "recipient_id"), len(pool.findings)) == (["R3", "R2"], 0)
    assert sorted(fates(pool)) == ["pooled", "pooled", "replaced"]


def test_a_correction_replaces_an_unreadable_file(read):
    pool = read({"a.xlsx": b"PK\x03\x04", "b.csv": OTHER}, {"a.csv": ONE})
    assert (column(pool, "center"), len(pool.findings)) == (["a", "b"], 0)


def test_a_correction_keeps_the_centers_antibody_table(read):
    antibodies = table({"recipient_id": "R1", "specificity": "A3", "mfi": "9000"})
    pool = read({"a.csv": table(pair(1, cpra="140")), "lab.csv": antibodies}, {"a.csv": ONE})
    assert column(pool, "unacceptable_antigens") == [["A3"]]


def test_the_centers_table_gives_places_and_limits_and_may_have_blanks(read):
    centers = table(
        {"center": "a", "state": "Colorado"}, {"center": "c", "region": "2", "max_donor_age": "60"}
    )
    pool = read({"centers.csv": centers, "a.csv": ONE, "b.csv": OTHER})
    assert (column(pool, "state"), column(pool, "region")) == (["CO", None], ["8", None])
    assert pool.centers["max_donor_age"].to_pylist() == [None, None, 60]
    assert (errors(pool), warnings(pool)) == ([], ["center_not_listed"])


@pytest.mark.parametrize(
    "rows",
    [
        [{"center": "a", "max_donor_age": "sixty"}],
        [{"center": "a", "max_donor_age": "60"}, {"center": "a", "max_donor_age": "70"}],
        [{"center": "a", "max_donr_age": "60"}],
        [{"state": "CO", "max_donor_age": "60"}],
    ],
)
def test_a_fault_in_the_centers_table_blocks_rather_than_lifts_a_limit(read, rows):
    pool = read({"centers.csv": table(*rows), "a.csv": ONE})
    assert [place[1:] for place in found(pool, "error", "file", "row")] == [("centers.csv", None)]


def test_a_shifted_row_in_the_centers_table_blocks(read):
    pool = read({"centers.csv": b"center,region,max_donor_age\na,North,,60\nb,8,\nc,8,\n", "a.csv": ONE})
    assert (None,) in [place[1:] for place in found(pool, "error", "row")]


def test_an_unknown_state_has_no_region(check):
    pool = check(pair(state="Colorada"))
    assert (column(pool, "region"), warnings(pool)) == ([None], ["unknown_state"])


def test_whos_table_refines_the_crossmatch(read):
    files = {"a.csv": table(pair(unacceptable_antigens="B62", donor_hla="A1 B*15:200 DR4"))}
    assert read(files).conflicts["verdict"].to_pylist() == ["coarse"]
    refined = read(files | {"rel_dna_ser.txt": b"# version: 1\nB*;15:200;62;;;\n"})
    assert refined.conflicts["verdict"].to_pylist() == ["positive"]
    assert found(read(files | {"rel_dna_ser.txt": b"<html>"}), "error") == ["bad_who_table"]


def test_freeze_keeps_the_bytes_of_files_that_share_a_name(tmp_path):
    for folder, data in (("x", ONE), ("y", OTHER)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.csv").write_bytes(data)
    files = freeze([tmp_path / "y", tmp_path / "x", tmp_path / "x/a.csv"], tmp_path / "inputs")
    frozen = [tmp_path / "inputs" / file.name for file in files]
    assert [path.read_bytes() for path in frozen] == [ONE, OTHER]
    assert {path.stat().st_mode & 0o077 for path in frozen} == {0}


def test_freeze_refuses_what_it_cannot_copy(tmp_path):
    with pytest.raises(UsageError, match="does not exist"):
        freeze([tmp_path / "absent"], tmp_path / "inputs")
    (tmp_path / "a.csv").symlink_to("absent")
    with pytest.raises(KpdError, match="broken link"):
        freeze([tmp_path], tmp_path / "inputs")
