"""What three-way exchanges, chains and compatible pairs add for the same incompatible pairs (section 7)."""

from typing import TypedDict

from kpd.policy import Policy
from kpd.policy.settings import Exchanges
from kpd.studies.allocate import allocate
from kpd.studies.plan import Plan, Row
from kpd.studies.simulation import as_pool, simulate
from kpd.studies.summaries import Panel, Report, Table, column, estimates_by

# For each incompatible pair, where the parameters have none.
NON_DIRECTED = 0.02
COMPATIBLE_PAIRS = 1.0
# Only the count matters, so no further level is solved.
THREE_WAY = Exchanges(max_cycle=3, max_chain=3, objectives=("transplants",), time_limit_seconds=120)
# Each option's caps, and who joins the pool.
OPTIONS = {
    "two_way": (Exchanges(), None),
    "dominoes": (Exchanges(), "non_directed"),
    "three_way": (THREE_WAY, None),
    "three_way_and_chains": (THREE_WAY, "non_directed"),
    "compatible_pairs": (Exchanges(), "compatible_pairs"),
}
MEASURES = ("transplants", "matched_pct", "gain")


class GainRow(TypedDict):
    option: str
    transplants: int
    matched_pct: float
    gain: int
    optimal: bool


def _joining(plan: Plan) -> dict[str, float]:
    donors = plan.parameters.donors
    return {
        "non_directed": donors.non_directed or NON_DIRECTED,
        "compatible_pairs": donors.compatible_pairs or COMPATIBLE_PAIRS,
    }


def trial(plan: Plan, seed: int) -> list[GainRow]:
    """Match one simulated pool under each option."""
    rows: list[GainRow] = []
    for option, (exchanges, joins) in OPTIONS.items():
        shares = {kind: share if kind == joins else 0 for kind, share in _joining(plan).items()}
        registry = simulate(plan.pairs, seed, plan.with_donors(**shares).parameters)
        found = allocate(as_pool(registry), Policy(scheme="edges-1", exchanges=exchanges), plan.day)
        incompatible = {each["recipient_id"] for each in registry.recipients if not each["compatible_pair"]}
        matched = sum(transplant["recipient_id"] in incompatible for transplant in found.transplants)
        rows.append(
            {
                "option": option,
                "transplants": matched,
                "matched_pct": 100 * matched / plan.pairs,
                "gain": matched - rows[0]["transplants"] if rows else 0,
                "optimal": found.optimal,
            }
        )
    return rows


def report(plan: Plan, rows: list[Row]) -> Report:
    """Summarise what each option gains."""
    options = estimates_by(rows, "option", MEASURES)
    joining = {kind: round(share * plan.pairs) for kind, share in _joining(plan).items()}
    lines = [[option, *(each[name].text() for name in MEASURES)] for option, each in options.items()]
    note = (
        f"Transplants of the incompatible pairs. Non-directed donors in dominoes and chains: "
        f"{joining['non_directed']}. Compatible pairs: {joining['compatible_pairs']}."
    )
    return Report(
        "Gains over two-way exchange",
        {"gains": options},
        [Table(note, ["option", "transplants", "matched, %", "gain"], lines)],
        [
            Panel("Incompatible pairs matched, %", column(options, "matched_pct")),
            Panel("More transplants than with two-way exchange", column(options, "gain")),
        ],
    )
