import json
import shutil
import subprocess
import sys

import pytest

from kpd.cli import main
from tests.instances.pools import EXAMPLES

POOL = str(EXAMPLES / "pool.json")


def test_json_has_the_promised_keys_and_no_heavy_import_is_made():
    heavy = "{'prefect', 'pandas', 'duckdb', 'pydantic'} & set(sys.modules) or None"
    script = f"import sys; from kpd.cli import main; main(sys.argv[1:]); sys.exit({heavy})"
    command = [sys.executable, "-c", script, "solve", POOL, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    document = json.loads(done.stdout)
    assert [document[key] for key in ("transplants", "score", "optimal", "bound")] == [3, 67.75, True, 3]
    assert document["levels"] == [{"name": "transplants", "value": 3, "bound": 3, "optimal": True}]
    gift = {"donor": "7", "recipient": "4", "score": 25.25}
    assert document["exchanges"][1] == {"kind": "chain", "transplants": [gift], "last_donor": "4"}
    assert document["solve_seconds"] > 0


def test_uk_has_its_own_caps_a_summary_and_a_result_file(tmp_path, capsys):
    assert main(["solve", POOL, "--objective", "uk", "--output", str(tmp_path / "result.json")]) == 0
    summary = capsys.readouterr().out
    assert summary.startswith(
        "5 transplants among 5 recipients, score 135.25: proven optimal for cycles up to 3"
    )
    assert "7 -> 4, 5 -> 5, 6 -> waiting list" in summary
    assert json.loads((tmp_path / "result.json").read_text())["exchange_data"][0]["total_transplants"] == 6


def test_warnings_go_to_standard_error_and_into_the_json(capsys):
    assert main(["solve", str(EXAMPLES / "pool.wmd"), "--objective", "uk", "--json"]) == 0
    out, err = capsys.readouterr()
    assert err == f"warning: {json.loads(out)['warnings'][0]}\n"


def test_a_faulty_file_exits_1_with_its_cause(tmp_path, capsys):
    (tmp_path / "pool.input").write_text("2 1\n1 1 1\n-1 -1 -1\n")
    assert main(["solve", str(tmp_path / "pool.input"), "--json"]) == 1
    out, err = capsys.readouterr()
    assert not out
    assert "pool.input, line 2: pair 1 has an arc to itself" in err


@pytest.mark.parametrize("output", ["pool.json", "absent/result.json", "."])
def test_an_output_that_cannot_or_must_not_be_written_exits_2(tmp_path, output):
    copy = shutil.copy(POOL, tmp_path)
    assert main(["solve", copy, "--output", str(tmp_path / output)]) == 2
    assert (tmp_path / "pool.json").read_bytes() == (EXAMPLES / "pool.json").read_bytes()
