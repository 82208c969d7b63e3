import json
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from kpd.errors import UsageError, WrongAnswerError
from kpd.instances import InstanceExchange, InstanceTransplant, read_instance, uk_result
from kpd.instances.uk_result import write_uk_result
from kpd.pipeline.solving import solve_instance
from kpd.solvers.matching import Graph, max_weight_matching
from kpd.solvers.reduction import matching_bound
from kpd.verification.instance_solution import check_solution
from tests.instances.pools import EXAMPLES, arcs, donor, pool

EXAMPLE = read_instance(EXAMPLES / "pool.json")


def brute_force(instance, max_cycle, max_chain, worth):
    """The best total over all sets of disjoint exchanges, walking the file's own donors and arcs."""
    own = {one.id: one.recipient or one.id for one in instance.donors}
    non_directed = {one.id for one in instance.donors if one.recipient is None}
    gifts = [(own[source], recipient, worth(score)) for (source, recipient), score in arcs(instance).items()]

    def exchanges(path, total):
        is_chain = path[0] in non_directed
        if is_chain and len(path) - 1 <= max_chain:
            yield set(path), total
        for source, recipient, value in gifts:
            if source == path[-1] and recipient == path[0] and len(path) <= max_cycle:
                yield set(path), total + value
            elif source == path[-1] and recipient not in path:
                yield from exchanges([*path, recipient], total + value)

    best = {frozenset(): 0}
    for members, value in (found for start in set(own.values()) for found in exchanges([start], 0)):
        for used, total in list(best.items()):
            if not used & members:
                best[used | members] = max(best.get(used | members, 0), total + value)
    return max(best.values())


@pytest.mark.parametrize(("max_cycle", "max_chain"), [(0, 0), (0, 1), (1, 1), (2, 0), (2, 1), (0, 2), (3, 2)])
def test_the_optimum_is_that_of_brute_force(read, max_cycle, max_chain):
    for seed in range(12):
        rng = random.Random(seed)
        donors = [
            donor(own, *((to, rng.randint(-8, 30) / 4) for to in range(1, 6) if rng.random() < 0.4))
            for own in (3, None, 1, 2, 3, 4, None, 5, 1)
        ]
        instance = read("json", pool(*donors))
        most = solve_instance(instance, max_cycle, max_chain)
        assert most.transplants == most.bound == brute_force(instance, max_cycle, max_chain, lambda _: 1)
        best = solve_instance(instance, max_cycle, max_chain, "score")
        assert best.score == best.bound == brute_force(instance, max_cycle, max_chain, lambda score: score)


@pytest.mark.parametrize("options", [{}, {"max_cycle": 3}, {"objective": "uk"}, {"failure_probability": 0.5}])
def test_a_pool_without_arcs_or_people_has_no_exchange(read, tmp_path, options):
    for document in (pool(), pool(donor(None)), pool(donor(1), donor(None))):
        instance = read("json", document)
        solution = solve_instance(instance, **options)
        assert (solution.exchanges, solution.bound, solution.optimal) == ((), 0, True)
        assert write_uk_result(instance, solution, tmp_path / "result.json") == []


def test_a_likely_failure_favours_the_shorter_cycle():
    solution = solve_instance(EXAMPLE, 3, 0, failure_probability=0.4)
    assert solution.transplants == 2
    assert solution.levels[0].value == 2 * Fraction("0.6") ** 2


def test_uk_levels_without_ages_warn():
    solution = solve_instance(read_instance(EXAMPLES / "pool.wmd"), objective="uk")
    assert [level.value for level in solution.levels] == [2, 5, 2, 2, 5]
    assert "6 donors without an age" in solution.warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        {"max_cycle": -1},
        {"max_chain": 21},
        {"max_cycle": 2.5},
        {"objective": "most"},
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"failure_probability": 1},
        {"failure_probability": 0.1, "objective": "uk"},
    ],
)
def test_a_wrong_option_is_wrong_usage(options):
    with pytest.raises(UsageError):
        solve_instance(EXAMPLE, **options)


ONE_TWO, TWO_ONE = InstanceTransplant("1", "2", 30), InstanceTransplant("2", "1", Fraction("12.5"))
FIRST_GIFT = InstanceTransplant("7", "4", Fraction("25.25"))


@pytest.mark.parametrize(
    ("exchanges", "fault"),
    [
        ([InstanceExchange("cycle", (ONE_TWO, TWO_ONE))] * 2, "twice"),
        ([InstanceExchange("cycle", (ONE_TWO,))], "recipient does not receive"),
        ([InstanceExchange("chain", (ONE_TWO,), "2")], "recipient does not receive"),
        ([InstanceExchange("chain", (FIRST_GIFT,), "6")], "recipient does not receive"),
        ([InstanceExchange("chain", (FIRST_GIFT, InstanceTransplant("4", "5", 18)), "6")], "breaks the cap"),
        ([InstanceExchange("chain", (InstanceTransplant("7", "5", 1),), "6")], "not an arc"),
        ([InstanceExchange("cycle", (ONE_TWO, replace(TWO_ONE, score=13)))], "with that score"),
    ],
)
def test_the_check_catches_a_wrong_answer(exchanges, fault):
    with pytest.raises(WrongAnswerError, match=fault):
        check_solution(EXAMPLE, replace(solve_instance(EXAMPLE), exchanges=tuple(exchanges)))


def test_the_check_catches_prices_that_prove_nothing():
    triangle = Graph(3, np.array([0, 1, 2]), np.array([1, 2, 0]), np.array([4, 4, 4]))
    proof = max_weight_matching(triangle).certificate
    assert matching_bound(triangle, proof) == 4
    with pytest.raises(WrongAnswerError, match="uncovered"):
        matching_bound(triangle, replace(proof, set_price_2x=proof.set_price_2x - 1))


def result_of(instance, path):
    warnings = write_uk_result(instance, solve_instance(instance, objective="uk"), path)
    return json.loads(path.read_text()), warnings


def by_donors(result):
    """A result with each exchange named by its donors, since the ids are arbitrary."""
    entries, (summary,) = result["output"]["all_cycles"], result["exchange_data"]
    names = {number: " ".join(member["d"] for member in entry["cycle"]) for number, entry in entries.items()}
    for entry in entries.values():
        entry["alt"] = sorted(map(names.get, entry["alt"]))
        entry["cycle"] = [member | {"b": names.get(member.get("b"))} for member in entry["cycle"]]
    summary["exchanges"] = sorted(map(names.get, summary["exchanges"]))
    return result["algorithm"], {names[number]: entry for number, entry in entries.items()}, summary


def test_the_result_file_is_the_one_that_kep_solver_writes(shared, tmp_path):
    folder = shared / "instances/uk"
    ours, _ = result_of(read_instance(folder / "kep_test5.json"), tmp_path / "result.json")
    theirs = json.loads((folder / "output_examples/kep_test5_result.json").read_text())
    assert by_donors(ours) == by_donors(theirs)


def test_the_result_file_links_other_donors_and_the_best_fallback(tmp_path):
    _, entries, _ = by_donors(result_of(EXAMPLE, tmp_path / "result.json")[0])
    assert entries["7 4 6"]["alt"] == ["7 5 6"]
    assert [member["b"] for member in entries["7 4 6"]["cycle"]] == ["7 5", None, None]
    assert [member["b"] for member in entries["1 2 3"]["cycle"]] == ["1 2", None, None]


def test_too_many_candidates_leave_the_chosen_ones_and_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(uk_result, "MAX_CANDIDATES", 3)
    result, warnings = result_of(EXAMPLE, tmp_path / "result.json")
    _, entries, summary = by_donors(result)
    assert sorted(entries) == summary["exchanges"] == ["1 2 3", "7 5 6"]
    assert "only the chosen exchanges" in warnings[0]
