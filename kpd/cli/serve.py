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
from zoneinfo import ZoneInfo, available_timezones

from kpd.cli.arguments import Commands, add_command, add_registry, at_least
from kpd.cli.output import report_progress, say, show, show_json
from kpd.errors import KpdError, UsageError
from kpd.wording import did_you_mean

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
        "--timezone",
        type=_timezone,
        default="UTC",
        metavar="ZONE",
        help="of the schedule and of each run's date (default: UTC)",
    )
    parser.add_argument(
        "--port", type=at_least(0), default=0, help="for Prefect's UI on 127.0.0.1 (default: any free one)"
    )
    add_registry(parser)


def serve(args: argparse.Namespace) -> int:
    from kpd.orchestration import prefect_api
    from kpd.registry.sealing import create_registry
    from kpd.registry.storage import locked

    def refuse() -> None:
        raise KpdError(f"Another `kpd serve` is already running for {args.registry}.")

    embedded = not os.environ.get("PREFECT_API_URL")
    if not args.inbox.is_dir():
        raise UsageError(f"{args.inbox} is not a folder.")
    if args.registry.resolve() == args.inbox.resolve():
        raise UsageError("The inbox cannot be the registry too.")
    if args.port and not embedded:
        raise UsageError("--port is for kpd's own server, and PREFECT_API_URL names another.")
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
    from kpd.flows.serving import deploy, next_time, read_schedule, run_when_due

    schedule = read_schedule(args.cron, args.timezone)
    from kpd.pipeline.request import run_request

    run_request([args.inbox])  # a bad policy or signing key should be found today, not next quarter
    say("Starting Prefect.")
    await_server()
    deployment_id = deploy(args.inbox.absolute(), args.registry.resolve(), schedule)
    _announce(args, str(deployment_id), next_time(schedule), embedded)
    for state in run_when_due(deployment_id, schedule, embedded):
        line = f"{datetime.now(ZoneInfo(args.timezone)):{TIME}}  {state.message}"
        (say if args.json else show)(f"{line} Next run: {next_time(schedule):{TIME}}.")
        sys.stdout.flush()
        if stopping.is_set():
            return


def _announce(args: argparse.Namespace, deployment_id: str, first: datetime, embedded: bool) -> None:
    from kpd.orchestration import PASSWORD_FILE

    ui = os.environ["PREFECT_API_URL"].rstrip("/").removesuffix("/api")
    file = Path(os.environ["PREFECT_HOME"]).expanduser() / PASSWORD_FILE
    in_use = embedded and file.exists() and file.read_text().strip() == os.environ["PREFECT_API_AUTH_STRING"]
    password_file = file if in_use else None
    if args.json:
        facts = {"ui": ui, "password_file": password_file, "deployment_id": deployment_id}
        show_json({"next_run": first.isoformat(), **facts})
    else:
        show(f'Matching {args.inbox} into {args.registry} at "{args.cron}" ({args.timezone}). Ctrl-C stops.')
        show(f"Prefect's UI: {ui}")
        if embedded:
            show(f"Its password is in {password_file or 'PREFECT_SERVER_API_AUTH_STRING'}")
        show(f"Next run: {first:{TIME}}.")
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
