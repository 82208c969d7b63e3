import json
from pathlib import Path
from types import UnionType
from typing import Union, get_args, get_origin, get_type_hints, is_typeddict

import pytest
from openlineage.client import event_v2, facet_v2

from kpd.audit import json_types as answers
from kpd.registry.storage import hash_files
from tests.support import answer, command, copy_run, graph_rows, run_rows

pytestmark = pytest.mark.slow

# b and c compete for a, and d and e for f. g can receive but not give, h the reverse, and i's row is bad.
GIVES = {"a": "bcg", "b": "a", "c": "a", "d": "f", "e": "f", "f": "de", "g": "", "h": "", "i": "", "N": ""}
CELLS = {
    "urgent": {"b": "yes"},
    "listed_on": {"d": "2023-01-01"},
    "recipient_abo": {"i": "C", "h": "O"},
    "donor_abo": {"a": "A"},
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    return run_rows(folder, []), run_rows(folder, graph_rows(GIVES, **CELLS))


@pytest.fixture(autouse=True)
def registry(runs, monkeypatch):
    path = runs[0].path.parent.parent
    monkeypatch.setenv("KPD_REGISTRY", str(path))
    return path


def test_runs_lists_blocked_ones_too(capsys, runs):
    listed = answer(capsys, "runs")["runs"]
    assert [(run["run_id"], run["status"], run["transplants"]) for run in listed] == [
        (runs[0].run_id, "blocked", None),
        (runs[1].run_id, "published", 4),
    ]


def test_a_match_is_explained_with_its_parts_and_rows(capsys):
    exchange = answer(capsys, "explain", "latest", "X/d")["exchange"]
    gift = exchange["transplants"][0]
    assert (gift["donor_id"], gift["donor_source"]["row"], gift["recipient_source"]["row"]) == ("Df", 7, 5)
    assert gift["parts"] == {"same_center": 25, "same_state": 10, "same_region": 40, "per_year_waiting": 6}
    # Eight recipients, P = 185, and the base goes to each recipient since a domino could serve just one.
    assert exchange["weight"] == {"base": 2 * 8 * 185, "priority": 0, "preference": 156, "weight": 3116}


def test_the_unmatched_are_told_why(capsys):
    told = {name: answer(capsys, "explain", "latest", name) for name in ("c", "e", "g", "h", "i", "DN")}
    assert [each["reason"] for each in told.values()] == [
        *("outcompeted", "outcompeted", "no_reciprocal_donor", "no_compatible_donor"),
        *("quarantined", "starts_no_chain"),
    ]
    free = {"transplants_lost": 0, "exceptional_transplants_lost": 0, "points_lost": 0, "proven": True}
    assert told["c"]["alternative"] == free | {"as_many_possible": False, "exceptional_transplants_lost": 1}
    assert told["e"]["alternative"] == free | {"as_many_possible": True, "points_lost": 6}
    assert told["h"]["donors"]["ruled_out_by"] == {"antibody": 8, "blood_group": 1}
    assert [(found["row"], found["column"]) for found in told["i"]["findings"]] == [(10, "recipient_abo")]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["explain", "latest", "Db"], 0, "X/b (exceptional, tier 1) is matched in exchange 1"),
        (["explain", "latest", "e"], 0, "The best allocation with them has 6 fewer points."),
        (["explain", "latest", "h"], 0, "Compatible donors: 0 of 8."),
        (["explain", "latest", "DN"], 0, "gives to the waiting list"),
        (["explain", "latest", "Dbb"], 2, "Did you mean 'Db'?"),
        (["explain", "latest", "a", "--center", "Y"], 2, "no recipient or donor 'a'"),
        (["lineage", "latest"], 0, "Rows by center"),
        (["lineage", "2"], 2, "2 runs start with '2'"),
        (["lineage", "1999"], 2, "has no run '1999'"),
        (["runs", "--registry", "nowhere"], 2, "There is no registry"),
        (["sql", "show tables"], 0, "waiting_list"),
        (["sql", "from nothing"], 1, "The tables are runs, "),
        (["sql", "select ("], 1, "syntax error"),
    ],
)
def test_what_the_terminal_shows(capsys, arguments, status, words):
    found, out, err = command(capsys, *arguments)
    assert found == status
    assert words in out + err


def test_a_blocked_run_has_a_lineage_and_a_diff_but_nothing_to_explain(capsys, runs):
    blocked = runs[0].run_id
    assert answer(capsys, "lineage", blocked)["problem"] == "No recipient is left to match."
    assert answer(capsys, "diff", blocked, "latest")["matches"] is None
    assert command(capsys, "explain", blocked, "a")[0] == 1


def assert_keys(value, kind):
    """Rows from SQL are cast to their types, so mypy cannot see whether they have the keys."""
    if value is None:
        return
    if is_typeddict(kind):
        assert kind.__required_keys__ <= value.keys() <= kind.__annotations__.keys(), kind
        for key, inner in value.items():
            assert_keys(inner, get_type_hints(kind)[key])
    elif get_origin(kind) in (Union, UnionType):
        assert_keys(value, get_args(kind)[0])
    elif get_origin(kind) in (list, dict):
        for inner in value.values() if isinstance(value, dict) else value:
            assert_keys(inner, get_args(kind)[-1])


def test_the_json_has_the_keys_of_its_types(capsys, runs):
    for name in ("d", "c", "i", "DN"):
        assert_keys(answer(capsys, "explain", "latest", name), answers.Explanation)
    assert_keys(answer(capsys, "lineage", "latest"), answers.Lineage)
    assert_keys(answer(capsys, "diff", runs[0].run_id, "latest"), answers.RunDiff)
    assert_keys(answer(capsys, "history", "d"), answers.PersonHistory)
    assert_keys(answer(capsys, "offers")["offers"], list[answers.OfferSummary])
    assert_keys(answer(capsys, "runs")["runs"], list[answers.RunSummary])


def test_sql_sees_every_run(capsys):
    query = "select status, count(kind) from runs left join allocation using (run_id) group by 1 order by 1"
    assert answer(capsys, "sql", query)["rows"] == [["blocked", 0], ["published", 4]]
    assert answer(capsys, "sql", "select count(*) from audit_log union all select count(*) from outcomes")[
        "rows"
    ] == [[2], [0]]
    assert len(answer(capsys, "sql", "from runs")["rows"]) == 2


def test_sql_takes_a_pivot_but_nothing_that_hides_a_write(capsys, runs):
    pivot = "pivot (select 'é' as e, status from runs) on status using count(*); -- both"
    assert answer(capsys, "sql", pivot) == {"columns": ["e", "blocked", "published"], "rows": [["é", 1, 1]]}
    target = runs[1].path / "written.csv"
    for query in (
        f"copy (pivot runs on status) to '{target}'",
        f"with done as (/* é */ COPY(select 1) to '{target}') select * from done",
        "create table kept as pivot runs on status",
    ):
        assert command(capsys, "sql", query)[0] == 2
    assert not target.exists()


def test_sql_only_reads_and_only_the_runs(capsys, registry, runs):
    before = hash_files(registry)
    for query in (
        f"copy (select 1) to '{runs[1].path}/allocation.parquet'",
        f"select 1; copy (select 1) to '{runs[1].path}/x.csv'",
        f"from read_text('{registry.parent}/in/X.csv')",
        "set enable_external_access = true",
    ):
        assert command(capsys, "sql", query)[0] != 0
    assert hash_files(registry) == before


def test_an_exported_pool_gives_the_same_count_when_solved_alone(capsys, tmp_path):
    assert answer(capsys, "export", "latest", tmp_path / "pool.json")["arcs"] == 9
    assert (
        answer(capsys, "solve", tmp_path / "pool.json", "--max-cycle", 2, "--max-chain", 1)["transplants"]
        == 4
    )
    assert command(capsys, "export", "latest", tmp_path / "pool.json")[0] == 2


FACETS = {
    "version": facet_v2.dataset_version_dataset.DatasetVersionDatasetFacet,
    "tags": facet_v2.tags_dataset.TagsDatasetFacet,
    "schema": facet_v2.schema_dataset.SchemaDatasetFacet,
    "outputStatistics": facet_v2.output_statistics_output_dataset.OutputStatisticsOutputDatasetFacet,
    "errorMessage": facet_v2.error_message_run.ErrorMessageRunFacet,
}


def rebuilt(kind, fields):
    """The official client's object, which refuses unknown and missing fields, bad times and bad UUIDs."""
    fields = {key.lstrip("_"): value for key, value in fields.items()}
    assert fields.pop("schemaURL", kind._get_schema()) == kind._get_schema()
    for key in {"facets", "outputFacets"} & set(fields):
        fields[key] = {name: rebuilt(FACETS[name], facet) for name, facet in fields[key].items()}
    return kind(**fields)


def test_the_official_client_accepts_the_openlineage_events(runs):
    for run, ending in zip(runs, ("FAIL", "COMPLETE"), strict=True):
        events = [
            rebuilt(
                event_v2.RunEvent,
                event
                | {
                    "eventType": event_v2.RunState(event["eventType"]),
                    "run": rebuilt(event_v2.Run, event["run"]),
                    "job": rebuilt(event_v2.Job, event["job"]),
                    "inputs": [rebuilt(event_v2.InputDataset, each) for each in event["inputs"]],
                    "outputs": [rebuilt(event_v2.OutputDataset, each) for each in event["outputs"]],
                },
            )
            for event in map(json.loads, (run.path / "openlineage.jsonl").read_text().splitlines())
        ]
        assert [event.eventType.value for event in events] == ["START", ending]
        assert events[0].run.runId == events[1].run.runId
    allocation = next(each for each in events[1].outputs if each.name == "allocation.parquet")
    assert allocation.facets["version"].datasetVersion == runs[1].run_id
    assert allocation.outputFacets["outputStatistics"].rowCount == 4


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"not Parquet at all")])
def test_a_damaged_folder_gives_a_message(capsys, runs, tmp_path, damage):
    copy = copy_run(runs[1], tmp_path)
    damage(copy / "allocation.parquet")
    for arguments in (
        ["explain", copy, "a"],
        ["diff", copy, "latest"],
        ["export", copy, tmp_path / "x.json"],
    ):
        status, _, err = command(capsys, *arguments)
        assert status == 1
        assert "allocation.parquet" in err
