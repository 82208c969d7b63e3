"""Several policies on the same pools: who gains and who loses against the first."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from kpd.errors import KpdError
from kpd.intake import Pool, check_submissions
from kpd.policy import Policy, override
from kpd.policy.objectives import levels
from kpd.policy.variables import promises_most_transplants
from kpd.schemas.submission import BLOOD_GROUPS
from kpd.studies.allocate import allocate
from kpd.studies.plan import Plan, Row
from kpd.studies.simulation import as_pool, simulate
from kpd.studies.summaries import Estimate, Panel, Report, Results, Table, column, estimate, grouped

Key = tuple[str, str]
Estimates = dict[str, Estimate]

UNKNOWN = "unknown"
# Each band by its lowest value.
CPRA_BANDS = {0: "0-19", 20: "20-79", 80: "80-97", 98: "98-100"}
AGE_BANDS = {0: "0-17", 18: "18-39", 40: "40-64", 65: "65+"}
BREAKDOWNS = {"blood_group": "blood group", "cpra": "cPRA", "age": "age", "center": "center"}
_ORDERS = {"blood_group": BLOOD_GROUPS, "cpra": CPRA_BANDS.values(), "age": AGE_BANDS.values()}
MEASURES = ("recipients", "transplants", "local", "zero_mismatch", "gained", "lost", "change", "given_up")


@dataclass(frozen=True)
class Outcome:
    """One policy's recipients, and the transplant of each who gets one."""

    recipients: dict[Key, Row]
    transplants: dict[Key, Row]
    optimal: bool
    quarantined_rows: int
    most: int
    """The most transplants that the policy's arcs and caps allow."""


def trial(plan: Plan, seed: int) -> list[Row]:
    """Match one pool under each policy, and tally the results against the first."""
    simulated = None if plan.submissions else as_pool(simulate(plan.pairs, seed, plan.parameters))
    outcomes = {
        # A policy also says how files are read, so each has its own pool.
        name: _outcome(simulated or _read_pool(plan, policy), policy, plan)
        for name, policy in plan.policies.items()
    }
    baseline = next(iter(outcomes.values()))
    return [
        {"policy": name, **row} for name, outcome in outcomes.items() for row in _tally(outcome, baseline)
    ]


def _read_pool(plan: Plan, policy: Policy) -> Pool:
    pool = check_submissions(plan.submissions, policy, plan.day)
    blocking = [each for each in pool.findings.to_pylist() if each["severity"] == "error" and not each["row"]]
    if blocking:
        raise KpdError("\n".join(f"{each['file'] or 'The pool'}: {each['message']}" for each in blocking))
    if not len(pool.recipients):
        raise KpdError("The submissions hold no valid recipient. kpd validate says why.")
    return pool


def _outcome(pool: Pool, policy: Policy, plan: Plan) -> Outcome:
    found = allocate(pool, policy, plan.day)
    recipients = pool.recipients.select(["center", "recipient_id", "recipient_abo", "cpra", "recipient_age"])
    return Outcome(
        {(each["center"], each["recipient_id"]): each for each in recipients.to_pylist()},
        {(each["recipient_center"], each["recipient_id"]): each for each in found.transplants},
        found.optimal,
        pool.rows["fate"].to_pylist().count("quarantined"),
        len(
            (
                found if _puts_transplants_first(policy) else allocate(pool, _for_most(policy), plan.day)
            ).transplants
        ),
    )


def _puts_transplants_first(policy: Policy) -> bool:
    return promises_most_transplants(policy) if policy.is_matching else levels(policy)[0] == "transplants"


def _for_most(policy: Policy) -> Policy:
    """Return the policy with its bans and caps, and no aim but transplants."""
    limits = policy.exchanges
    exchanges = limits.model_dump() | {"objectives": None if limits.is_two_way else ["transplants"]}
    return override(policy, scheme="edges-1", weights={}, exchanges=exchanges)


def _tally(outcome: Outcome, baseline: Outcome) -> Iterator[Row]:
    counts: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for key, recipient in (baseline.recipients | outcome.recipients).items():
        transplant = outcome.transplants.get(key, {})
        change = bool(transplant) - (key in baseline.transplants)
        own = {
            "recipients": key in outcome.recipients,
            "transplants": bool(transplant),
            "local": transplant.get("travel", "anywhere") != "anywhere",
            "zero_mismatch": transplant.get("mismatches") == 0,
            "gained": change > 0,
            "lost": change < 0,
            "change": change,
        }
        for group in _groups(recipient).items():
            counts[group].update({name: int(value) for name, value in own.items()})
    whole = {"optimal": outcome.optimal, "quarantined_rows": outcome.quarantined_rows}
    counts["all", "all"]["given_up"] = outcome.most - len(outcome.transplants)
    for (by, group_name), tally in counts.items():
        yield {"by": by, "group": group_name, "given_up": 0} | dict(tally) | whole


def _groups(recipient: Row) -> dict[str, str]:
    return {
        "all": "all",
        "blood_group": recipient["recipient_abo"],
        "cpra": _band(recipient["cpra"], CPRA_BANDS),
        "age": _band(recipient["recipient_age"], AGE_BANDS),
        "center": recipient["center"],
    }


def _band(value: float | None, bands: dict[int, str]) -> str:
    return UNKNOWN if value is None else bands[max(lowest for lowest in bands if lowest <= value)]


def report(plan: Plan, rows: list[Row]) -> Report:
    """Summarise who gains and who loses under each policy."""
    pools = len(grouped(rows, "pool"))
    baseline, *others = plan.policies
    by = {name: _breakdown(plan, name, own, pools) for name, own in grouped(rows, "by").items()}
    totals = {policy: groups["all"] for policy, groups in by.pop("all").items()}
    lines = [[policy, *(_text(each, name) for name in MEASURES)] for policy, each in totals.items()]
    header = ["policy", *(name.replace("_", " ") for name in MEASURES)]
    tables = [
        Table(
            f"Gained and lost count the recipients whose fate differs from {baseline}. Given up is how "
            "many more transplants there could be if the policy had no other aim.",
            header,
            lines,
        )
    ]
    panels = [
        Panel("Transplants", column(totals, "transplants")),
        Panel("Local transplants", column(totals, "local")),
    ]
    for name, title in BREAKDOWNS.items():
        for policy in others:
            groups = by[name][policy]
            lines = [
                [group, each["recipients"].text(), by[name][baseline][group]["transplants"].text()]
                + [_text(each, measure) for measure in ("transplants", "gained", "lost", "change")]
                for group, each in groups.items()
            ]
            header = [title, "recipients", baseline, policy, "gained", "lost", "change"]
            tables.append(Table(f"Transplants by {title}:", header, lines))
            panels.append(Panel(f"Change in transplants by {title}: {policy}", column(groups, "change")))
    results: Results = {"policies": totals, "by": by}
    return Report(f"Policies compared with {baseline}", results, tables, panels)


def _text(estimates: Estimates, measure: str) -> str:
    return estimates[measure].text(sign="+" if measure == "change" else "")


def _breakdown(plan: Plan, name: str, rows: list[Row], pools: int) -> dict[str, dict[str, Estimates]]:
    """Estimate each measure by policy and group. A group that a pool lacks counts there as nobody."""
    seen = grouped(rows, "group")
    order = [*_ORDERS[name], UNKNOWN] if name in _ORDERS else sorted(seen)

    def estimates(own: list[Row]) -> Estimates:
        return {each: estimate([row[each] for row in own] + [0] * (pools - len(own))) for each in MEASURES}

    return {
        policy: {group: estimates(grouped(seen[group], "policy")[policy]) for group in order if group in seen}
        for policy in plan.policies
    }
