"""A programme's rules as they are written in a policy."""

from typing import Literal

from kpd.policy.sections import Section


class ExtraColumn(Section):
    of: Literal["recipient", "donor"]
    """Whom the column describes."""
    type: Literal["yes_no", "number", "date", "text"]
    """What its cells hold. A blank cell is unknown."""
