"""What a header means. Case, accents, spacing and punctuation play no part."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from kpd.names import squash
from kpd.schemas.submission import Answers, Antibodies, Centers, Submission, declarations

IGNORE = "ignore"
_LONGEST = 100


class Header(NamedTuple):
    column: str
    """A column's name. One that starts with `_`, such as `_abo`, does not say whose it is."""
    locus: str | None = None
    """Set where the column holds one part of a list of antigens; empty if that part has no one locus."""
    weak: bool = False
    """It gives way to a plainer header: beside "Patient ID", "Patient" is a name."""


_SIDES = {
    "recipient": ("recipient", "patient", "candidate", "recip", "rec", "cand", "pt", "r"),
    "donor": ("donor", "livingdonor", "paireddonor", "don", "d"),
    "": ("",),
}
# In these lists a phrase ends at a space; its words are run together.
_EITHER_SIDE = {
    "id": "id identifier number no nr code idnumber",
    "abo": "abo bloodgroup bloodtype abogroup abotype abobloodgroup abobloodtype bloodgroupabo aborh bg "
    "blood",
    "hla": "hla hlatyping typing hlatype tissuetype tissuetyping hlaantigens",
    "age": "age ageyears ageinyears",
    "birth_date": "birthdate dateofbirth dob born birthday",
}
_DECLARED = (
    declarations(Answers) | declarations(Antibodies) | declarations(Centers) | declarations(Submission)
)
_ANTIBODIES = f"unacceptableantigens {_DECLARED['unacceptable_antigens'].headers}"
_WEAK = {
    "center": "centername centrename",
    "recipient_id": "recipient patient candidate mrn",
    "donor_id": "donor",
    "active": "status recipientstatus patientstatus candidatestatus",
}
# Each locus as headers name it. A 1 or 2 after it numbers the column.
_LOCI = {
    "a": "A",
    "b": "B",
    **dict.fromkeys(("c", "cw"), "C"),
    **dict.fromkeys(("dr", "drb", "drb1"), "DRB1"),
    **dict.fromkeys(("dq", "dqb", "dqb1"), "DQB1"),
    **dict.fromkeys(("dp", "dpb", "dpb1"), "DPB1"),
    **dict.fromkeys(("dqa", "dqa1"), "DQA1"),
    **dict.fromkeys(("dpa", "dpa1"), "DPA1"),
    **{f"drb{gene}": f"DRB{gene}" for gene in "345"},
    **dict.fromkeys(("drb345", "dr345", "dr515253", "drw"), "DRB345"),
    "bw": "Bw",
    **dict.fromkeys(("classi", "classii", "class"), ""),
}
# A column of one of these names holds yes or no.
SINGLE_ANTIGENS = ("Bw4", "Bw6", "DR51", "DR52", "DR53")
_LOCI |= {antigen.lower(): antigen for antigen in SINGLE_ANTIGENS}


def _spellings() -> dict[str, Header]:
    known = {key: Header(column, weak=True) for column, keys in _WEAK.items() for key in keys.split()}
    for column, declared in sorted(_DECLARED.items()):
        for key in (column.replace("_", ""), *declared.headers.split()):
            # "Patient cPRA" is cPRA, but "Patient state" is not the center's state.
            own = column not in ("center", "state", "region", "country") and not column.startswith("donor_")
            for prefix in ("", *(_SIDES["recipient"][:3] if own else ())):
                known[prefix + key] = Header(column)
    for (side, prefixes), (fact, keys) in product(_SIDES.items(), _EITHER_SIDE.items()):
        for prefix, key in product(prefixes, keys.split()):
            if side or fact != "id" or key == "id":
                known[prefix + key] = Header(f"{side}_{fact}")
            if len(prefix) > 4:
                known[key + prefix] = known[f"{key}of{prefix}"] = Header(f"{side}_{fact}")
    return known


_KNOWN = _spellings()
_SIDE_OF = {prefix: side for side, prefixes in _SIDES.items() for prefix in prefixes}
_LOCUS = f"(?:hla)?(?P<locus>{'|'.join(_LOCI)})(?:antigen|allele|locus)?"
_TYPING_PART = re.compile(f"(?P<side>{'|'.join(side for side in _SIDE_OF if len(side) != 1)}){_LOCUS}[12]?")
_WHOSE, _LIST = "(?:recipient|patient|candidate)?", f"(?:{_ANTIBODIES.replace(' ', '|')})"
_ANTIBODY_PART = re.compile(f"{_WHOSE}{_LIST}(?:{_LOCUS}[0-9]*|[0-9]+)")
_LOCUS_ANTIBODIES = re.compile(f"{_WHOSE}{_LOCUS}[12]?{_LIST}")


@lru_cache(maxsize=4096)
def recognize(text: str) -> Header | None:
    if len(text) > _LONGEST:
        return None
    # Brackets often hold a unit or a hint, as in "Listed on (dd/mm/yyyy)".
    bare = re.sub(r"\([^()]*\)|\[[^][]*\]", "", text)
    for key in (squash(text.replace("#", "no")), squash(text), squash(bare)):
        if key in _KNOWN:
            return _KNOWN[key]
        if part := _ANTIBODY_PART.fullmatch(key) or _LOCUS_ANTIBODIES.fullmatch(key):
            return Header("unacceptable_antigens", _LOCI.get(part["locus"], ""))
        if part := _TYPING_PART.fullmatch(key):
            return Header(f"{_SIDE_OF[part['side']]}_hla", _LOCI[part["locus"]])
    return None


def extra_spellings(keys: Iterable[str]) -> dict[str, Header]:
    """The squashed headers of the policy's own columns."""
    exact: dict[str, Header] = {}
    loose: dict[str, Header] = {}
    for key in keys:
        side, _, name = key.partition("+")
        exact[squash(name)] = Header(key)
        core = squash(name).removeprefix(side)
        for word in _SIDES[side][:3]:
            loose |= dict.fromkeys((word + core, core + word, f"{core}of{word}"), Header(key))
    return loose | exact


def export_columns(titles: list[str], taken: set[str]) -> dict[int, Header]:
    """What a laboratory's program calls the columns of an antibody table, other than those `taken`."""
    places = {squash(title[:_LONGEST]): place for place, title in reversed(list(enumerate(titles)))}
    found = {}
    for column, declared in declarations(Antibodies).items():
        present = [places[key] for key in declared.export_headers.split() if key in places]
        if present and column not in taken:
            found[present[0]] = Header(column)
    return found


def side_named(text: str) -> str | None:
    """Whose columns a band above the header spans: "Donor details" gives `donor`."""
    words = re.findall("[a-z]{5,}", text[:_LONGEST].lower())
    sides = {_SIDE_OF.get(word.removesuffix("s")) for word in words} - {None}
    return sides.pop() if len(sides) == 1 else None


def nearest(text: str) -> str | None:
    """The column that a header may be a misspelling of."""
    close = get_close_matches(squash(text[:_LONGEST]), _LONG_SPELLINGS, n=1, cutoff=0.85)
    return _KNOWN[close[0]].column if close else None


_LONG_SPELLINGS = [key for key, header in _KNOWN.items() if len(key) > 3 and header.column[0] != "_"]
