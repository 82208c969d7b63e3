"""kpd record, kpd offers and kpd history: what became of offers and people."""

import argparse
from dataclasses import asdict
from pathlib import Path

from kpd.audit.json_types import OfferedDonation, OfferSummary
from kpd.cli.arguments import Commands, add_command, add_registry
from kpd.cli.output import one_line, say, show, show_json, show_table
from kpd.core.text import count

STATUSES = ("open", "accepted", "done", "failed", "cancelled", "superseded")


def register(commands: Commands) -> None:
    _add_record(commands)
    _add_queries(commands)


def _add_record(commands: Commands) -> None:
    parser = add_command(
        commands,
        "record",
        record,
        "record the outcomes of offers, and events in people's lives",
        "kpd record outcomes.xlsx",
    )
    parser.add_argument(
        "sheet", type=Path, metavar="FILE", help="a center's packet, or any sheet of outcomes or events"
    )
    parser.add_argument("--run", metavar="RUN", help="the run that the rows without a run_id are about")
    parser.add_argument("--reason", metavar="TEXT", help="why, for the audit log")
    parser.add_argument("--withdraw", action="store_true", help="take back what the sheet states")
    add_registry(parser)


def record(args: argparse.Namespace) -> int:
    from kpd import api

    result = api.record(
        args.sheet, registry=args.registry, run=args.run, reason=args.reason, withdraw=args.withdraw
    )
    if args.json:
        show_json(asdict(result))
        return 0
    show(f"{count(result.recorded, 'row')} {'withdrawn' if args.withdraw else 'recorded'}.")
    for note in result.notes:
        show("  " + one_line(note))
    if result.already_recorded:
        show(f"{count(result.already_recorded, 'row')} said nothing new.")
    if result.blank:
        show(f"{count(result.blank, 'row')} had no outcome.")
    return 0


def _add_queries(commands: Commands) -> None:
    parser = add_command(
        commands, "offers", offers, "list the offers and what became of them", "kpd offers --status accepted"
    )
    parser.add_argument(
        "--status", choices=STATUSES, action="append", help="only these; may be given several times"
    )
    parser.add_argument("--center", help="only the offers in which this center has a part")
    add_registry(parser)

    parser = add_command(
        commands, "history", history, "tell one person's story across runs and ids", "kpd history CO01/R17"
    )
    parser.add_argument(
        "id", metavar="ID", help="any id that a recipient or a donor has had, alone or as CENTER/ID"
    )
    parser.add_argument("--center", help="the person's center")
    add_registry(parser)


def offers(args: argparse.Namespace) -> int:
    from kpd.audit.ledger import list_offers
    from kpd.core.ids import center_key

    def is_wanted(offer: OfferSummary) -> bool:
        centers = {
            center_key(center or "")
            for each in offer["donations"]
            for center in (each["donor_center"], each["recipient_center"])
        }
        return offer["status"] in (args.status or STATUSES) and (
            not args.center or center_key(args.center) in centers
        )

    listed = list_offers(args.registry)
    found = list(filter(is_wanted, listed))
    if twice := [str(offer["offer"] or offer["run_id"]) for offer in listed if offer["double_booked"]]:
        (say if args.json else show)(
            f"DOUBLE BOOKED: the accepted offers {', '.join(twice)} need some of the same people."
        )
    if args.json:
        show_json({"offers": found})
    elif found:
        show_table(
            ("offer", "run_id", "exchange", "status", "age_days", "reply_by", "donations"), map(_cells, found)
        )
    else:
        show("There is no such offer.")
    return 0


def _cells(offer: OfferSummary) -> tuple[object, ...]:
    remark = (
        "DOUBLE BOOKED"
        if offer["double_booked"]
        else "INCOMPATIBLE"
        if offer["incompatible"]
        else offer["cause"]
    )
    status = offer["status"] + (f" ({remark})" if remark and remark != offer["status"] else "")
    return (
        offer["offer"],
        offer["run_id"],
        offer["exchange_id"],
        status,
        offer["age_days"],
        offer["reply_by"] if offer["status"] == "open" else None,
        ", ".join(map(_donation, offer["donations"])),
    )


def _donation(step: OfferedDonation) -> str:
    target = (
        f"{step['recipient_center']}/{step['recipient_id']}" if step["recipient_id"] else "outside the pool"
    )
    text = f"{step['donor_center']}/{step['donor_id']} -> {target}"
    reported = ", ".join(str(each) for each in (step["outcome"], step["date"], step["cause"]) if each)
    return f"{text} ({reported})" if step["outcome"] else text


def history(args: argparse.Namespace) -> int:
    from kpd.audit.ledger import history

    story = history(args.registry, args.id, args.center)
    if args.json:
        show_json(story)
        return 0
    name = f"{story['center']}/{story['id']}"
    for alert in story["alerts"]:
        show(alert)
    show(f"The {story['role']} {name} {story['meaning']}.")
    if others := [each for each in story["names"] if each != name]:
        show(f"They were also known as {', '.join(others)}.")
    show()
    show_table(
        ("date", "run_id", "what"),
        ((each["date"], each["run_id"], each["text"]) for each in story["entries"]),
    )
    return 0
