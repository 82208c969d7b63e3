"""kpd template: a blank submission, or a policy to start from."""

import argparse
from pathlib import Path

from kpd.cli.arguments import Commands, add_command
from kpd.cli.output import show, show_json
from kpd.errors import UsageError


def register(commands: Commands) -> None:
    summary = "write a blank submission to fill in, or a programme's policy"
    parser = add_command(commands, "template", template, summary, "kpd template CO01.xlsx")
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a new .csv, an .xlsx with lists and notes, or a .toml"
    )
    parser.add_argument(
        "--preset",
        metavar="NAME",
        help="the policy to write, or whose columns to add: optn, uk, canada-2014, apkd-2014 or txmatching",
    )
    parser.add_argument("--policy", type=Path, metavar="FILE", help="a policy whose own columns to add")


def template(args: argparse.Namespace) -> int:
    from kpd.intake.template import write_new, write_template
    from kpd.policy import Policy, read_policy
    from kpd.policy.loading import PRESETS, preset_text, read_preset

    if args.preset and args.policy:
        raise UsageError("Give --preset or --policy, not both.")
    answer: dict[str, object] = {"path": str(args.file)}
    if args.file.suffix.lower() == ".toml":
        if not args.preset:
            raise UsageError(f"A policy file needs --preset, which is one of {', '.join(PRESETS)}.")
        write_new(args.file, preset_text(args.preset).encode())
        answer["preset"] = args.preset
        advice = "It is not the programme's official policy: read it, then use it with --policy."
    else:
        policy = (
            read_preset(args.preset) if args.preset else read_policy(args.policy) if args.policy else Policy()
        )
        answer["columns"] = write_template(args.file, policy)
        advice = "Fill in one row for each donor, then check it with kpd validate."
    if args.json:
        show_json(answer)
    else:
        show(f"Wrote {args.file}. {advice}")
    return 0
