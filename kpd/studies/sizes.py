"""The share of pairs who find a two-way exchange, by the size of the pool (section 2.3)."""

from typing import TypedDict

from kpd.policy import Policy
from kpd.studies.allocate import allocate
from kpd.studies.plan import Plan, Row
from kpd.studies.simulation import as_pool, simulate
from kpd.studies.summaries import Panel, Report, Table, column, estimates_by

SIZES = (15, 50, 100, 250, 500)
PAPER = {"15": 22.0, "250": 38.0, "750": 45.5}  # the last is Table 1's


class SizeRow(TypedDict):
    pairs: int
    transplants: int
    matched_pct: float


def trial(plan: Plan, seed: int) -> list[SizeRow]:
    """Match one simulated pool of each size."""
    parameters = plan.with_donors(non_directed=0, compatible_pairs=0).parameters
    rows: list[SizeRow] = []
    for pairs in (*(size for size in SIZES if size < plan.pairs), plan.pairs):
        matched = len(allocate(as_pool(simulate(pairs, seed, parameters)), Policy(), plan.day).transplants)
        rows.append({"pairs": pairs, "transplants": matched, "matched_pct": 100 * matched / pairs})
    return rows


def report(plan: Plan, rows: list[Row]) -> Report:
    """Summarise the match rate by pool size."""
    sizes = estimates_by(rows, "pairs", ("transplants", "matched_pct"))
    paper = {pairs: rate for pairs, rate in PAPER.items() if pairs in sizes}
    lines = [
        [pairs, each["transplants"].text(), each["matched_pct"].text(), paper.get(pairs)]
        for pairs, each in sizes.items()
    ]
    panel = Panel(
        "Pairs matched, %",
        {f"{pairs} pairs": rate for pairs, rate in column(sizes, "matched_pct").items()},
        {f"{pairs} pairs": rate for pairs, rate in paper.items()},
    )
    return Report(
        "Match rate by pool size",
        {"sizes": sizes},
        [Table("Two-way exchanges only.", ["pairs", "transplants", "matched, %", "paper, %"], lines)],
        [panel],
        {"sizes": {pairs: {"matched_pct": rate} for pairs, rate in paper.items()}},
    )
