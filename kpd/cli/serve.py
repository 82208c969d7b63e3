"""kpd serve."""

import argparse
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, available_timezones

from kpd.cli.arguments import Commands, add_command, add_notify, add_registry, at_least
from kpd.cli.output import report_progress, say, show, show_json
from kpd.core.text import did_you_mean
from kpd.errors import KpdError, UsageError

if TYPE_CHECKING:
    from kpd.flows.serving import Service

QUARTERLY = "0 6 1 1,4,7,10 *"
TIME = "%a %Y-%m-%d %H:%M:%S %Z"


def register(commands: Commands) -> None:
    example = 'kpd serve inbox/ --cron "0 6 * * 1" --timezone America/New_York'
    parser = add_command(commands, "serve", serve, "match a folder of submissions on a schedule", example)
    parser.add_argument("inbox", type=Path, metavar="INBOX", help="the submissions, and their policy.toml")
    parser.add_argument(
        "--cron",
        default=QUARTERLY,
        metavar="SCHEDULE",
        help=f'minute, hour, day, month and weekday (default: "{QUARTERLY}", 06:00 as each quarter begins)',
    )
    parser.add_argument(
        "--validate-cron",
        metavar="SCHEDULE",
        help="when to make the match's checks of the inbox (default: never)",
    )
    parser.add_argument(
        "--verify-cron", metavar="SCHEDULE", help="when to verify the whole registry (default: never)"
    )
    parser.add_argument(
        "--timezone",
        type=_timezone,
        default="UTC",
        metavar="ZONE",
        help="of the schedule and of each run's date (default: UTC)",
    )
    parser.add_argument(
        "--port", type=at_least(0), default=0, help="for Prefect's UI on 127.0.0.1 (default: any free one)"
    )
    add_notify(parser, "how each run ended")
    add_registry(parser)


def serve(args: argparse.Namespace) -> int:
    from kpd.pipeline.orchestration import has_own_server, prefect_api
    from kpd.registry.sealing import create_registry
    from kpd.registry.storage import locked

    def refuse() -> None:
        raise KpdError(f"Another `kpd serve` is already running for {args.registry}.")

    embedded = not has_own_server()
    if not args.inbox.is_dir():
        raise UsageError(f"{args.inbox} is not a folder.")
    if args.registry.resolve() == args.inbox.resolve():
        raise UsageError("The inbox cannot be the registry too.")
    if args.port and not embedded:
        raise UsageError("--port is for kpd's own server, and Prefect's settings name another.")
    create_registry(args.registry)
    report_progress()
    with (
        suppress(KeyboardInterrupt),
        locked(args.registry / "serve.lock", refuse),
        prefect_api(args.registry / "prefect", scheduler=True, port=args.port) as await_server,
    ):
        _keep_schedule(args, await_server, embedded)
    say("Stopped.")
    return 0


def _keep_schedule(args: argparse.Namespace, await_server: Callable[[], None], embedded: bool) -> None:
    stopping = _stop_on_signals()
    from kpd.flows.schedules import read_schedule

    match = read_schedule(args.cron, args.timezone)
    validation, verification = (
        None if cron is None else read_schedule(cron, args.timezone)
        for cron in (args.validate_cron, args.verify_cron)
    )
    from kpd.flows.serving import next_match, run_when_due, start_service
    from kpd.pipeline import notices
    from kpd.pipeline.request import run_request

    # A bad policy, signing key or URL should be found today, not next quarter.
    run_request([args.inbox])
    addresses = notices.addresses(args.notify)
    notices.require_usable([each for each in addresses if not notices.is_block(each)])
    # In this process alone: as a parameter, a URL's secret would be stored by Prefect and shown in its UI.
    os.environ[notices.VARIABLE] = " ".join(addresses)
    say("Starting Prefect.")
    await_server()
    service = start_service(args.inbox.absolute(), args.registry.resolve(), match, validation, verification)
    _announce(args, service, embedded)
    for state in run_when_due(service, embedded):
        line = f"{datetime.now(ZoneInfo(args.timezone)):{TIME}}  {state.message}"
        (say if args.json else show)(f"{line} {_coming(next_match(service), args.timezone)}")
        sys.stdout.flush()
        if stopping.is_set():
            return


def _coming(time: datetime | None, timezone: str) -> str:
    if time is None:
        return "No run is planned; Prefect's UI shows whether the deployment is paused."
    return f"Next run: {time.astimezone(ZoneInfo(timezone)):{TIME}}."


def _announce(args: argparse.Namespace, service: "Service", embedded: bool) -> None:
    from kpd.flows.serving import next_match, ui_address
    from kpd.pipeline.orchestration import PASSWORD_FILE

    ui, first = ui_address(), next_match(service)
    file = Path(os.environ["PREFECT_HOME"]).expanduser() / PASSWORD_FILE
    in_use = embedded and file.exists() and file.read_text().strip() == os.environ["PREFECT_API_AUTH_STRING"]
    password_file = file if in_use else None
    if args.json:
        facts = {"ui": ui, "password_file": password_file, "deployment_id": service.match_id}
        show_json({"next_run": first and first.astimezone(ZoneInfo(args.timezone)).isoformat(), **facts})
    else:
        show(f'Matching {args.inbox} into {args.registry} at "{args.cron}" ({args.timezone}). Ctrl-C stops.')
        show(f"Prefect's UI: {ui}")
        if embedded:
            show(f"Its password is in {password_file or 'PREFECT_SERVER_API_AUTH_STRING'}")
        show(_coming(first, args.timezone))
    sys.stdout.flush()


def _stop_on_signals() -> Event:
    """The event is for a signal that comes as a flow run ends, when Prefect swallows the exception."""
    stopping = Event()

    def stop(*_: object) -> None:
        stopping.set()
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    return stopping


def _timezone(text: str) -> str:
    if text != "UTC" and text not in (known := available_timezones()):
        hint = did_you_mean(text, known) or " Write it as America/New_York."
        raise argparse.ArgumentTypeError(f"{text!r} is not a time zone.{hint}")
    return text
