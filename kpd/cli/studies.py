"""kpd simulate, kpd experiment and kpd compare: made-up pools, and policies tried with nothing published."""

import argparse
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, get_args

from kpd.cli.arguments import Commands, add_as_of, add_command, add_policy, at_least
from kpd.cli.output import say, show, show_json, show_table
from kpd.core.imports import importing
from kpd.core.text import count, did_you_mean
from kpd.errors import UsageError

if TYPE_CHECKING:
    from kpd.policy import Policy
    from kpd.studies.plan import Plan, Row

PAIRS = 750  # a quarter's arrivals at a national registry (section 6.1)
# Each study with its usual number of pools.
POOLS = {"schemes": 100, "sizes": 100, "gains": 10, "intervals": 10}
COMPARED_POOLS = 20
OUTPUT = Path("experiment")


def register(commands: Commands) -> None:
    _add_simulate(commands)
    _add_experiment(commands)
    _add_compare(commands)


def _add_simulate(commands: Commands) -> None:
    parser = add_command(
        commands,
        "simulate",
        _simulate,
        "write simulated submissions, one file for each center",
        "kpd simulate simulated/ --pairs 750 --seed 1",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    _add_simulation(parser)
    parser.set_defaults(pairs=PAIRS, seed=0)


def _add_simulation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pairs", type=at_least(1), metavar="N", help=f"incompatible pairs in a pool (default: {PAIRS})"
    )
    parser.add_argument(
        "--seed", type=at_least(0), metavar="S", help="the same seed gives the same people (default: 0)"
    )
    parser.add_argument("--parameters", type=Path, metavar="FILE", help="the simulator's parameters, in TOML")


def _simulate(args: argparse.Namespace) -> int:
    from kpd.studies.simulation import read_parameters, simulate, write_submissions

    registry = simulate(args.pairs, args.seed, read_parameters(args.parameters))
    files = write_submissions(registry, args.folder)
    recipients, donors = len(registry.recipients), len(registry.donors)
    if args.json:
        show_json(
            {"path": str(args.folder), "centers": len(files), "recipients": recipients, "donors": donors}
        )
    else:
        show(
            f"Wrote {count(recipients, 'recipient')} and {count(donors, 'donor')} "
            f"at {count(len(files), 'center')} to {args.folder}."
        )
    return 0


def _add_experiment(commands: Commands) -> None:
    parser = add_command(
        commands,
        "experiment",
        _experiment,
        "compare the five schemes on simulated pools, or run another of the paper's studies",
        "kpd experiment --pools 100 --pairs 750 --seed 1",
    )
    parser.add_argument(
        "--study",
        choices=POOLS,
        default="schemes",
        help="the paper's Table 1 (default); the match rate by pool size; the gains from three-way "
        "exchanges, chains and compatible pairs; or the days between match runs",
    )
    add_policy(parser, "the experiment's own; for schemes and intervals only")
    _add_trials(parser, "100; 10 for gains and intervals")


def _add_trials(parser: argparse.ArgumentParser, usual_pools: str) -> None:
    parser.add_argument(
        "--pools", type=at_least(1), metavar="N", help=f"simulated pools (default: {usual_pools})"
    )
    _add_simulation(parser)
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help=f"the folder for Parquet and chart (default: ./{OUTPUT} for simulated pools)",
    )
    parser.add_argument("--direct", action="store_true", help="run without Prefect")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=at_least(1), metavar="N", help="processes (default: one for each core)"
    )
    where.add_argument("--dask", metavar="ADDRESS", help="use the workers of this Dask scheduler")


def _experiment(args: argparse.Namespace) -> int:
    if args.policy and args.study not in ("schemes", "intervals"):
        raise UsageError(
            f"--policy has no effect on --study {args.study}, which counts the most transplants."
        )
    with importing():
        from kpd.policy import read_policy
        from kpd.studies.schemes import check_policy

    policies = {args.policy.stem: read_policy(args.policy)} if args.policy else {}
    if args.policy and args.study == "schemes":
        check_policy(policies[args.policy.stem])
    return _run_simulated(args, args.study, POOLS[args.study], policies)


def _run_simulated(args: argparse.Namespace, study: str, usual_pools: int, policies: object) -> int:
    with importing():
        from kpd.studies.plan import Plan
        from kpd.studies.simulation import read_parameters

    plan = Plan.model_validate(
        {
            "study": study,
            "pairs": args.pairs or PAIRS,
            "seed": args.seed or 0,
            "parameters": read_parameters(args.parameters),
            "policies": policies,
        }
    )
    pools, output = args.pools or usual_pools, args.output or OUTPUT
    rows = _run_trials(args, plan, pools, output)
    caption = f"{count(pools, 'simulated pool')} of {count(plan.pairs, 'pair')}, seed {plan.seed}."
    if pools > 1:
        caption += " Means with 95% confidence intervals."
    return _present(
        args, plan, rows, output, caption, {"pools": pools, "pairs": plan.pairs, "seed": plan.seed}
    )


def _run_trials(args: argparse.Namespace, plan: "Plan", pools: int, workplace: Path) -> "list[Row]":
    from kpd.pipeline.orchestration import prefect_api
    from kpd.studies import trials

    if args.dask is not None and args.direct:
        raise UsageError("--dask runs through Prefect, so it does not go with --direct.")
    if args.dask is not None and not find_spec("prefect_dask"):
        raise UsageError("--dask needs the optional extra: pip install 'kpd[dask]'")
    if workplace.exists() and not workplace.is_dir():
        raise UsageError(f"--output {workplace} is not a folder.")
    folder = trials.prepare(plan, workplace / "trials")
    todo = len(trials.pending(folder, pools))
    workers = args.workers or trials.available_cores()
    if todo < pools:
        say(f"Resuming: {pools - todo} of {count(pools, 'pool')} done already.")
    if args.direct:
        trials.run_directly(folder, pools, workers)
    elif todo:
        with prefect_api(workplace / "prefect") as ready:
            with importing():
                from kpd.flows.experiment import run_experiment

            ready()
            run_experiment(folder, pools, workers, args.dask)
    return trials.collect(folder, pools)


def _present(
    args: argparse.Namespace,
    plan: "Plan",
    rows: "list[Row]",
    output: Path | None,
    caption: str,
    facts: dict[str, object],
) -> int:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from kpd.studies.chart import draw
    from kpd.studies.trials import STUDIES

    _, summarize = STUDIES[plan.study]
    report = summarize(plan, rows)
    files = {}
    if output:
        output.mkdir(parents=True, exist_ok=True)
        files = {"parquet": output / f"{plan.study}.parquet", "chart": output / f"{plan.study}.svg"}
        with files["parquet"].open("wb") as file:
            pq.write_table(pa.Table.from_pylist(rows), file)
        files["chart"].write_text(draw(report, caption), encoding="utf-8")
    if not (optimal := all(row.get("optimal", True) for row in rows)):
        say("warning: some allocations ran out of time, so their counts may be low and may not repeat.")
    if args.json:
        show_json({"study": plan.study, **facts, **report.document(), "optimal": optimal, "files": files})
        return 0
    show(f"{report.title}. {caption}")
    for table in report.tables:
        show(f"\n{table.title}")
        show_table(table.header, table.rows)
    if files:
        show(f"\nWrote {files['parquet']} and {files['chart']}.")
    return 0


def _add_compare(commands: Commands) -> None:
    parser = add_command(
        commands,
        "compare",
        _compare,
        "show who gains and who loses under other policies, and publish nothing",
        "kpd compare current.toml proposed.toml --submissions submissions/",
    )
    parser.add_argument(
        "baseline",
        metavar="POLICY",
        help="a policy file, or a scheme's or preset's name, to measure the others against",
    )
    parser.add_argument("others", nargs="+", metavar="POLICY", help="the policies to try")
    parser.add_argument(
        "--submissions", nargs="+", type=Path, metavar="PATH", help="real files, in place of simulated pools"
    )
    add_as_of(parser, "today; with --submissions only")
    _add_trials(parser, str(COMPARED_POOLS))


def _compare(args: argparse.Namespace) -> int:
    policies = _read_policies([args.baseline, *args.others], args.submissions or [])
    if args.submissions:
        return _compare_submissions(args, policies)
    if args.as_of:
        raise UsageError(
            "--as-of goes with --submissions. Simulated pools take their date from --parameters."
        )
    return _run_simulated(args, "compare", COMPARED_POOLS, policies)


def _read_policies(names: list[str], submissions: list[Path]) -> "dict[str, Policy]":
    """By file stem where that tells them apart. A scheme's name stands for the usual policy under it."""
    from kpd.policy import find_policy, override, read_policy
    from kpd.policy.loading import PRESETS, read_preset
    from kpd.policy.settings import Scheme

    if len(set(names)) < len(names):
        raise UsageError("Name each policy once.")
    schemes = get_args(Scheme)
    stems = [Path(name).stem for name in names]
    policies = {}
    for name, label in zip(names, stems if len(set(stems)) == len(stems) else names, strict=True):
        if name in schemes:
            policies[label] = override(find_policy(submissions), scheme=name)
        elif Path(name).exists():
            policies[label] = read_policy(Path(name))
        elif name in PRESETS:
            policies[label] = read_preset(name)
        else:
            nearest = did_you_mean(name, (*schemes, *PRESETS))
            raise UsageError(f"{name} is neither a file nor a scheme nor a preset.{nearest}")
    return policies


def _compare_submissions(args: argparse.Namespace, policies: "dict[str, Policy]") -> int:
    with importing():
        from kpd.intake.files import find_files
        from kpd.studies.plan import Plan

    for flag in ("pools", "pairs", "seed", "parameters", "workers", "dask"):
        if getattr(args, flag) is not None:
            raise UsageError(f"--{flag} is for simulated pools, so it does not go with --submissions.")
    find_files(args.submissions)  # a wrong path is wrong usage, and need not wait for a worker
    paths = tuple(path.absolute() for path in args.submissions)
    plan = Plan(study="compare", policies=policies, submissions=paths, as_of=args.as_of or date.today())
    with TemporaryDirectory(prefix="kpd-compare-") as private:
        rows = _run_trials(args, plan, 1, Path(private))
    quarantined = {row["policy"]: row["quarantined_rows"] for row in rows}
    for policy, left_out in quarantined.items():
        if left_out:
            say(f"warning: {policy} leaves out {count(left_out, 'quarantined row')}. kpd validate says why.")
    facts = {"pools": 1, "as_of": plan.day, "quarantined_rows": quarantined}
    return _present(args, plan, rows, args.output, f"The submissions as of {plan.day}.", facts)
