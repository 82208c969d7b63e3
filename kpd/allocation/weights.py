"""The numbers that section 5.2 adds to an edge's preference. docs/method.md proves what they guarantee."""

from dataclasses import asdict, dataclass

from kpd.compatibility import Units, define_policy, measure
from kpd.core.database import Database, run_sql, set_variable
from kpd.errors import KpdError
from kpd.policy import Policy, RunSettings
from kpd.policy.variables import promises_most_exceptional, promises_most_transplants, tolerant_base
from kpd.solvers.matching import MAX_WEIGHT


@dataclass(frozen=True)
class Weighting:
    """The variables of sql/weights/edges.sql. Every weight here is already multiplied by P."""

    base_per_edge: int
    base_per_recipient: int
    weight_per_rank: int
    rank_per_tier: int
    rank_without_list: int
    floor: int
    """What is taken from each transplant's points, so that no preference is negative."""


def weigh_edges(db: Database, settings: RunSettings) -> None:
    """Make `edges`, and the same by number in `numbered_edges`."""
    define_edges(db, settings)
    run_sql(db, "weights/numbered_edges", "weights/named_edges")


def define_edges(db: Database, settings: RunSettings) -> None:
    """Define the view `weighted_edges`, whose weights follow `set_weighting`."""
    define_policy(db, settings)
    set_weighting(db, settings)
    run_sql(db, "weights/parent_arcs", "weights/unweighted_edges", "weights/edges")


def set_weighting(db: Database, settings: RunSettings) -> None:
    policy = settings.policy
    kinds = dict(db.execute("select kind, count(*) from vertices group by kind").fetchall())
    serves_singly = "own_donor" in kinds or ("non_directed" in kinds and policy.exchanges.chain_cap > 0)
    units = measure(db, settings)
    numbers = weighting(policy, kinds.get("recipient", 0), units, serves_singly)
    top_rank = len(policy.exceptional.tiers) * numbers.rank_per_tier + numbers.rank_without_list
    heaviest_end = numbers.base_per_recipient + top_rank * numbers.weight_per_rank + units.span
    require_exact(numbers.base_per_edge + 2 * heaviest_end)
    set_variable(db, "weighting", asdict(numbers) | {"scheme": policy.scheme})


def weighting(policy: Policy, n: int, units: Units, serves_singly: bool) -> Weighting:
    """Where some edges serve one recipient only, the base goes to each recipient and not to each edge."""
    scale = units.span
    per_recipient = serves_singly or policy.scheme == "unos"
    if policy.scheme == "unos":
        base = units.base
    elif policy.scheme == "edges-2":
        base = scale
    else:
        base = (n if per_recipient else n - 1) * scale
        if policy.weights.tolerance:
            base = min(base, tolerant_base(policy, spread=scale if per_recipient else 2 * scale))
    # List exchange may steer the choice only where that cannot cost a living-donor transplant.
    steers = policy.list_exchange.enabled and promises_most_transplants(policy)
    return Weighting(
        base_per_edge=0 if per_recipient else base,
        base_per_recipient=base if per_recipient else 0,
        weight_per_rank=(n + 1) * scale,
        rank_per_tier=(1 + steers) * promises_most_exceptional(policy),
        rank_without_list=int(steers),
        floor=0 if policy.scheme == "unos" else units.floor,
    )


def require_exact(heaviest: int) -> None:
    if heaviest > MAX_WEIGHT:
        raise KpdError("The points are too large for exact weights in a pool of this size. Scale them down.")
