"""The paper's Table 1: five weighting schemes on the same pools."""

from collections.abc import Iterator
from datetime import date

import pyarrow as pa

from kpd.allocation.two_way import solve_matching
from kpd.allocation.weights import define_edges, set_weighting
from kpd.compatibility import derive_arcs
from kpd.core.database import Database, fetch_rows, store
from kpd.errors import KpdError, UsageError
from kpd.policy import Policy, RunSettings, override
from kpd.policy.points import Points
from kpd.policy.variables import promises_most_exceptional, promises_most_transplants
from kpd.studies.allocate import opened
from kpd.studies.plan import Plan, Row
from kpd.studies.simulation import as_pool, simulate
from kpd.studies.summaries import Panel, Report, Table, column, estimate, estimates_by, grouped

# The paper prints no point values. These are ours, for the properties that it names.
POLICY = Policy(
    points=Points(same_region=50, zero_mismatch=100, prior_living_donor=10, pediatric=10, sensitized=10)
)
GROUPS = ("prior_donor", "pediatric", "sensitized")
MEASURES = ("transplants", "local", "zero_mismatch", *GROUPS)
PAPER_TOTALS = {"pairs": 750, "prior_donor": 0.37, "pediatric": 22.36, "sensitized": 211.64}
PAPER = {
    scheme: dict(zip(MEASURES, figures, strict=True))
    for scheme, figures in {
        "edges-1": (341.58, 273.14, 3.80, 0.15, 10.19, 22.33),
        "edges-2": (339.42, 263.42, 3.97, 0.27, 16.61, 27.91),
        "edges-3": (341.58, 261.38, 3.69, 0.27, 16.61, 27.91),
        "vertices": (341.58, 40.64, 0.71, 0.27, 16.61, 27.91),
        "unos": (341.06, 263.94, 4.06, 0.26, 16.10, 25.60),
    }.items()
}
_TITLES = ("Transplants", "Local", "Zero mismatch", "Prior donor", "Pediatric", "Sensitized")

_TOTALS = """
    select
        count(*) as pool_pairs,
        count(*) filter (prior_living_donor) as pool_prior_donor,
        count(*) filter (pediatric) as pool_pediatric,
        count(*) filter (sensitized) as pool_sensitized
    from priorities join recipients using (center, recipient_id)
"""
_WITHOUT_OWN_POINTS = """
    update unweighted_edges
    set points_uv = points_uv - at_v.own_points, points_vu = points_vu - at_u.own_points
    from vertices as at_u, vertices as at_v
    where at_u.vertex = u and at_v.vertex = v
"""
_COUNTS = """
    select
        scheme,
        count(*) as transplants,
        count(*) filter (d.region = r.region) as local,
        count(*) filter (list_has_all(r.mismatch_antigens, d.mismatch_antigens)) as zero_mismatch,
        count(*) filter (prior_living_donor) as prior_donor,
        count(*) filter (pediatric) as pediatric,
        count(*) filter (sensitized) as sensitized,
        count(v.tier) as exceptional
    from transplants
    join (from numbered_donors join donors using (center, donor_id)) as d using (donor)
    join vertices as v on v.vertex = target
    join (from priorities join recipients using (center, recipient_id)) as r
        on r.center = v.center and r.recipient_id = v.id
    group by scheme
"""


def check_policy(policy: Policy) -> None:
    """Refuse a policy under which the five schemes cannot be compared."""
    if policy.rules:
        raise UsageError(
            "The five schemes weigh [points], and not [[rules]]. Try this policy with kpd compare."
        )
    if not policy.is_matching or policy.weights.tolerance:
        raise UsageError(
            "The five schemes weigh a two-way matching with no tolerance. Try this policy with kpd compare."
        )


def scheme_policy(policy: Policy, scheme: str) -> Policy:
    """Return the policy under another scheme.

    As in the paper, Edges 1 gives a recipient's own traits no points.
    """
    own = dict.fromkeys(("pediatric", "prior_living_donor", "sensitized", "per_year_waiting"), 0)
    points = policy.points.model_dump() | own if scheme == "edges-1" else None
    return override(policy, scheme=scheme, points=points)


def trial(plan: Plan, seed: int) -> list[Row]:
    """Match one simulated pool under each of the five schemes."""
    policy = plan.policy_or(POLICY)
    with opened(as_pool(simulate(plan.pairs, seed, plan.parameters))) as db:
        # On a pool of this size DuckDB takes longer to plan than to work. So the five schemes share their
        # edges and one count, in place of five calls of `allocate`.
        derive_arcs(db, RunSettings(policy, plan.day))
        schema = pa.schema({"scheme": pa.string(), "donor": pa.int64(), "target": pa.int64()})
        store(db, "transplants", pa.Table.from_pylist(list(_transplants(db, policy, plan.day)), schema))
        counts = {row["scheme"]: row for row in fetch_rows(db, _COUNTS)}
        [totals] = fetch_rows(db, _TOTALS)
    nobody = dict.fromkeys((*MEASURES, "exceptional"), 0)
    return [{"scheme": scheme} | counts.get(scheme, nobody) | totals for scheme in PAPER]


def _transplants(db: Database, policy: Policy, day: date) -> Iterator[Row]:
    define_edges(db, RunSettings(scheme_policy(policy, "edges-3"), day))
    db.execute("create temp view numbered_edges as from weighted_edges")  # read once a scheme, so not stored
    # Edges 3 is weighed already. Edges 1 comes last, because it takes points off the edges.
    for scheme in sorted(PAPER, key=lambda scheme: (scheme == "edges-1", scheme != "edges-3")):
        variant = scheme_policy(policy, scheme)
        if scheme == "edges-1":
            db.execute(_WITHOUT_OWN_POINTS)
        if scheme != "edges-3":
            set_weighting(db, RunSettings(variant, day))
        steps, _ = solve_matching(db, variant, "blossom", prove=False)
        yield from ({"scheme": scheme, "donor": step.donor, "target": step.target} for step in steps)


def check_guarantees(rows: list[Row]) -> None:
    """Check that, in every pool, each scheme that promises a maximum does as well as the best of all five."""
    promises = {"transplants": promises_most_transplants, "exceptional": promises_most_exceptional}
    for pool, results in grouped(rows, "pool").items():
        for measure, promised in promises.items():
            most = max(row[measure] for row in results)
            for row in results:
                if promised(Policy(scheme=row["scheme"])) and row[measure] < most:
                    raise KpdError(
                        f"A guarantee failed in pool {pool} (seed {row['seed']}): {row['scheme']} has "
                        f"{row[measure]} for {measure}, and {most} are possible. This is a fault in kpd."
                    )


def report(plan: Plan, rows: list[Row]) -> Report:
    """Summarise the five schemes."""
    check_guarantees(rows)
    pools = grouped(rows, "scheme")["edges-1"]
    totals = {name: estimate(row[f"pool_{name}"] for row in pools) for name in PAPER_TOTALS}
    schemes = estimates_by(rows, "scheme", (*MEASURES, "exceptional"))
    # The paper's counts say nothing of pools of another size.
    paper = PAPER if plan.pairs == PAPER_TOTALS["pairs"] else {}
    lines = [["in the pool", f"{totals['pairs'].mean:g}", "", "", *(totals[name].text(2) for name in GROUPS)]]
    if paper:
        lines.append(["  paper", str(plan.pairs), "", "", *(f"{PAPER_TOTALS[name]:.2f}" for name in GROUPS)])
    for scheme, measures in schemes.items():
        lines.append([scheme, *(measures[name].text(2) for name in MEASURES)])
        if paper:
            lines.append(["  paper", *(f"{figure:.2f}" for figure in paper[scheme].values())])
    return Report(
        "Five weighting schemes",
        {"totals": totals, "schemes": schemes},
        [Table("Both guarantees held in every pool.", ["scheme", *map(str.lower, _TITLES)], lines)],
        [
            Panel(title if name == "transplants" else f"{title} transplants", *columns)
            for title, name in zip(_TITLES, MEASURES, strict=True)
            for columns in [(column(schemes, name), column(paper, name))]
        ],
        {"totals": PAPER_TOTALS, "schemes": paper} if paper else {},
    )
