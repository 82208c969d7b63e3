"""What a run says when it ends."""

from pathlib import Path

from kpd.audit.attention import alerts, needing_attention, role_notice
from kpd.audit.comparisons import cost_sentence
from kpd.audit.offer_warnings import offer_warnings
from kpd.audit.sentences import verdict_sentences
from kpd.cli.output import one_line, say, show
from kpd.core.findings import Finding, place_of
from kpd.core.text import count, in_points, some
from kpd.registry.runs import ERROR_FILE, open_run
from kpd.registry.tables import read_rows
from kpd.results import RunResult

MOST_SHOWN = 10
_NOT_IN_THE_PROBLEM = ("no_submission", "bad_decision", "conflicting_decisions")


def show_summary(result: RunResult) -> None:
    run, findings = open_run(result.path), _findings(result.path)
    manifest = run.manifest
    counts = manifest.counts
    show()
    for line in alerts(result.path):
        show(one_line(f"ATTENTION: {line}"))
    show(f"Run {result.run_id} is published. {role_notice(manifest) or ''}".strip())
    for sentence in filter(None, (*verdict_sentences(manifest, run.policy), cost_sentence(run))):
        show(f"  {sentence}")
    for rank, plan in enumerate(result.alternatives[1:], start=2):
        points = count(in_points(plan.points, result.points_scale), "point")
        show(f"  Alternative {rank}: {count(plan.transplants, 'transplant')}, {points}.")
    if counts["errors"] or counts["warnings"]:
        quarantined = count(counts["quarantined_rows"], "row")
        show(f"  {quarantined} quarantined, {count(counts['warnings'], 'warning')}.")
    warnings = [finding for finding in needing_attention(findings) if not finding.is_error]
    for line in (*_errors(findings), *_lines(warnings, "warning")):
        show(f"    {line}")
    if twice := sum(finding.code == "possible_duplicate" for finding in findings):
        show(f"    {count(twice, 'row')} may list someone who is listed elsewhere too; see the report.")
    _show_offer_warnings(result.path)
    show("  A laboratory crossmatch must follow every match.")
    show(f"Folder: {_near(result.path)}")
    show(f"Report: {_near(result.path / 'report.html')}")


def _show_offer_warnings(folder: Path) -> None:
    allocation = read_rows(folder, "allocation")
    offered = {row["exchange_id"] for row in (*allocation, *read_rows(folder, "waiting_list"))}
    lines = [
        (number, each.text)
        for number, own in offer_warnings(folder).items()
        if number in offered
        for each in own
    ]
    lines += [
        (row["exchange_id"], f"Recipient {row['recipient_center']}/{row['recipient_id']}: {warning}")
        for row in allocation
        for warning in row["warnings"]
    ]
    if lines:
        show(f"  To check before anyone acts on {count(len({number for number, _ in lines}), 'offer')}:")
    for number, text in sorted(lines[: 2 * MOST_SHOWN], key=lambda line: line[0]):
        show(one_line(f"    Exchange {number}. {text}"))
    if rest := sorted({number for number, _ in lines[2 * MOST_SHOWN :]}):
        show(f"    The report has more, on exchange {some(rest, 30)}.")


def show_problem(result: RunResult) -> None:
    say("")
    for line in alerts(result.path):
        say(one_line(f"ATTENTION: {line}"))
    ended = "is blocked" if result.status == "blocked" else "failed"
    say(f"kpd: Run {result.run_id} {ended}, and has no allocation. {result.problem}")
    for line in _errors(_findings(result.path)):
        say(f"  {line}")
    if (error := result.path / ERROR_FILE).exists():
        say(f"  {error.read_text(errors='replace').strip().splitlines()[-1]}")
    say(f"Folder: {_near(result.path)}")


def _findings(folder: Path) -> list[Finding]:
    return [Finding(**row) for row in read_rows(folder, "findings")]


def _errors(findings: list[Finding]) -> list[str]:
    errors = [
        each
        for each in findings
        if each.is_error and (each.file or each.center or each.code in _NOT_IN_THE_PROBLEM)
    ]
    return _lines(sorted(errors, key=lambda each: not each.blocks), "error")


def _lines(findings: list[Finding], noun: str) -> list[str]:
    lines = [
        one_line(f"{place_of(each, each.column if each.file else None)}: {each.message}".removeprefix(": "))
        for each in findings[:MOST_SHOWN]
    ]
    if len(findings) > len(lines):
        lines.append(f"{count(len(findings) - len(lines), f'more {noun}')} in the report.")
    return lines


def _near(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
