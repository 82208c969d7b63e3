"""US states and their OPTN regions, as a file or a rule may spell them."""

import re

# Two states are split between regions. Vermont is given its western part's and Virginia its southern
# part's; a center in the other part states its region.
_REGIONS = {
    "1": "CT Connecticut, ME Maine, MA Massachusetts, NH New Hampshire, RI Rhode Island",
    "2": "DE Delaware, DC District of Columbia, MD Maryland, NJ New Jersey, PA Pennsylvania, "
    "WV West Virginia",
    "3": "AL Alabama, AR Arkansas, FL Florida, GA Georgia, LA Louisiana, MS Mississippi, PR Puerto Rico",
    "4": "OK Oklahoma, TX Texas",
    "5": "AZ Arizona, CA California, NV Nevada, NM New Mexico, UT Utah",
    "6": "AK Alaska, HI Hawaii, ID Idaho, MT Montana, OR Oregon, WA Washington",
    "7": "IL Illinois, MN Minnesota, ND North Dakota, SD South Dakota, WI Wisconsin",
    "8": "CO Colorado, IA Iowa, KS Kansas, MO Missouri, NE Nebraska, WY Wyoming",
    "9": "NY New York, VT Vermont",
    "10": "IN Indiana, MI Michigan, OH Ohio",
    "11": "KY Kentucky, NC North Carolina, SC South Carolina, TN Tennessee, VA Virginia",
}
_STATES = [
    (state[:2], state[3:], region) for region, states in _REGIONS.items() for state in states.split(", ")
]

STATE_REGIONS: dict[str, str] = {code: region for code, _, region in sorted(_STATES)}

STATE_CODES = {"WASHINGTONDC": "DC"} | {
    spelling: code
    for code, name, _ in _STATES
    for spelling in (code, f"US{code}", name.upper().replace(" ", ""))
}


def read_state(text: str) -> str:
    """A US state's code. Any other place is kept as typed, in capitals."""
    return STATE_CODES.get(re.sub(r"\W", "", text.upper()), " ".join(text.upper().split()))


def read_region(text: str) -> str:
    """`Region 05` is 5. A region with a name is kept as typed, in capitals."""
    numbered = re.fullmatch(r"(?:optn|unos)?\s*(?:region)?\s*0*([0-9]+)(?:[.,]0+)?", text[:40], re.IGNORECASE)
    return numbered[1] if numbered else " ".join(text.upper().split())
