"""kpd lineage, kpd diff and kpd explain: questions about stored runs."""

import argparse
from collections.abc import Iterator, Mapping, Sequence

from kpd.audit.json_types import (
    DonorCounts,
    ExplainedExchange,
    Explanation,
    InclusionCost,
    Lineage,
    RunDiff,
    Source,
)
from kpd.cli.arguments import Commands, add_command, add_registry, add_run
from kpd.cli.output import one_line, show, show_json, show_records
from kpd.core.text import cell_text, count

MOST_ARCS_SHOWN = 10
KINDS = {"cycle": "a cycle", "chain": "a chain", "direct": "a direct donation"}
DONATIONS = {
    "chain_end": "ends the chain by giving to the waiting list",
    "bridge": "becomes a bridge donor for a later run",
    "list_exchange": "may give to the waiting list in a list exchange",
    "non_directed": "gives to the waiting list",
}


def register(commands: Commands) -> None:
    _add_lineage(commands)
    _add_diff(commands)
    _add_explain(commands)


def _add_lineage(commands: Commands) -> None:
    parser = add_command(commands, "lineage", lineage, "show where a run came from", "kpd lineage latest")
    add_run(parser)
    add_registry(parser)


def lineage(args: argparse.Namespace) -> int:
    from kpd.audit.lineage import lineage
    from kpd.registry.runs import find_run, registry_around

    run = find_run(args.run, args.registry)
    found = lineage(run, registry_around(run.folder))
    (show_json if args.json else _show_lineage)(found)
    return 0


def _show_lineage(run: Lineage) -> None:
    code = run["code"]
    facts = {
        "Run": f"{run['run_id']}, {run['status']}, {run['role']}",
        "Problem": run["problem"],
        "Started": f"{run['started']} by {run['who']}",
        "Reason": run["why"],
        "As of": run["as_of"],
        "Policy": f"{run['scheme']}, seed {run['policy']['seed']}, SHA-256 {run['policy_sha256']}",
        "Code": ", ".join(f"{name} {version}" for name, version in code["versions"].items()),
        "SQL": f"SHA-256 {code['sql_sha256']}",
        "Readers": f"SHA-256 {code['readers_sha256']}",
        "Prefect": run["prefect_flow_run_id"] or "none; the run was direct",
        "Digest": run["digest"],
    }
    for name, fact in facts.items():
        if fact:
            show(f"{name:<9}{fact}")
    show_records("Parents", run["parents"])
    show_records("Files", run["files"], ("file", "rows", "sha256"))
    show_records("Stages", run["stages"], ("name", "seconds", "summary"))
    show_records("Rows by center", run["centers"])


def _add_diff(commands: Commands) -> None:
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


def _add_explain(commands: Commands) -> None:
    summary = "say why a person was matched or not"
    parser = add_command(commands, "explain", explain, summary, "kpd explain latest CO01/R17")
    add_run(parser)
    parser.add_argument("id", metavar="ID", help="a recipient's or a donor's id, alone or as CENTER/ID")
    parser.add_argument("--center", help="the person's center")
    add_registry(parser)


def explain(args: argparse.Namespace) -> int:
    from kpd.audit.explain import explain
    from kpd.registry.runs import find_run

    answer = explain(find_run(args.run, args.registry), args.id, args.center)
    if args.json:
        show_json(answer)
    else:
        for line in _explanation_lines(answer):
            show(one_line(line))
    return 0


def _explanation_lines(answer: Explanation) -> Iterator[str]:
    from kpd.audit.sentences import REASONS

    center = answer["center"]
    if answer["donor_id"] and answer["recipient_id"]:
        yield f"{center}/{answer['donor_id']} is a donor of {answer['recipient_id']}."
    who = f"{center}/{answer['recipient_id'] or answer['donor_id']}"
    tier = f" (exceptional, tier {answer['tier']})" if answer["tier"] else ""
    if exchange := answer["exchange"]:
        yield f"{who}{tier} is matched in exchange {exchange['exchange_id']}, {KINDS[exchange['kind']]}."
        yield from _exchange(exchange)
    else:
        by_ledger = answer["ledger"] and answer["reason"] in ("inactive", "allocated")
        yield (
            f"{who}{tier} is not matched. "
            f"{'The ledger keeps them out.' if by_ledger else REASONS[str(answer['reason'])]}"
        )
    if answer["tier"]:
        yield f"They are exceptional as: {', '.join(answer['groups'] or ()).replace('_', ' ')}."
    for known in answer["ledger"]:
        yield f"The {known['role']} {known['id']} {known['meaning']}."
    if donation := answer["waiting_list"]:
        yield f"Donor {donation['donor_id']} {DONATIONS[donation['kind']]}."
    if (own := answer["own_points"]) and own["by_rule"]:
        yield f"Whoever the donor, they would earn {count(own['points'], 'point')} ({own['by_rule']})."
    if answer["donors"]:
        yield from _donors(answer["donors"])
    if answer["alternative"]:
        yield from ("", *_alternative(answer["alternative"]))
    if answer["rows"]:
        yield from ("", "Submitted as:")
    yield from (f"  {_place(row)}: {row['fate']}" for row in answer["rows"])
    for found in answer["findings"]:
        yield f"  {_place(found, found['center'], found['column'])}: {found['severity']}: {found['message']}"


def _place(row: Source, center: str | None = None, column: str | None = None) -> str:
    from kpd.core.findings import Location, place_of

    return place_of(Location(row["file"], row["sheet"], row["row"], center), column)


def _exchange(exchange: ExplainedExchange) -> Iterator[str]:
    for donation in exchange["transplants"]:
        donor = f"{donation['donor_center']}/{donation['donor_id']}"
        recipient = f"{donation['recipient_center']}/{donation['recipient_id']}"
        points = count(donation["points"], "point") + (donation["by_rule"] and f" ({donation['by_rule']})")
        yield f"  {donation['position']}. {donor} gives to {recipient}: {points}"
        yield (
            f"     donor: {_place(donation['donor_source'])}; recipient: "
            f"{_place(donation['recipient_source'])}"
        )
        yield from (f"     warning: {warning}" for warning in donation["warnings"])
    if weight := exchange["weight"]:
        yield "  Weight {weight:,} = base {base:,} + priority {priority:,} + points {preference:,}".format(
            **weight
        ) + (f", in units of 1/{scale:,} point" if (scale := exchange["points_scale"]) > 1 else "")


def _donors(donors: DonorCounts) -> Iterator[str]:
    from kpd.compatibility.causes import describe_cause

    yield ""
    yield f"Compatible donors: {donors['compatible']:,} of {donors['in_pool']:,}."
    if donors["ruled_out_by"]:
        yield "The others are ruled out by one or more of:"
    yield from (
        f"  {number:>6,}  {describe_cause(cause)}" for cause, number in donors["ruled_out_by"].items()
    )
    yield f"Their own donors could give to {count(donors['own_donors_reach'], 'recipient')}."


def _alternative(other: InclusionCost) -> Iterator[str]:
    if other.get("ruled_out") and other["proven"]:
        yield "No allocation that meets the policy's decisions and limits includes them."
        return
    as_many = "as many transplants and as many exceptional recipients"
    yield {
        True: f"Another allocation with {as_many} would have included them.",
        False: f"No allocation with {as_many} could have included them.",
        None: f"Whether an allocation with {as_many} could have included them was not settled.",
    }[other["as_many_possible"]]
    lost = {
        "transplant": other["transplants_lost"],
        "exceptional transplant": other["exceptional_transplants_lost"],
        "point": other["points_lost"],
    }
    changes = [
        count(abs(number), f"{'fewer' if number > 0 else 'more'} {noun}")
        for noun, number in lost.items()
        if number
    ]
    best = "The best allocation with them" + ("" if other["proven"] else " that was found in time")
    if changes:
        yield f"{best} has {' and '.join(changes)}."
    else:
        yield f"{best} has the same totals, so the lottery or a further aim of the policy decided."
