"""kpd diff."""

import argparse
from collections.abc import Mapping, Sequence

from kpd.audit.answers import RunDiff
from kpd.cli.arguments import Commands, add_command, add_registry, add_run
from kpd.cli.output import show, show_json, show_records
from kpd.wording import cell_text

MOST_ARCS_SHOWN = 10


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "diff", diff, "show what differs between two runs", "kpd diff 20261001 latest"
    )
    add_run(parser, "before")
    add_run(parser, "after")
    add_registry(parser)


def diff(args: argparse.Namespace) -> int:
    from kpd.audit.diff import diff
    from kpd.registry.runs import find_run

    changes = diff(find_run(args.before, args.registry), find_run(args.after, args.registry))
    (show_json if args.json else _show_diff)(changes)
    return 0


def _show_diff(changes: RunDiff) -> None:
    same = "the same allocation" if changes["same_allocation"] else "different allocations"
    verdict = same if changes["matches"] else "not both have an allocation"
    show(f"{changes['before']} and {changes['after']}: {verdict}.")
    show_records("Counts", _as_typed(changes["counts"]))
    show_records("Points by rule", _as_typed(changes["points"] or []))
    show_records("Policy", _as_typed(changes["policy"]))
    show_records("Outcomes", _as_typed(changes["outcomes"]))
    show_records("Pool", _as_typed(changes["pool"]))
    show_records("Cells", _as_typed(changes["cells"]))
    if arcs := changes["arcs"]:
        title = (
            f"Arcs: {arcs['gained']:,} gained, {arcs['lost']:,} lost, {arcs['repriced']:,} with other points"
        )
        if arcs["listed"]:
            first = f". The first {MOST_ARCS_SHOWN}" if len(arcs["listed"]) > MOST_ARCS_SHOWN else ""
            show_records(title + first, arcs["listed"][:MOST_ARCS_SHOWN])
        else:
            show(f"\n{title}")
    for kind, matches in (changes["matches"] or {}).items():
        show_records(f"Matches {kind}", _as_typed(matches))


def _as_typed(changes: Sequence[Mapping[str, object]]) -> list[dict[str, str | None]]:
    return [{key: cell_text(value) for key, value in change.items()} for change in changes]
