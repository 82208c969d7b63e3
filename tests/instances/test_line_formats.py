from decimal import Decimal

import pytest

from kpd.errors import KpdError
from kpd.instances import Donor, Recipient, read_instance
from tests.instances.pools import DAT, EXAMPLES, OLD_WMD, arcs, content

NEW_WMD = (EXAMPLES / "pool.wmd").read_text()
PAIRS, NDDS = "2 1\n0\t1\t2.5\n-1 -1 -1\n\n", "1 1\n0 0 1\n-1 -1 -1\n"


def test_both_preflib_layouts_give_the_same_pool(shared):
    old, new = (
        read_instance(shared / f"instances/preflib_{age}/00036-00000121.wmd") for age in ("old", "new")
    )
    assert content(old) == content(new)
    assert (len(new.donors), len(new.recipients)) == (134, 128)


def test_dummy_arcs_are_dropped_by_their_target_and_not_by_their_weight(read):
    instance = read("wmd", OLD_WMD)
    assert arcs(instance) == {("1", "2"): 1, ("3", "1"): 0}
    assert not instance.warnings
    weighted = read("wmd", OLD_WMD.replace("0,2,0", "0,2,10"))
    assert arcs(weighted) == arcs(instance)
    assert "weight other than 0, left out: line 7" in weighted.warnings[0]


def test_spaces_after_commas_and_before_colons_are_read(read):
    assert content(read("wmd", NEW_WMD.replace(",", ", ").replace(":", " :"))) == content(
        read("wmd", NEW_WMD)
    )


def test_the_dat_adds_blood_groups_and_percentages_but_removes_no_arc(read):
    instance = read("wmd", OLD_WMD, dat=DAT)
    assert instance.recipients == (Recipient("1", "O", Decimal("28.75")), Recipient("2", "A", 90))
    assert instance.donors[2] == Donor("3", None, blood_group="AB")
    assert ("3", "1") in arcs(instance)
    assert "1 arc against the blood groups, kept" in instance.warnings[0]


@pytest.mark.parametrize(
    "dat",
    [DAT.replace(",", ";"), DAT.replace(",", "\t"), DAT.upper() + ",,,,,,", DAT.replace("1\n", "1.0\n")],
)
def test_a_dat_that_went_through_a_spreadsheet_reads_the_same(read, dat):
    assert content(read("wmd", OLD_WMD, dat=dat)) == content(read("wmd", OLD_WMD, dat=DAT))


def test_a_name_of_neither_kind_is_a_pair_with_a_warning(read):
    assert "read as pairs: 'NDD 3'" in read("wmd", OLD_WMD.replace("Alturist", "NDD")).warnings[0]


@pytest.mark.parametrize(
    ("wmd", "dat", "message"),
    [
        (NEW_WMD.replace("2,3,1.0\n", ""), None, "count of arcs is 11, but 10 follow"),
        (NEW_WMD.replace("2,3,", "0,3,"), None, r"line 13: source 0 is out of range \(1 to 6\)"),
        (NEW_WMD.replace("2,3,1.0", "\n2;3;1.0"), None, "line 14: expected an arc"),
        (NEW_WMD.replace("6,4,1.0", "6,4,nan"), None, "line 16: the score is 'nan'"),
        (NEW_WMD.replace("2,3,1.0", "2,1,7"), None, "line 13: .* repeated with another score"),
        (NEW_WMD.replace("NAME 2", "NAME 1"), None, "line 6: vertex 1 is named twice"),
        (NEW_WMD.replace("# NUMBER EDGES: 11\n", ""), None, "lacks '# NUMBER EDGES:'"),
        (NEW_WMD.replace("IVES: 6", "IVES: 99999999999"), None, "but it names 6"),
        (OLD_WMD.replace("1,2,0", "1,3,0"), None, r"line 8: target 3 is out of range \(0 to 2\)"),
        (OLD_WMD, DAT.replace("1,1\n", "1,0\n"), "dat, line 4: Altruist is '0', but by the .wmd it is 1"),
        (OLD_WMD, DAT.replace("0.9", "90"), "dat, line 3: %Pra is '90'"),
        (OLD_WMD, DAT.partition("3,B")[0], "count of rows is 2, but the .wmd names 3"),
    ],
)
def test_a_faulty_preflib_file_is_refused_with_its_line(read, wmd, dat, message):
    with pytest.raises(KpdError, match=message):
        read("wmd", wmd, **({"dat": dat} if dat else {}))


def test_non_directed_donors_are_read_appended_or_beside_and_are_not_pair_0(read):
    appended = read("input", PAIRS + NDDS)
    assert arcs(appended) == {("0", "1"): 2.5, ("ndd0", "0"): 1}
    assert content(read("input", PAIRS, ndds=NDDS)) == content(appended)
    assert len(read("input", PAIRS, ndds="0 0\n-1 -1 -1").donors) == 2
    with pytest.raises(KpdError, match="both appended here and in"):
        read("input", PAIRS + NDDS, ndds=NDDS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 1\n0 1 1\n", "closing line '-1 -1 -1' is missing"),
        ("2 1\n0 1\n-1 -1 -1", "line 2: the arc has no score"),
        ("999999999999 0\n-1 -1 -1", "line 1: 999,999,999,999 donors or recipients are more than"),
        (PAIRS + NDDS + NDDS, "line 8: nothing may follow"),
        (PAIRS + NDDS.replace("0 0 1", "0 0 x"), "line 6: the score is 'x'"),
    ],
)
def test_a_faulty_input_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(KpdError, match=message):
        read("input", text)


def test_kidney_solvers_invalid_files_are_refused_with_the_cause(shared):
    causes = {
        "duplicate-edge": "input, line 3: the arc from 1 to 0 is repeated",
        "duplicate-ndd-edge": "ndds, line 3: the arc from 0 to 0 is repeated",
        "incorrect_edge_count1": "is 2, but 3 follow",
        "incorrect_edge_count2": "is 4, but 3 follow",
        "out-of-range1": "source -1 is out of range",
        "out-of-range2": "source 2 is out of range",
        "out-of-range3": "target -1 is out of range",
        "out-of-range4": "target 2 is out of range",
        "self-loop": "line 2: pair 1 has an arc to itself",
    }
    files = sorted((shared / "instances/kidney_solver/invalid").glob("*.input"))
    assert [file.stem for file in files] == list(causes)
    for file in files:
        with pytest.raises(KpdError, match=causes[file.stem]):
            read_instance(file)
