"""Other things that happen while a run is in progress."""

from signal import SIGCONT, SIGKILL

import openpyxl
import pytest

from kpd.registry.tables import read_rows
from tests.crashes.driver import Point
from tests.crashes.support import BEFORE_THE_ENTRY, BEFORE_THE_RENAME, HEADER, IN_STAGE, pair, stored

pytestmark = pytest.mark.slow

WAITING = "Waiting for the run in progress to end.\n"


def test_a_change_while_a_file_is_read_is_taken_whole_and_a_later_one_not_at_all(
    start_run, inbox, registry, assert_sound
):
    west, corrected = inbox / "WEST.csv", HEADER + pair(3, "B", "A") + pair(4, "O", "AB")
    run = start_run(at=[Point("ingest", r"open .*/inbox/WEST\.csv"), Point("validate", "open ")]).paused()
    west.write_text(corrected)
    run.send(SIGCONT).paused()
    west.write_text("half a fi")
    (inbox / "EAST.csv").unlink()
    result = run.send(SIGCONT).wait().json()
    assert (result["recipients"], result["transplants"]) == (4, 2)
    assert (registry / "runs" / result["run_id"] / "inputs" / "WEST.csv").read_text() == corrected
    assert assert_sound() == ["published"]


def test_a_file_that_keeps_changing_or_vanishes_stops_the_run(start_run, inbox, registry, recover):
    west = inbox / "WEST.csv"
    sent = west.read_text()
    run = start_run(at=Point("ingest", r"open .*/inbox/WEST\.csv", times=3))
    for more in range(1, 4):
        run.paused()
        west.write_text(sent + "\n" * more)
        run.send(SIGCONT)
    assert "WEST.csv keeps changing" in run.wait().err

    run = start_run(at=Point("ingest", r"open .*/inbox/EAST\.csv")).paused()
    west.unlink()
    ended = run.send(SIGCONT).wait()
    assert ended.status == 1
    assert f"No such file or directory: '{west}'" in ended.err

    west.write_text(sent)
    assert recover() == ["blocked", "failed"]
    assert [len(manifest.inputs) for manifest in stored(registry)] == [0, 0, 2]


def test_runs_take_turns_and_a_killed_one_gives_up_its_turn(start_run, registry, assert_sound):
    first = start_run(at=IN_STAGE["ingest"]).paused()
    others = [start_run(), start_run()]
    assert [other.err.readline() for other in others] == [WAITING, WAITING]
    assert len(list((registry / "work").iterdir())) == 1
    first.send(SIGKILL).wait()
    assert [other.wait().status for other in others] == [0, 0]
    assert assert_sound() == ["failed", "published", "published"]
    _, second, third = stored(registry)
    assert second.finished < third.started
    assert third.previous.run_id == second.run_id


def test_readers_and_record_do_not_wait_for_a_run(kpd, start_run, registry, assert_sound, tmp_path):
    def read(*arguments):
        ended = kpd(*arguments, "--json", "--registry", registry)
        assert ended.status == 0, ended.err
        return ended.json()

    first = start_run().wait().json()["run_id"]
    run = start_run(at=[IN_STAGE["match"], BEFORE_THE_RENAME])
    for outcome in ("accepted", "transplanted"):
        run.paused()
        assert [listed["run_id"] for listed in read("runs")["runs"]] == [first]
        assert read("sql", "select run_id, count(*) from allocation group by all")["rows"] == [[first, 2]]
        assert read("verify", "latest")["run_id"] == first
        sheet = tmp_path / "outcomes.csv"
        sheet.write_text(f"run_id,exchange_id,position,outcome\n{first},1,1,{outcome}\n")
        assert read("record", sheet)["recorded"] == 1
        run.send(SIGCONT)
    ended = run.wait()
    # The run froze the outcomes before these came, and must not pass for up to date.
    assert (ended.status, ended.json()["outcomes_current"]) == (0, False)
    assert assert_sound() == ["published", "published"]


@pytest.mark.parametrize("point", [IN_STAGE["match"], BEFORE_THE_ENTRY])
def test_news_that_arrives_during_a_run_reaches_its_packets(
    kpd, start_run, registry, assert_sound, tmp_path, point
):
    start_run().wait()
    run = start_run(at=point).paused()
    (sheet := tmp_path / "events.csv").write_text("center,recipient_id,event\nEAST,R1,died\n")
    assert kpd("record", sheet, "--registry", registry).status == 0
    folder = registry / "runs" / run.send(SIGCONT).wait().json()["run_id"]
    told = [row["center"] for row in read_rows(folder, "findings") if row["code"] == "offer_overtaken"]
    assert (sorted(told), stored(registry)[-1].outcomes_current) == (["EAST", "WEST"], False)
    assert openpyxl.load_workbook(folder / "centers/WEST/packet.xlsx").sheetnames[0] == "Attention"
    assert assert_sound() == ["published", "published"]
