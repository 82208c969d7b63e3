import json

import pytest

from kpd.intake import check_submissions
from kpd.policy import Policy
from tests.intake.support import AS_OF, errors, fates, found, people

BAD_ROWS = {
    "blood_group_C": ("bad_value", "recipient_abo"),
    "cpra_140": ("bad_value", "cpra"),
    "donor_without_DR": ("incomplete_typing", "donor_hla"),
    "recipient_id_left_blank": ("missing_value", "recipient_id"),
    "three_A_antigens": ("hla_too_many", "donor_hla"),
    "unknown_antibody": ("hla_unreadable", "unacceptable_antigens"),
}


def pool_of(path):
    return check_submissions([path], Policy(), AS_OF)


@pytest.fixture(scope="module")
def messy(shared):
    return shared / "pools/messy"


@pytest.fixture(scope="module")
def clean(messy):
    return pool_of(messy / "clean.csv")


def test_every_way_of_saving_gives_the_clean_pool(messy, clean):
    assert len(clean.recipients) == json.loads((messy / "expected.json").read_text())["recipients"]
    paths = list((messy / "same").iterdir())
    assert len(paths) >= 5
    for path in paths:
        pool = pool_of(path)
        assert (people(pool), pool.conflicts, errors(pool)) == (people(clean), clean.conflicts, []), path.name


@pytest.mark.parametrize("name", BAD_ROWS)
def test_one_bad_row_costs_that_pair_alone(messy, clean, name):
    pool = pool_of(messy / f"one_bad_row/{name}.csv")
    code, column = BAD_ROWS[name]
    assert errors(pool) == [(code, 2, column)]
    assert fates(pool) == ["quarantined", *fates(clean)[1:]]
    assert people(pool) == [everyone[1:] for everyone in people(clean)]


@pytest.mark.parametrize(
    ("name", "code"), [("cut_short.xlsx", "unreadable_file"), ("no_antibody_column.csv", "missing_column")]
)
def test_refused_files_block_and_pool_nobody(messy, name, code):
    pool = pool_of(messy / "refused" / name)
    assert found(pool, "error", "row") == [(code, None)]
    assert people(pool) == [[], []]


def test_the_national_pool_is_read_whole(shared):
    pool = pool_of(shared / "pools/national-750/submissions")
    assert (len(pool.recipients), len(pool.centers), len(pool.findings)) == (750, 40, 0)
    assert set(fates(pool)) == {"pooled"}
