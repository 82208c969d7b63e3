"""The commands that a center or an auditor needs, without POSIX and without the heavy libraries."""

import json
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, requires

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import kpd
from tests.conftest import ROOT
from tests.support import AS_OF

pytestmark = pytest.mark.slow

SUBMISSIONS = ROOT / "examples/submissions"
# Hidden from kpd alone, since the standard library and others rightly believe that they are on Linux.
WITHOUT_POSIX = """
import builtins, os, signal, types

def without(module, names):
    kept = types.ModuleType(module.__name__)
    vars(kept).update({name: value for name, value in vars(module).items() if name not in names.split()})
    return kept

lesser = {
    "os": without(os, "fork getuid geteuid getgid killpg setsid chown fchown uname sysconf sched_getaffinity "
                      "mkfifo statvfs O_NOFOLLOW O_NONBLOCK O_DIRECTORY O_CLOEXEC"),
    "signal": without(signal, "SIGKILL SIGHUP SIGALRM SIGPIPE SIGSTOP alarm setitimer pthread_sigmask"),
}

def on_windows(name, globals=None, *rest, usual=builtins.__import__, **options):
    if (globals or {}).get("__name__", "").startswith("kpd"):
        if name in ("fcntl", "grp", "posix", "pty", "pwd", "resource", "termios"):
            raise ModuleNotFoundError(name=name)
        if name in lesser:
            return lesser[name]
    return usual(name, globals, *rest, **options)

builtins.__import__ = on_windows
"""
COMMANDS = """
import contextlib, io, json, sys
from kpd.cli import main

ended = []
for arguments in json.loads(sys.argv[1]):
    out = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()) as err:
        ended.append((main(arguments), err.getvalue()))
print(json.dumps(ended))
"""


def run_commands(preamble, folder, *commands):
    """Return each command's exit status and standard error, from one new process."""
    script = [sys.executable, "-c", preamble + COMMANDS, json.dumps(commands, default=str)]
    done = subprocess.run(script, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_reading_needs_no_posix_and_writing_says_that_it_does(tmp_path):
    run_id = kpd.run(SUBMISSIONS, registry=tmp_path / "registry", as_of=AS_OF).run_id
    (tmp_path / "outcomes.csv").write_text("exchange_id,position,outcome\n1,1,accepted\n")
    reading = [
        ["template", "new.xlsx"],
        ["validate", SUBMISSIONS / "BIRCH.csv", "--as-of", AS_OF],
        ["verify", "--all"],
        ["runs"],
        ["lineage", "latest"],
        ["explain", "latest", "ASPEN/R01"],
        ["diff", "latest", "latest"],
        ["sql", "select count(*), 'Łódź' from allocation"],
        ["export", "latest", "pool.json"],
        ["offers"],
        ["history", "ASPEN/R01"],
    ]
    writing = [
        ["run", SUBMISSIONS, "--registry", "other"],
        ["rerun", "latest", "--direct"],
        ["serve", SUBMISSIONS],
        ["record", "outcomes.csv"],
        ["erase", run_id, "--reason", "asked"],
        ["experiment", "--pools", "2", "--pairs", "20"],
    ]
    ended = run_commands(WITHOUT_POSIX, tmp_path, *reading, *writing)
    assert [status for status, _ in ended] == [0] * len(reading) + [2] * len(writing), ended
    assert [err for _, err in ended[len(reading) :] if "needs Linux or macOS" not in err] == []
    assert not (tmp_path / "other").exists()


def installed_with(requirements):
    """Name the distributions that pip would install for these requirements."""
    found, waiting = set(), list(map(Requirement, requirements))
    while waiting:
        each = waiting.pop()
        found.add(canonicalize_name(each.name))
        for needed in map(Requirement, requires(each.name) or ()):
            if not needed.marker or any(needed.marker.evaluate({"extra": e}) for e in ("", *each.extras)):
                waiting.append(needed)
    return found


def test_the_light_install_checks_a_center_s_files(tmp_path):
    light = [line for line in (ROOT / "requirements-center.txt").read_text().splitlines() if line[0] != "#"]
    assert set(light) <= set(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    present = installed_with(light) | {"kpd"}
    absent = [
        module
        for module, owners in packages_distributions().items()
        if not present & set(map(canonicalize_name, owners)) and module not in sys.stdlib_module_names
    ]
    assert {"duckdb", "great_expectations", "prefect"} <= set(absent)
    ended = run_commands(
        f"import sys; sys.modules.update(dict.fromkeys({absent})){WITHOUT_POSIX}",
        tmp_path,
        ["template", "new.xlsx"],
        ["validate", SUBMISSIONS / "CEDAR.xlsx", SUBMISSIONS / "BIRCH.csv", "--as-of", AS_OF],
        ["run", SUBMISSIONS],
    )
    assert [status for status, _ in ended] == [0, 0, 2], ended
    assert "light install" in ended[2][1]
