"""Any bytes give rows or findings, and every row is accounted for."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kpd.intake import UnreadableFile
from kpd.intake.sheets import parse_sheets
from kpd.schemas import findings, pool, submission, tables
from tests.intake import layouts
from tests.intake.support import (
    WRITERS,
    as_csv,
    fates,
    found,
    grid,
    lone_donor,
    pair,
    people,
    unzipped,
    zipped,
)

MODELS = {
    "recipients": pool.Recipients,
    "donors": pool.Donors,
    "centers": submission.Centers,
    "conflicts": pool.Conflicts,
    "rows": findings.Rows,
    "findings": findings.Findings,
}
PAIRS = [
    pair(1, unacceptable_antigens="A3, B44", cpra="85%"),
    pair(1, donor_id="D9"),
    pair(2),
    lone_donor("N"),
]
SAMPLES = {ending: write(grid(*PAIRS)) for ending, write in WRITERS.items()}
WORDS = (
    "",
    "0",
    "1",
    "7",
    "0.9",
    "60",
    "no",
    "N/A",
    "A",
    "A2",
    "R1",
    "D1",
    "a",
    "01/02/03",
    "2020-01-01",
    "a/D1",
)
CELLS = st.sampled_from(WORDS) | st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8)
EDITS = st.lists(
    st.tuples(st.integers(0, 1 << 16), st.integers(0, 3), st.binary(max_size=3)), min_size=1, max_size=4
)


TYPINGS = st.sampled_from(["A1 A2 B7 B8 DR4 DR15", "A3 B44 DR1", "A*02:01 A24 B35 DRB1*11:01 DQ7"])
GROUPS = st.sampled_from(submission.BLOOD_GROUPS)
OWN_COLUMNS = {"insurer": {"of": "recipient", "type": "text"}, "donor_ebv": {"of": "donor", "type": "yes_no"}}
RECIPIENTS = st.fixed_dictionaries(
    {
        "recipient_abo": GROUPS,
        "recipient_hla": TYPINGS,
        "unacceptable_antigens": st.sampled_from(["", "A68", "B57 DQ5", "XB7"]),
        "recipient_age": st.sampled_from(["", "9", "54"]),
        "active": st.sampled_from(["", "yes", "yes", "no"]),
        "insurer": st.sampled_from(["", "Acme"]),
    }
)
DONORS = st.fixed_dictionaries(
    {
        "donor_abo": GROUPS | st.just("C"),
        "donor_hla": TYPINGS,
        "donor_age": st.sampled_from(["", "41"]),
        "donor_active": st.sampled_from(["", "yes", "yes", "no"]),
        "donor_ebv": st.sampled_from(["", "yes", "no"]),
    }
)


@st.composite
def pools(draw):
    families = draw(
        st.lists(st.tuples(RECIPIENTS, st.lists(DONORS, min_size=1, max_size=3)), min_size=2, max_size=4)
    )
    named = [
        (
            {"recipient_id": f"R{n}"} | own,
            [{"donor_id": f"D{n}{k}"} | donor for k, donor in enumerate(donors)],
        )
        for n, (own, donors) in enumerate(families)
    ]
    return named + [
        ({}, [{"donor_id": f"N{n}"} | donor]) for n, donor in enumerate(draw(st.lists(DONORS, max_size=2)))
    ]


def damaged(data, edits):
    for place, length, new in edits:
        place %= len(data) + 1
        data = data[:place] + new + data[place + length :]
    return data


def changes(model, **options):
    return st.dictionaries(st.sampled_from(tables.arrow_schema(model).names), CELLS, **options)


def assert_sound(result):
    for name, model in MODELS.items():
        tables.validate(model, getattr(result, name))
    rows = result.rows.to_pylist()
    assert sum(row["fate"] == "pooled" for row in rows) == len(result.donors)
    at_fault = {place[1:] for place in found(result, "error", "file", "row")}
    for row in rows:
        has_error = not at_fault.isdisjoint({(row["file"], row["row"]), (row["file"], None)})
        assert has_error == (row["fate"] == "quarantined") or row["fate"] == "repeated"
    recipients, donors = (
        {(each["center"], each["recipient_id"]) for each in side} for side in people(result)
    )
    assert recipients == {key for key in donors if key[1] is not None}


def assert_read_or_refused(data):
    try:
        sheets = parse_sheets(data)
    except UnreadableFile as error:
        assert str(error).endswith(".")
    else:
        assert all(any(row.cells) for sheet in sheets for row in sheet.rows)


@settings(max_examples=300)
@given(
    st.sampled_from([b"", b"PK\x03\x04", b"[{", b"\xff\xfe", b"sep=", SAMPLES["xls"][:8]]),
    st.binary(),
)
def test_any_bytes(start, rest):
    assert_read_or_refused(start + rest)


@pytest.mark.slow
@pytest.mark.parametrize("ending", SAMPLES)
def test_damaged_files(ending):
    # These two start a process for each file.
    @settings(max_examples={"parquet": 8, "xls": 40}.get(ending, 100))
    @given(EDITS)
    def survives(edits):
        assert_read_or_refused(damaged(SAMPLES[ending], edits))

    survives()


@settings(max_examples=300)
@given(st.sampled_from(["xlsx", "ods"]), st.data(), EDITS)
def test_damage_inside_a_workbook(ending, data, edits):
    parts = unzipped(SAMPLES[ending])
    name = data.draw(
        st.sampled_from([name for name in parts if "theme" not in name and "docProps" not in name])
    )
    assert_read_or_refused(zipped(parts | {name: damaged(parts[name], edits)}))


@pytest.mark.slow
@settings(max_examples=15)
@given(st.sampled_from(["csv", "json"]), EDITS)
def test_a_damaged_submission_gives_a_sound_pool(read, ending, edits):
    assert_sound(read({"a.csv": damaged(SAMPLES[ending], edits)}))


@settings(max_examples=30)
@given(
    st.lists(changes(submission.Submission, max_size=3), min_size=4, max_size=4),
    changes(submission.Antibodies, max_size=2),
    changes(submission.Centers, max_size=2),
)
@pytest.mark.slow
def test_any_cells_give_a_sound_pool(read, edits, antibody, center):
    files = {
        "a.csv": grid(*(row | edit for row, edit in zip(PAIRS, edits, strict=True))),
        "lab.csv": grid({"recipient_id": "R2", "specificity": "B7", "mfi": "5000"} | antibody),
        "centers.csv": grid({"center": "a", "state": "CO"} | center),
    }
    assert_sound(read({name: as_csv(rows) for name, rows in files.items()}))


@pytest.mark.slow
@settings(max_examples=10)
@given(st.permutations(PAIRS), st.permutations(range(7)))
def test_the_order_of_rows_and_columns_plays_no_part(read, rows, order):
    shuffled = [[row[place] for place in order] for row in grid(*rows)]
    assert people(read({"a.csv": as_csv(shuffled)})) == people(read({"a.csv": SAMPLES["csv"]}))


@pytest.mark.slow
@settings(max_examples=6)
@given(pools())
def test_every_layout_gives_the_same_pool(read, families):
    def outcome(files):
        result = read(files, columns=OWN_COLUMNS)
        rows = result.rows.select(["center", "recipient_id", "donor_id", "fate"]).sort_by("donor_id")
        return people(result), rows.to_pylist()

    expected = outcome(layouts.as_files(layouts.pairs(families)))
    for layout in layouts.LAYOUTS:
        for write in (layouts.as_files, layouts.as_workbook):
            assert outcome(write(layout(families))) == expected, (layout.__name__, write.__name__)


@pytest.mark.slow
@settings(max_examples=25)
@given(pools(), st.sampled_from(layouts.LAYOUTS[1:]), st.data())
def test_no_lost_row_makes_a_donor_non_directed(read, families, layout, data):
    sheets = layout(families)
    rows = data.draw(st.sampled_from([rows for rows in sheets.values() if rows]))
    del rows[data.draw(st.integers(0, len(rows) - 1))]
    result = read(layouts.as_workbook(sheets), columns=OWN_COLUMNS)
    assert all(donor["recipient_id"] or donor["donor_id"][0] == "N" for donor in result.donors.to_pylist())
    assert fates(result).count("pooled") == len(result.donors)
