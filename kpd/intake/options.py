"""What the policy says about reading: a center's settings, and the policy's own columns.

In a row each of those columns has a key such as `donor+ebv`, which says whose it is.
"""

from collections.abc import Iterable, Mapping, Sequence

from kpd.core.ids import center_key
from kpd.policy import Policy
from kpd.policy.settings import CenterIntake, Intake, TableIntake


def settings_for(intake: Intake, names: Iterable[str]) -> CenterIntake:
    """The registry's settings, overlaid with those of any center among the names."""
    keys = set(map(center_key, names)) if intake.centers else set()
    own = [settings for name, settings in sorted(intake.centers.items()) if center_key(name) in keys]
    merged: CenterIntake = intake
    for settings in own:
        merged = CenterIntake(
            date_order=settings.date_order or merged.date_order,
            cpra_scale=settings.cpra_scale or merged.cpra_scale,
            encoding=settings.encoding or merged.encoding,
            headers=merged.headers | settings.headers,
        )
    return merged


def table_settings(intake: Intake, centers: Iterable[str], names: Sequence[str]) -> TableIntake:
    """What is pinned for a table. Of several centers and names, the first that fits holds."""
    own = {center_key(name): settings for name, settings in intake.centers.items() if settings.tables}
    fitting = (own[key] for key in map(center_key, centers if own else ()) if key in own)
    for settings in (*fitting, intake):
        tables = {center_key(name): table for name, table in settings.tables.items()}
        for key in filter(tables.__contains__, map(center_key, names)):
            return tables[key]
    return TableIntake()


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
