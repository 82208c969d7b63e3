"""What is expected of a pool as a whole, in Great Expectations' terms. It is data, and imports none of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from kpd.schemas.submission import BLOOD_GROUPS

# Wide on purpose: they are to catch swapped columns and stuck values, not to describe a population.
BLOOD_GROUP_SHARES = {
    "recipient": {"O": (0.2, 0.85), "A": (0.05, 0.65), "B": (0.0, 0.5), "AB": (0.0, 0.25)},
    "donor": {"O": (0.08, 0.8), "A": (0.1, 0.75), "B": (0.0, 0.5), "AB": (0.0, 0.3)},
}
SENSITIZED_SHARE = (0.005, 0.9)
COUNTED_FATES = ["pooled", "quarantined"]
# The columns that are compared with the last official run, with the classes of those that have a mix.
WATCHED: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("recipients", "recipient_abo", {"values": list(BLOOD_GROUPS)}),
    ("recipients", "cpra", {"bins": [0, 20, 80, 98, 101]}),
    ("recipients", "recipient_age", {"bins": [0, 18, 40, 60, 200]}),
    ("recipients", "unacceptable_antigens", {}),
    ("recipients", "recipient_hla", {}),
    ("recipients", "listed_on", {}),
    ("donors", "donor_abo", {"values": list(BLOOD_GROUPS)}),
    ("donors", "donor_age", {"bins": [0, 35, 50, 65, 200]}),
)
# Samples of n and m from one population, in four classes, diverge by more than this times 1/n + 1/m about
# once in 10,000 times. It is half of that quantile of chi-squared with three degrees of freedom.
CHANCE = 10.6
# The tables with one row for each center. A failure in one of them names the center.
TALLIES = ("donor_typings", "recipient_typings", "antibodies")
CENTER_TABLES = ("submissions", *TALLIES)


@dataclass(frozen=True)
class Rule:
    """One expectation about one of the pool's tables."""

    code: str
    """The finding's code. For kpd's own rules it is also the key in the policy's `[quality]`."""
    table: str
    type: str
    kwargs: dict[str, Any]
    description: str
    """What is expected. It names no person."""
    complaint: str
    """The finding's message, which may hold `{observed}` or a center's columns. It names no person."""
    severity: Literal["critical", "warning", "info"] = "warning"
    notes: str | None = None
    """The registry's own words, which stay in the run folder."""

    @property
    def is_own(self) -> bool:
        """Whether it comes from the registry's own suite."""
        return self.code == "expectation"


@dataclass(frozen=True)
class Outcome:
    rule: Rule
    success: bool
    result: dict[str, Any]
    """Great Expectations' figures, without its lists of values."""
    places: list[str]
    """The first of the rows, or all of the centers, that are not as expected."""
    error: str | None = None
    """Why the expectation could not be evaluated."""

    @property
    def observed(self) -> Any:
        """The share of the values that a rule on each value is about, or else the figure that was judged."""
        if "unexpected_percent" not in self.result:
            return self.result.get("observed_value")
        unexpected = (self.result["unexpected_percent"] or 0) / 100
        return unexpected if "_not_" in self.rule.type else 1 - unexpected


def size_rules(max_quarantined_fraction: float) -> Iterator[Rule]:
    yield Rule(
        "empty_pool",
        "recipients",
        "expect_table_row_count_to_be_between",
        {"min_value": 1},
        "There is a recipient to match.",
        "No recipient is left to match.",
    )
    counted = {"type": "comparison", "column": {"name": "fate"}, "operator": "IN", "parameter": COUNTED_FATES}
    yield from _share(
        "quarantined",
        "rows",
        {"column": "fate", "value_set": ["quarantined"], "row_condition": counted},
        (0, max_quarantined_fraction),
        "the rows are quarantined",
    )


def mix_rules(sensitized_cpra: float) -> Iterator[Rule]:
    for role, shares in BLOOD_GROUP_SHARES.items():
        for group, bounds in shares.items():
            kwargs = {"column": f"{role}_abo", "value_set": [group]}
            what = f"the {role}s have blood group {group}"
            yield from _share("blood_group_mix", f"{role}s", kwargs, bounds, what)
    low, high = SENSITIZED_SHARE
    sides: dict[str, dict[str, Any]] = {
        "are": {"min_value": sensitized_cpra, "mostly": low},
        "are not": {"max_value": sensitized_cpra, "strict_max": True, "mostly": _rest(high)},
    }
    for verb, side in sides.items():
        what, least = f"the recipients with a cPRA {verb} sensitized", _percent(side["mostly"])
        yield Rule(
            "cpra_mix",
            "recipients",
            "expect_column_values_to_be_between",
            {"column": "cpra", **side},
            f"At least {least} of {what}.",
            f"{{observed:.1%}} of {what}; expected at least {least}.",
        )


def center_rules(min_center_fraction: float) -> Iterator[Rule]:
    share = f"{min_center_fraction:.0%} of the rows that it had in the last official run"
    yield Rule(
        "missing_center",
        "submissions",
        "expect_column_values_to_be_between",
        {"column": "rows", "min_value": 1},
        "Every center of the last official run sent rows.",
        "A center of the last official run sent nothing.",
    )
    yield Rule(
        "shrunken_center",
        "submissions",
        "expect_column_values_to_be_between",
        {"column": "fraction", "min_value": min_center_fraction},
        f"Every center sent at least {share}.",
        f"A center sent under {share}.",
    )


def laboratory_rules() -> Iterator[Rule]:
    """Expect no center to have more doubtful people than its size accounts for."""
    kind = "expect_column_pair_values_a_to_be_greater_than_b"
    kwargs = {"column_A": "most_doubtful", "column_B": "doubtful", "or_equal": True}
    for role in ("donor", "recipient"):
        yield Rule(
            "homozygous_center",
            f"{role}_typings",
            kind,
            kwargs,
            f"No center's {role}s are nearly all homozygous.",
            f"{{doubtful}} of a center's {{people}} typed {role}s have only one antigen at {{loci}}; at most "
            "{most_doubtful} would be plausible. Check that the second column of every locus was sent, and "
            "has a header that names it.",
        )
    yield Rule(
        "missing_antibodies",
        "antibodies",
        kind,
        kwargs,
        "Every center's antibodies account for its recipients' cPRA.",
        "The antibodies of {doubtful} of a center's {people} recipients with a raised cPRA rule out far "
        "fewer donors than it says; at most {most_doubtful} would be plausible. Check that every column of "
        "antibodies and every bead file was sent and read.",
    )


def blank_rule(table: str, column: str, least: float) -> Rule:
    """Expect a column to be about as well filled in as it was."""
    expected = f"at least {least:.0%}, going by the last official run"
    return Rule(
        "drift",
        table,
        "expect_column_proportion_of_non_null_values_to_be_between",
        {"column": column, "min_value": round(least, 4)},
        f"The share of the {table} with {column} filled in is {expected}.",
        f"{{observed:.0%}} of the {table} have {column} filled in; expected {expected}.",
    )


def drift_rule(
    table: str, column: str, classes: Mapping[str, Any], before: Sequence[int], size: int, limit: float
) -> Rule:
    """Expect the `size` values of a column to be mixed as the counts `before` were."""
    # Half a person in each class, or the first member of an empty one would diverge without bound.
    weights = [(count + 0.5) / (sum(before) + len(before) / 2) for count in before]
    threshold = round(limit + CHANCE * (1 / size + 1 / sum(before)), 4)
    kwargs = {"column": column, "partition_object": {**classes, "weights": weights}, "threshold": threshold}
    return Rule(
        "drift",
        table,
        "expect_column_kl_divergence_to_be_less_than",
        kwargs | ({"tail_weight_holdout": 1e-6} if "bins" in classes else {"bucketize_data": False}),
        f"The {table}' {column} diverges from the last official run's by at most {threshold:.2f}.",
        f"The {table}' {column} is unlike the last official run's: its divergence is {{observed:.2f}}, and "
        f"at most {threshold:.2f} is expected.",
    )


def _share(
    code: str, table: str, kwargs: dict[str, Any], bounds: tuple[float, float], what: str
) -> Iterator[Rule]:
    """Bound the share of a column's values that are in a set, from below and from above."""
    low, high = bounds
    sides = [("at least", low, "to_be", low)] if low else []
    for words, bound, verb, mostly in (*sides, ("at most", high, "to_not_be", _rest(high))):
        yield Rule(
            code,
            table,
            f"expect_column_values_{verb}_in_set",
            kwargs | {"mostly": mostly},
            f"{words.capitalize()} {_percent(bound)} of {what}.",
            f"{{observed:.1%}} of {what}; expected {words} {_percent(bound)}.",
        )


def _rest(share: float) -> float:
    """Subtract from 1 without the error that would fail a share that is exactly at its bound."""
    return round(1 - share, 12)


def _percent(share: float) -> str:
    return f"{share * 100:g}%"
