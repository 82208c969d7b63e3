"""What each stage says that it reads and writes."""

import duckdb
import pytest

from kpd.pipeline.lifecycle import start_run
from kpd.pipeline.request import run_request
from kpd.pipeline.runner import run_stage
from kpd.pipeline.stages import STAGES, Stage, database_for
from kpd.registry.tables import TABLES, tables_in
from tests.support import graph_rows, write_rows


def test_a_stage_reads_only_what_an_earlier_one_writes():
    written = set()
    for stage in STAGES:
        assert set(stage.reads) <= written
        written |= set(stage.writes)
    assert written >= set(TABLES)


def test_a_stage_writes_what_it_declares_and_sees_nothing_else(tmp_path):
    request = run_request([write_rows(tmp_path / "X.csv", graph_rows({"a": "b", "b": "a"}))])
    with start_run(tmp_path / "registry", request) as work:
        for stage in STAGES[:3]:
            before = set(tables_in(work.folder))
            assert run_stage(stage.name, work) is None
            assert set(tables_in(work.folder)) - before <= set(stage.writes)
        with database_for(Stage(STAGES[3].run, reads=("numbered_arcs",)), work) as db:
            assert len(db.table("numbered_arcs")) == 2
            for name in ("numbered_donors", "recipients"):
                with pytest.raises(duckdb.CatalogException):
                    db.table(name)
