"""The policy's own columns. In a row each has a key such as `donor+ebv`, which says whose it is."""

from collections.abc import Mapping

from kpd.policy import Policy


def extra_types(policy: Policy) -> dict[str, str]:
    """The type of each of the policy's columns, by its key."""
    return {f"{column.of}+{name}": column.type for name, column in sorted(policy.columns.items())}


def extras_in(row: Mapping[str, object], side: str) -> list[str]:
    """The keys in a row of the policy's columns that describe the recipient, or the donor."""
    return [key for key in row if "+" in key and key.startswith(side)]


def column_name(key: str) -> str:
    """A column as the policy and the findings name it."""
    return key.rpartition("+")[2]


def stored_extras(row: Mapping[str, object], side: str) -> list[dict[str, str]]:
    """The pool's cell `extra`."""
    values = ((column_name(key), row[key]) for key in sorted(extras_in(row, side)))
    return [
        {"name": name, "value": str(value).lower() if isinstance(value, bool) else str(value)}
        for name, value in values
        if value is not None
    ]
