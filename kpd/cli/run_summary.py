"""What a run says when it ends."""

from pathlib import Path
from typing import Any

from kpd.audit.wording import place_of, verdict_sentences
from kpd.cli.output import say, show
from kpd.registry.runs import ERROR_FILE, open_run
from kpd.registry.tables import read_rows
from kpd.results import RunResult
from kpd.wording import count

MOST_SHOWN = 10


def show_summary(result: RunResult) -> None:
    manifest = open_run(result.path).manifest
    counts = manifest.counts
    show(f"\nRun {result.run_id} is published.")
    for sentence in verdict_sentences(manifest):
        show(f"  {sentence}")
    if counts["errors"] or counts["warnings"]:
        quarantined = count(counts["quarantined_rows"], "row")
        show(f"  {quarantined} quarantined, {count(counts['warnings'], 'warning')}.")
    for line in _errors(result.path):
        show(f"    {line}")
    for line in _pool_warnings(result.path):
        show(f"    {line}")
    show("  A laboratory crossmatch must follow every match.")
    show(f"Folder: {_near(result.path)}")
    show(f"Report: {_near(result.path / 'report.html')}")


def show_problem(result: RunResult) -> None:
    ended = "is blocked" if result.status == "blocked" else "failed"
    say(f"\nkpd: Run {result.run_id} {ended}, and has no allocation. {result.problem}")
    for line in _errors(result.path):
        say(f"  {line}")
    if (error := result.path / ERROR_FILE).exists():
        say(f"  {error.read_text(errors='replace').strip().splitlines()[-1]}")
    say(f"Folder: {_near(result.path)}")


def _errors(folder: Path) -> list[str]:
    errors = [
        row
        for row in read_rows(folder, "findings")
        if row["severity"] == "error" and (row["file"] or row["center"] or row["code"] == "no_submission")
    ]
    errors.sort(key=lambda row: row["row"] is not None)  # what blocks comes first
    return _lines(errors, "error")


def _pool_warnings(folder: Path) -> list[str]:
    """Those that are the registry's to act on. The others are in each center's packet."""
    warnings = [row for row in read_rows(folder, "findings") if row["severity"] == "warning"]
    lines = _lines([row for row in warnings if row["file"] is None], "warning")
    if twice := sum(row["code"] == "possible_duplicate" for row in warnings):
        lines.append(f"{count(twice, 'row')} may list someone who is listed elsewhere too; see the report.")
    return lines


def _lines(findings: list[dict[str, Any]], noun: str) -> list[str]:
    lines = [
        f"{place_of(row)}: {row['message']}".removeprefix(": ").replace("\n", r"\n")
        for row in findings[:MOST_SHOWN]
    ]
    if len(findings) > len(lines):
        lines.append(f"{count(len(findings) - len(lines), f'more {noun}')} in the report.")
    return lines


def _near(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
