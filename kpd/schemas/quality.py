"""The Great Expectations suite for a pool as a whole. Importing this module takes seconds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from great_expectations import expectations as gxe

# Wide on purpose: they are to catch swapped columns and stuck values, not to describe a population.
BLOOD_GROUP_SHARES = {
    "recipients": {"O": (0.2, 0.85), "A": (0.05, 0.65), "B": (0.0, 0.5), "AB": (0.0, 0.25)},
    "donors": {"O": (0.08, 0.8), "A": (0.1, 0.75), "B": (0.0, 0.5), "AB": (0.0, 0.3)},
}
SENSITIZED_SHARE = (0.005, 0.9)


@dataclass(frozen=True)
class Rule:
    code: str
    """The key in the policy's `[quality]` that says whether it warns or blocks."""
    frame: str
    expectation: Any
    complaint: str
    """A template for `observed`. It names no person."""


def suite(max_quarantined_fraction: float, min_center_fraction: float) -> Iterator[Rule]:
    """Each share is the mean of a column of ones and zeros."""
    yield Rule(
        "empty_pool",
        "pool",
        gxe.ExpectTableRowCountToBeBetween(min_value=1),
        "No recipient is left to match.",
    )
    yield _share(
        "quarantined", "rows", "quarantined", (0, max_quarantined_fraction), "the rows are quarantined"
    )
    for side, shares in BLOOD_GROUP_SHARES.items():
        for group, bounds in shares.items():
            yield _share("blood_group_mix", side, group, bounds, f"the {side} have blood group {group}")
    yield _share(
        "cpra_mix", "cpra", "sensitized", SENSITIZED_SHARE, "the recipients with a cPRA are sensitized"
    )
    yield Rule(
        "missing_center",
        "centers",
        gxe.ExpectColumnValuesToBeBetween(column="rows", min_value=1),
        "A center of the last official run sent nothing.",
    )
    yield Rule(
        "shrunken_center",
        "centers",
        gxe.ExpectColumnValuesToBeBetween(column="fraction", min_value=min_center_fraction),
        f"A center sent under {min_center_fraction:.0%} of the rows that it had in the last official run.",
    )


def _share(code: str, frame: str, column: str, bounds: tuple[float, float], what: str) -> Rule:
    low, high = bounds
    expected = f"from {low * 100:g}% to {high * 100:g}%" if low else f"at most {high * 100:g}%"
    expectation = gxe.ExpectColumnMeanToBeBetween(column=column, min_value=low, max_value=high)
    return Rule(code, frame, expectation, f"{{observed:.1%}} of {what}; expected {expected}.")
