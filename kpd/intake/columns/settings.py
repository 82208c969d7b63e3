"""What the policy says about reading one center's files."""

from collections.abc import Iterable

from kpd.names import center_key
from kpd.policy.model import CenterIntake, Intake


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
