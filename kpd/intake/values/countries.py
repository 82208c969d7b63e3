"""Countries, and states outside the US."""

from collections.abc import Collection
from difflib import get_close_matches

from kpd.core.ids import country_code, country_key
from kpd.core.places import STATE_CODES, STATE_REGIONS
from kpd.intake.values.cells import read_name


def foreign_states(unplaced: Collection[str], stated: Collection[str]) -> list[str]:
    """Those of the `unplaced` states that make DE or WA unlikely to be Delaware or Washington.

    A misspelt US state does not, and nor does one stray code among many US states.
    """
    foreign = sorted(
        state
        for state in unplaced
        if state not in STATE_REGIONS
        and not (len(state) > 3 and get_close_matches(state.replace(" ", ""), STATE_CODES, 1, 0.8))
    )
    american = STATE_REGIONS.keys() & stated
    return foreign if 4 * len(foreign) >= len(american) or all(map(country_code, american)) else []


def read_country(text: str) -> str:
    """A country's ISO code. Any other name is kept in capitals, without spaces or accents."""
    return country_key(read_name(text)).upper()
