import shutil

import pytest

import kpd
from kpd.registry.log import read_log
from kpd.registry.tables import read_rows
from tests.support import AS_OF, answer, codes, gifts, graph_rows, reasons, run_rows, write_rows

# a-b is the better exchange, and a-c the fallback; d-e stands apart.
GIVES = {"a": "bc", "b": "a", "c": "a", "d": "e", "e": "d"}
ROWS = graph_rows(GIVES, urgent={"b": "yes"}, donor_id={"a": "007"})


def record(folder, *rows, **options):
    """A row is an outcome, an exchange and a position, or else the cells themselves."""
    cells = [
        row if isinstance(row, dict) else dict(zip(("outcome", "exchange_id", "position"), row, strict=True))
        for row in rows
    ]
    return kpd.record(
        write_rows(folder / "outcomes.csv", cells, required=()), registry=folder / "registry", **options
    )


def by_ids(outcome, donor, recipient):
    return {
        "outcome": outcome,
        "donor_center": "X",
        "donor_id": donor,
        "recipient_center": "X",
        "recipient_id": recipient,
    }


@pytest.fixture(scope="module")
def first_round(tmp_path_factory):
    folder = tmp_path_factory.mktemp("round")
    result = run_rows(folder, ROWS)
    assert gifts(result) == {("Db", "a"), ("007", "b"), ("De", "d"), ("Dd", "e")}
    return folder, result


@pytest.fixture
def folder(first_round, tmp_path):
    return shutil.copytree(first_round[0], tmp_path / "copy")


@pytest.mark.slow
def test_a_failure_removes_its_arc_and_an_acceptance_holds_its_exchange(first_round, folder, capsys):
    record(
        folder, ("accepted", 1, 1), ("Positive crossmatch", 1, 2), ("accepted", 2, 1), reason="first round"
    )
    # The center's spreadsheet has meanwhile turned 007 into 7.
    second = run_rows(folder, graph_rows(GIVES, urgent={"b": "yes"}, donor_id={"a": "7"}))
    assert gifts(second) == {("Dc", "a"), ("7", "c")}
    assert reasons(second) == {"b": "no_compatible_donor", "d": "allocated", "e": "allocated"}
    assert kpd.verify(second.path).verified
    registry = folder / "registry"
    assert (
        answer(capsys, "explain", "latest", "b", "--registry", registry)["donors"]["ruled_out_by"][
            "earlier_outcome"
        ]
        == 1
    )

    mistakes = ("positive", 1, 2), ("accepted", 2, 1), ("accepted", 1, 1)
    assert record(folder, *mistakes, run=first_round[1].run_id, withdraw=True).recorded == 3
    plain = kpd.rerun("latest", registry=registry)
    assert (plain.digest, plain.outcomes_current) == (second.digest, False)
    for page in ("report.html", "centers/X/packet.html"):
        assert ["Do not act" in (run.path / page).read_text() for run in (second, plain)] == [False, True]
    today = kpd.rerun("latest", registry=registry, outcomes="current")
    assert (reasons(today), today.outcomes_current) == ({"c": "outcompeted"}, True)


@pytest.mark.slow
def test_a_transplant_stands_though_the_rest_of_its_exchange_fails(folder):
    record(folder, by_ids("transplanted", "Db", "a"), by_ids("refused", "007", "b"))
    assert reasons(run_rows(folder, ROWS)) == {
        "a": "allocated",
        "b": "no_compatible_donor",
        "c": "no_compatible_donor",
    }


@pytest.mark.slow
def test_a_corrected_rerun_heeds_the_outcomes_since_its_parent(folder):
    record(folder, by_ids("positive", "Dc", "a"), by_ids("declined", "Db", "a"))
    assert kpd.rerun("latest", folder / "in", registry=folder / "registry").transplants == 2


def test_a_sheet_that_is_sent_again_adds_nothing(folder):
    rows = [("accepted", 1, 1), ("declined", 2, 1), ("", 2, 2)]
    assert record(folder, *rows) == kpd.Recorded(recorded=2, already_recorded=0, blank=1)
    assert record(folder, ("transplanted", 1, 1)).recorded == 1
    assert record(folder, *rows) == kpd.Recorded(recorded=0, already_recorded=2, blank=1)
    assert len(read_log(folder / "registry").of("outcomes")) == 2


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("acepted", 1, 1), "row 3, outcome: 'acepted' is none of .* Did you mean 'accepted'"),
        (("withdrawn", 1, 1), "row 3, outcome: 'withdrawn' is unclear"),
        (("accepted", 9, 1), "row 3, exchange_id: .* has no exchange 9"),
        (("accepted", 1, 3), "row 3, position: exchange 1 has no position 3"),
        (("accepted", 1, ""), "row 3, position: it is blank"),
        (("accepted", "one", 1), "row 3, exchange_id: 'one' is not a whole number"),
        (("accepted", 2, 1), "row 3, outcome: .* recorded as declined"),
        (
            {"outcome": "accepted", "exchange_id": 1, "position": 1, "recipient_id": "b"},
            "row 3, recipient_id",
        ),
        ({"outcome": "accepted", "exchange_id": 1, "position": 1, "run_id": "1999"}, "row 3, run_id"),
        ({"outcome": "accepted", "donor_id": "Db"}, "row 3, donor_center: it is blank"),
        (by_ids("accepted", "Dc", "a"), "never offered"),
        (by_ids("declined", "Dz", "a"), "no run's pool has both"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_recorded(folder, row, words):
    with pytest.raises(kpd.KpdError, match=words):
        record(folder, ("declined", 2, 1), row)
    assert not read_log(folder / "registry").of("outcomes")


@pytest.mark.slow
def test_with_two_runs_the_run_must_be_named_and_one_person_cannot_accept_twice(first_round, folder):
    other = run_rows(folder, graph_rows(GIVES, urgent={"c": "yes"}, donor_id={"a": "007"}))
    with pytest.raises(kpd.KpdError, match="Name the run"):
        record(folder, ("accepted", 1, 1))
    record(folder, ("accepted", 1, 1), run=first_round[1].run_id)
    with pytest.raises(kpd.KpdError, match="already accepted in exchange 1"):
        record(folder, ("accepted", 1, 1), run=other.run_id)


def test_a_run_will_not_go_on_from_a_log_that_may_have_lost_an_outcome(folder):
    record(folder, ("declined", 1, 1))
    log = folder / "registry" / "audit.jsonl"
    log.write_text(log.read_text().replace("declined", "accepted"))
    result = run_rows(folder, ROWS)
    assert result.status == "blocked"
    assert "line 2 was changed" in result.problem


@pytest.mark.slow
def test_a_bridge_donor_starts_a_chain_once_their_recipient_is_transplanted(tmp_path):
    policy = {"exchanges": {"max_chain": 2, "chain_end": "bridge"}}
    rows = graph_rows({"N": "a", "a": "b", "b": "c", "c": ""})
    first = run_rows(tmp_path, rows, policy)
    assert [(row["kind"], row["donor_id"]) for row in read_rows(first.path, "waiting_list")] == [
        ("bridge", "Db")
    ]

    record(tmp_path, ("transplanted", 1, 1), run=first.run_id)
    assert gifts(run_rows(tmp_path, rows, policy)) == set()
    record(tmp_path, ("transplanted", 1, 2), run=first.run_id)
    third = run_rows(tmp_path, rows, policy)
    assert gifts(third) == {("Db", "c")}
    assert kpd.verify(third.path).verified

    record(tmp_path, ("declined", 1, 3), run=first.run_id)
    assert gifts(run_rows(tmp_path, rows, policy)) == set()


@pytest.mark.slow
def test_a_chain_that_a_crossmatch_cuts_short_leaves_a_bridge_donor_unless_their_row_is_inactive(tmp_path):
    policy = {"exchanges": {"max_chain": 2, "chain_end": "bridge"}}
    gives = {"N": "a", "a": "bc", "b": "", "c": ""}
    first = run_rows(tmp_path, graph_rows(gives, urgent={"b": "yes"}), policy)
    record(tmp_path, ("transplanted", 1, 1), ("positive", 1, 2), run=first.run_id)
    assert gifts(run_rows(tmp_path, graph_rows(gives), policy)) == {("Da", "c")}
    inactive = run_rows(tmp_path, graph_rows(gives, active={"a": "no"}), policy)
    assert (gifts(inactive), "bridge_donor" in codes(inactive, "warning")) == (set(), True)


def test_an_old_withdrawal_cannot_lift_a_newer_exclusion(folder):
    record(folder, ("declined", 1, 1))
    record(folder, ("declined", 1, 1), withdraw=True)
    record(folder, ("positive", 1, 1))
    with pytest.raises(kpd.KpdError, match="recorded as positive_crossmatch, not as declined"):
        record(folder, ("declined", 1, 1), withdraw=True)


@pytest.mark.slow
def test_an_old_sheet_cannot_release_a_newer_hold_nor_a_withdrawal_revive_an_older_one(tmp_path):
    """Da gives to b in both exchanges."""
    policy = {"exchanges": {"max_cycle": 3, "objectives": ["fewest_long_cycles", "transplants"]}}
    rows = graph_rows({"a": "b", "b": "ac", "c": "a"})
    old = run_rows(tmp_path, rows, policy).run_id
    old_sheet = by_ids("accepted", "Da", "b"), by_ids("declined", "Db", "a")
    record(tmp_path, *old_sheet, run=old)
    new = run_rows(tmp_path, rows, {"exchanges": {"max_cycle": 3}}).run_id
    record(tmp_path, by_ids("accepted", "Db", "c"), run=new)
    with pytest.raises(kpd.KpdError, match=f"already accepted in exchange 1 of run {new}"):
        record(tmp_path, old_sheet[1], run=old, withdraw=True)
    assert record(tmp_path, by_ids("accepted", "Da", "b"), run=new).recorded == 1
    assert record(tmp_path, *old_sheet, run=old).recorded == 0


def test_a_center_cannot_escape_its_outcomes_by_renaming_its_file(folder):
    record(folder, ("positive", 1, 1))
    renamed = write_rows(folder / "X Q1.csv", ROWS)
    result = kpd.run(renamed, registry=folder / "registry", as_of=AS_OF)
    assert (result.status, codes(result, "error")) == ("blocked", {"renamed_center"})


def test_a_run_will_not_go_on_without_the_log_of_the_runs_before_it(folder):
    (folder / "registry" / "audit.jsonl").unlink()
    for _ in range(2):
        assert "does not know run" in run_rows(folder, ROWS).problem
