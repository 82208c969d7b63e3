"""kpd experiment: the paper's figures, on simulated pools."""

import argparse
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from kpd.cli.arguments import Commands, add_command, add_policy, at_least
from kpd.cli.output import say, show, show_json, show_table
from kpd.cli.simulate import PAIRS, add_simulation
from kpd.errors import UsageError
from kpd.imports import importing
from kpd.wording import count

if TYPE_CHECKING:
    from kpd.experiments.plan import Plan, Row

# Each study with its usual number of pools.
POOLS = {"schemes": 100, "sizes": 100, "gains": 10, "intervals": 10}
OUTPUT = Path("experiment")


def register(commands: Commands) -> None:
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
    add_trials(parser, "100; 10 for gains and intervals")


def add_trials(parser: argparse.ArgumentParser, usual_pools: str) -> None:
    parser.add_argument(
        "--pools", type=at_least(1), metavar="N", help=f"simulated pools (default: {usual_pools})"
    )
    add_simulation(parser)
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
        from kpd.experiments.schemes import check_policy
        from kpd.policy import read_policy

    policies = {args.policy.stem: read_policy(args.policy)} if args.policy else {}
    if args.policy and args.study == "schemes":
        check_policy(policies[args.policy.stem])
    return run_simulated(args, args.study, POOLS[args.study], policies)


def run_simulated(args: argparse.Namespace, study: str, usual_pools: int, policies: object) -> int:
    with importing():
        from kpd.experiments.plan import Plan
        from kpd.simulation import read_parameters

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
    rows = run_trials(args, plan, pools, output)
    caption = f"{count(pools, 'simulated pool')} of {count(plan.pairs, 'pair')}, seed {plan.seed}."
    if pools > 1:
        caption += " Means with 95% confidence intervals."
    return present(
        args, plan, rows, output, caption, {"pools": pools, "pairs": plan.pairs, "seed": plan.seed}
    )


def run_trials(args: argparse.Namespace, plan: "Plan", pools: int, workplace: Path) -> "list[Row]":
    from kpd.experiments import trials
    from kpd.orchestration import prefect_api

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


def present(
    args: argparse.Namespace,
    plan: "Plan",
    rows: "list[Row]",
    output: Path | None,
    caption: str,
    facts: dict[str, object],
) -> int:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from kpd.experiments.chart import draw
    from kpd.experiments.trials import STUDIES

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
