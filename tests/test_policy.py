import re

import pytest

from kpd.errors import KpdError, UsageError
from kpd.policy import Policy, find_policy, policy_text, read_policy


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "policy.toml"
    path.write_text(text, encoding=encoding)
    return read_policy(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[points]\nsame_centre = 1", "unknown key 'points.same_centre'. Did you mean 'points.same_center'?"),
        ("max_cycle = 3", "Did you mean 'exchanges.max_cycle'?"),
        ("[points]\nsame_center = 2.5", "points.same_center is 2.5"),
        ("[points]\nsame_center = -1", "points.same_center is -1"),
        ("[points]\nsame_center = true", "points.same_center is True"),
        ('scheme = "edges-4"', "'edges-1', 'edges-2'"),
        ('[exceptional]\ntiers = ["urgent"]', "exceptional.tiers is 'urgent'"),
        ('scheme = "unos"\n[weights]\ntolerance = 0.1', "tolerance applies only"),
        ("[exchanges]\nobjectives = []", "at least one objective"),
        ("scheme = ", "not valid TOML"),
    ],
)
def test_a_wrong_policy_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(KpdError, match=re.escape(words)):
        read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_points_table_starts_from_zero(tmp_path, encoding):
    points = read(tmp_path, "[points]\r\npediatric = 3", encoding).points
    assert {key: value for key, value in points if value} == {"pediatric": 3}


def test_a_policy_in_full_reads_back_the_same(tmp_path):
    policy = Policy(
        exchanges={"objectives": "uk"}, intake={"centers": {"St. Mary": {"headers": {"a b": "cpra"}}}}
    )
    assert read(tmp_path, policy_text(policy)) == policy


def test_two_folders_with_different_policies_need_a_choice(tmp_path):
    for seed in "12":
        (tmp_path / seed).mkdir()
        read(tmp_path / seed, f"seed = {seed}")
    assert find_policy([tmp_path / "2"]).seed == 2
    with pytest.raises(UsageError, match="differ"):
        find_policy([tmp_path / "1", tmp_path / "2"])
