"""kpd validate: a center checks its files before sending them."""

import argparse
import textwrap
from collections import Counter
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kpd.cli.arguments import Commands, add_as_of, add_command, add_policy
from kpd.cli.output import one_line, show, show_json
from kpd.core.imports import importing
from kpd.core.text import count, some
from kpd.errors import KpdError

if TYPE_CHECKING:
    from kpd.intake import Pool, TableDescription
    from kpd.pool import Past

# A fault that runs down a whole column should not bury the others.
MOST_OF_A_KIND = 20
_TERMS = {
    "status": "a status",
    "code": "T is not urgent",
    "kind": "the kind of donor",
    "inverse": "yes means no",
    "unclear": "any entry is doubtful",
    **dict.fromkeys(("transplanted", "died", "left", "paused"), "yes means out"),
}


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "validate", validate, "check submissions without running a match", "kpd validate CO01.xlsx"
    )
    parser.add_argument("paths", type=Path, nargs="+", metavar="PATH", help="files, or folders of them")
    add_policy(parser)
    add_as_of(parser)
    parser.add_argument(
        "--mapping", action="store_true", help="print how each table is read, as TOML to pin in the policy"
    )
    parser.add_argument(
        "--registry",
        type=Path,
        metavar="DIR",
        help="also check the whole pool, and its history in this registry, as a run would",
    )
    parser.add_argument(
        "--receipts",
        type=Path,
        metavar="DIR",
        help="write a workbook for each center, with what has changed and how each person was read",
    )


def validate(args: argparse.Namespace) -> int:
    with importing():
        from kpd.intake import LAYOUTS, check_submissions, header_map, pinned_mappings
        from kpd.policy import find_policy

        policy = find_policy(args.paths, args.policy)
        as_of = args.as_of or date.today()
        if args.registry:
            from kpd.core.findings import Report
            from kpd.pipeline.dry_run import dry_run
            from kpd.registry.runs import require_registry

            require_registry(args.registry)
            assessment = dry_run(args.paths, policy, as_of, args.registry)
            pool, past = assessment.pool, assessment.past
            if assessment.problem and not any(each.blocks for each in Report.from_table(pool.findings)):
                raise KpdError(assessment.problem)
        else:
            pool, past = check_submissions(args.paths, policy, as_of), None
        receipts = _write_receipts(args.receipts, pool, past) if args.receipts else {}
    findings = pool.findings.drop_columns("details").to_pylist()
    errors = [finding for finding in findings if finding["severity"] == "error"]
    fates = Counter(pool.rows["fate"].to_pylist())
    result = {
        "valid": not errors,
        "blocked": any(finding["row"] is None for finding in errors),
        "rows": len(pool.rows),
        "recipients": len(pool.recipients),
        "donors": len(pool.donors),
        "non_directed_donors": pool.donors["recipient_id"].null_count,
        **{f"{fate}_rows": fates[fate] for fate in ("quarantined", "inactive", "repeated")},
        "errors": len(errors),
        "warnings": sum(finding["severity"] == "warning" for finding in findings),
        "findings": findings,
        "tables": list(map(_described, pool.readings)),
        "header_map": header_map(pool.readings),
        "receipts": receipts,
    }
    if args.mapping:
        result["mapping"] = pinned_mappings(pool.readings)
    if args.json:
        show_json(result)
    elif args.mapping:
        for line in result["mapping"].splitlines():
            show(line)
    else:
        _show_findings(findings)
        _show_tables(result["tables"], LAYOUTS)
        _show_header_map(result["header_map"])
        _show_summary(result)
        for center, receipt in receipts.items():
            to_confirm = count(receipt["to_confirm"], "change")
            show(one_line(f"Receipt for {center}, with {to_confirm} to confirm: {receipt['path']}"))
    return 1 if errors else 0


def _write_receipts(folder: Path, pool: "Pool", past: "Past | None") -> dict[str, dict[str, Any]]:
    from kpd.audit.receipts import receipts
    from kpd.registry.provenance import now
    from kpd.report.receipt_sheets import write_receipts

    found = receipts(pool.tables, past) if pool.listed_arcs is None else {}
    paths = write_receipts(folder, found, now())
    return {
        center: {"path": str(path), "to_confirm": found[center].to_confirm} for center, path in paths.items()
    }


def _show_findings(findings: list[dict[str, Any]]) -> None:
    for (file, sheet), group in groupby(findings, lambda finding: (finding["file"], finding["sheet"])):
        show(one_line(f"{file}, sheet {sheet}" if sheet else file or "All files"))
        kinds: Counter[tuple[str, str, str | None]] = Counter()
        for finding in group:
            kind = finding["severity"], finding["code"], finding["column"]
            kinds[kind] += 1
            if kinds[kind] <= MOST_OF_A_KIND:
                row = None if finding["row"] is None else f"row {finding['row']}"
                center = None if file else finding["center"]
                place = ", ".join(filter(None, (finding["severity"], center, row, finding["column"])))
                show(one_line(f"  {place}: {finding['message']}"))
        for (severity, _, column), times in kinds.items():
            if times > MOST_OF_A_KIND:
                more = count(times - MOST_OF_A_KIND, f"more {severity}")
                show(f"  {more} of the same kind{f' in {column}' if column else ''}; --json lists them all.")
        show()


def _described(table: "TableDescription") -> dict[str, Any]:
    columns = [
        {"header": each.header, "column": each.column, "unit": each.unit or None, "donor": each.group or None}
        for each in table.columns
    ]
    return {"file": table.file, "sheet": table.sheet, "layout": table.layout, "columns": columns}


def _show_tables(tables: list[dict[str, Any]], layouts: dict[str, str]) -> None:
    """Say how each table was read. Tables that were read alike share a paragraph."""
    alike: dict[tuple[str, str], list[str]] = {}
    for table in tables:
        place = f"{table['file']} (sheet {table['sheet']})" if table["sheet"] else table["file"]
        alike.setdefault((table["layout"], _columns(table["columns"])), []).append(place)
    for (layout, columns), places in alike.items():
        show(one_line(f"{some(places)}: {layouts[layout]}"))
        for line in columns.splitlines():
            show(line)
        show()


def _columns(columns: list[dict[str, Any]]) -> str:
    named = [each["column"] for each in columns if each["header"] == each["column"]]
    lines = textwrap.wrap(f"As named: {', '.join(named)}", 108) if named else []
    others = [each for each in columns if each["header"] != each["column"]]
    width = min(max((len(each["header"]) for each in others), default=0), 40)
    for each in others:
        terms = each["donor"] and f"donor {each['donor']}", _TERMS.get(each["unit"], each["unit"])
        notes = ", ".join(filter(None, terms)).replace("_", " ")
        reading = f"{each['column']} ({notes})" if notes else each["column"] or "not read"
        lines.append(f"{' '.join(each['header'].split()):{width}}  {reading}")
    return "\n".join(f"  {line}" for line in lines)


def _show_header_map(text: str) -> None:
    if text:
        show('For the policy, a map of the unread headers. Put a column or "ignore" for each "".')
        show('Leave a column of remarks as it is. It is kept as notes, and "ignore" would hide them.')
        for line in ("", *text.splitlines(), ""):
            show(line)


def _show_summary(result: dict[str, Any]) -> None:
    people = f"{count(result['recipients'], 'recipient')} and {count(result['donors'], 'donor')}"
    if result["non_directed_donors"]:
        people += f" ({result['non_directed_donors']:,} non-directed)"
    show(f"{count(result['rows'], 'row')} read: {people} are ready to match.")
    reasons = {"quarantined": "with errors", "inactive": "inactive", "repeated": "repeated"}
    left_out = [
        f"{result[f'{fate}_rows']:,} {why}" for fate, why in reasons.items() if result[f"{fate}_rows"]
    ]
    if left_out:
        show(f"Rows left out: {', '.join(left_out)}.")
    verdict = " An error without a row would stop the whole run." if result["blocked"] else ""
    show(f"{count(result['errors'], 'error')}, {count(result['warnings'], 'warning')}.{verdict}")
