"""What a header means. Case, accents, spacing and punctuation play no part."""

import re
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from kpd.core.ids import latin, text_key, words_of
from kpd.intake.detect import vocabulary
from kpd.intake.detect.labels import names_non_directed, read_label
from kpd.intake.detect.vocabulary import FILLERS, ORDINALS, QUALIFIERS, STATUSES, by_word
from kpd.intake.mapping import PARSED, PARSED_WEAK, SINGLE_ANTIGENS, WEAK, ColumnMapping
from kpd.schemas.submission import Answers, Antibodies, Centers, RecipientCells, Submission, declarations

IGNORE = "ignore"
_LONGEST = 100


Extras = tuple[str, ...]
"""The keys of the policy's own columns."""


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
_LOCI |= {antigen.lower(): antigen for antigen in SINGLE_ANTIGENS}


def _spellings() -> dict[str, ColumnMapping]:
    known = {key: ColumnMapping(column, rank=WEAK) for column, keys in _WEAK.items() for key in keys.split()}
    for column, declared in sorted(_DECLARED.items()):
        for key in (column.replace("_", ""), *declared.headers.split()):
            # "Patient cPRA" is cPRA, but "Patient state" is not the center's state.
            own = column not in ("center", "state", "region", "country") and not column.startswith("donor_")
            for prefix in ("", *(_SIDES["recipient"][:3] if own else ())):
                known[prefix + key] = ColumnMapping(column)
    for (side, prefixes), (fact, keys) in product(_SIDES.items(), _EITHER_SIDE.items()):
        for prefix, key in product(prefixes, keys.split()):
            if side or fact != "id" or key == "id":
                known[prefix + key] = ColumnMapping(f"{side}_{fact}")
            if len(prefix) > 4:
                known[key + prefix] = known[f"{key}of{prefix}"] = ColumnMapping(f"{side}_{fact}")
    return known


_KNOWN = _spellings()
_SIDE_OF = {prefix: side for side, prefixes in _SIDES.items() for prefix in prefixes}
_LOCUS = f"(?:hla)?(?P<locus>{'|'.join(_LOCI)})(?:antigen|allele|locus)?"
_TYPING_PART = re.compile(f"(?P<side>{'|'.join(side for side in _SIDE_OF if len(side) != 1)}){_LOCUS}[12]?")
_WHOSE, _LIST = "(?:recipient|patient|candidate)?", f"(?:{_ANTIBODIES.replace(' ', '|')})"
_ANTIBODY_PART = re.compile(f"{_WHOSE}{_LIST}(?:{_LOCUS}[0-9]*|[0-9]+)")
_LOCUS_ANTIBODIES = re.compile(f"{_WHOSE}{_LOCUS}[12]?{_LIST}")
_ONLY_A_LOCUS = re.compile(
    f"(?:hla|typing)*(?:{'|'.join(key for key, locus in _LOCI.items() if locus)})?"
    "(?:allel+[eo]?s?|antigene?s?|ag|locus|bis|[abxy]|i+)?"
)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")
_OPPOSITE_HINT = re.compile(
    r"[(\[]\s*(?:acceptable|permitted|permissible|allowed|negative)\b[^=]*$", re.IGNORECASE
)

_SIDE_WORDS = by_word(vocabulary.SIDES)
_COMPOUND = re.compile(
    f"({'|'.join(sorted((w for w in _SIDE_WORDS if len(w) > 3), key=len, reverse=True))})(.*)"
)
_FACTS = by_word(_EITHER_SIDE) | by_word(vocabulary.EITHER_SIDE)
_TRANSLATED = by_word(vocabulary.OTHER_HEADERS)
_TRANSLATED_PART = re.compile(
    f"(?:{vocabulary.OTHER_HEADERS['unacceptable_antigens'].replace(' ', '|')})(?:{_LOCUS}|klassei+|"
    "classe?i+|clasei+)?[0-9]*"
)
_UNITS = by_word(vocabulary.UNITS)
_UNITS_OF = {
    "age": "years months weeks days",
    "height": "cm m in ft",
    "weight": "kg lb st",
    "cpra": "fraction",
}
_ORDERS = {
    "day_first": re.compile(r"\b(?:dd?|tt|jj|gg)\W?mm?\W?(?:yy|jj|aa)", re.IGNORECASE),
    "month_first": re.compile(r"\bmm?\W?dd?\W?yy", re.IGNORECASE),
}


class _Parts(NamedTuple):
    side: str
    group: int
    words: list[str]
    """The others."""


@lru_cache(maxsize=4096)
def recognize(text: str, extras: Extras = ()) -> ColumnMapping | None:
    if len(text) > _LONGEST or _OPPOSITE_HINT.search(text):
        return None
    text = latin(text)
    # Brackets often hold a unit or a hint, as in "Listed on (dd/mm/yyyy)".
    bare = _BRACKETS.sub("", text)
    header = _usual(text.replace("#", "no")) or _usual(text) or _parse(text)
    if (usual := _usual(bare)) and (not header or header.column == usual.column):
        header = header._replace(rank=min(usual.rank, header.rank)) if header else usual
    header = header or (_parse(bare) if bare != text else None)
    if extras and (extra := _extra(text, extras) or _extra(bare, extras)):
        # Where kpd has a column of that very name, the header stands for both.
        same = header and text_key(header.column) in (text_key(extra), text_key(extra.partition("+")[2]))
        header = (
            header._replace(extra=extra)
            if header and same
            else ColumnMapping(extra, group=_parts(bare).group)
        )
    return header and header._replace(unit=header.unit or unit_in(text, header.column))


def unit_in(text: str, column: str) -> str:
    """The unit, or the order of dates, that a header gives for the cells of a column."""
    words = words_of(text)
    allowed = "" if "+" in column else _UNITS_OF.get(column.rpartition("_")[2], "")
    # The "in" of "Height in cm" is no unit, and "ft/in" is read by its cells.
    units = [_UNITS[word] for word in words if _UNITS.get(word, "?") in allowed.split()]
    units = [unit for unit in units if unit != "in" or len(set(units)) == 1]
    if column == "cpra" and words[-2:] == ["0", "1"]:
        return "fraction"
    if column == "relationship" and "type" in words:
        return "kind"
    if column == "urgent" and re.search("urgency|keit|urgence|urgencia|urgenza|urgentie", text_key(text)):
        return "code"
    return next(iter(units), "") or next((order for order, hint in _ORDERS.items() if hint.search(text)), "")


def _usual(text: str) -> ColumnMapping | None:
    key = text_key(text)
    if key in _KNOWN:
        header = _KNOWN[key]
        return header._replace(side="recipient") if header.column == "active" and key[0] in "rpc" else header
    if part := _ANTIBODY_PART.fullmatch(key) or _LOCUS_ANTIBODIES.fullmatch(key):
        return ColumnMapping("unacceptable_antigens", _LOCI.get(part["locus"], ""))
    if part := _TYPING_PART.fullmatch(key):
        return ColumnMapping(f"{_SIDE_OF[part['side']]}_hla", _LOCI[part["locus"]])
    return None


def _parts(text: str) -> _Parts:
    """Take the word for a person, and a donor's number, out of a header. They may stand anywhere in it."""
    words = words_of(
        re.sub(
            r"(?<=[0-9])(?:st|nd|rd|th)\b", "", text.replace("#", " no " * (not re.search("# ?[0-9]", text)))
        )
    )
    if words[:1] in (["d"], ["r"]) and any(map(str.isalpha, words[1:])):
        words[0] = "donor" if words[0] == "d" else "recipient"
    for place, word in enumerate(words):
        # "Donors" is a count, and "paired" is no pair.
        if (compound := _COMPOUND.fullmatch(word)) and compound[2] not in ("", "s", "es", "d"):
            words[place : place + 1] = compound.groups()
        if side := _SIDE_WORDS.get(words[place]):
            before, after = [each for each in words[:place] if each not in QUALIFIERS], words[place + 1 :]
            group = 0
            if side == "donor" and after[:1] and after[0] in tuple("123456789"):
                group = int(after.pop(0))
            elif (
                side == "donor"
                and before
                and (before[-1] in ORDINALS or (before[-1] in tuple("123456789") and len(before) == 1))
            ):
                group = ORDINALS.get(word := before.pop()) or int(word)
            return _Parts(side, group, before + after)
    return _Parts("", 0, words)


def _keys(words: list[str]) -> list[str]:
    """The words run together: as they are, without fillers, and without a unit too."""
    telling = [word for word in words if word not in FILLERS]
    unitless = [word for word in telling if word not in _UNITS and word not in ("en", "em")]
    has_unit = len(unitless) < len(telling) and _FACTS.get("".join(unitless)) in _UNITS_OF
    return ["".join(words), "".join(telling), *["".join(unitless)] * has_unit]


def _parse(text: str) -> ColumnMapping | None:
    """Read a header word by word, in any of the languages."""
    for key in _keys(words_of(text)):
        if key in _TRANSLATED:
            return ColumnMapping(_TRANSLATED[key], rank=PARSED)
    if names_non_directed(text, alone=True):
        return ColumnMapping("non_directed", rank=PARSED)
    if (
        text_key(text).removeprefix("is").removesuffix("donor") in vocabulary.DIRECTED.split()
        and "donor" not in text.lower()
    ):
        return ColumnMapping("non_directed", rank=PARSED, unit="inverse")
    side, group, words = _parts(text)
    header = next(filter(None, (_column(side, key) for key in _keys(words))), None) or (
        _gone(side, words) if read_label(text).kind else None
    )
    if header is None and side == "donor" and not group and words[-1:] and words[-1] in tuple("123456789"):
        header = next(filter(None, (_column(side, key) for key in _keys(words[:-1]))), None)
        group = int(words[-1])
    return header and header._replace(group=group, rank=header.rank or PARSED)


def _column(side: str, key: str) -> ColumnMapping | None:
    """The column that the rest of a header names, for a recipient, a donor, a pair or anybody."""
    if key in STATUSES:
        return _status(side, STATUSES[key])
    if side and (not key or _FACTS.get(key) == "id"):
        return ColumnMapping(f"{side}_id", rank=PARSED if key else PARSED_WEAK)
    if side == "pair":
        return None
    if key in _FACTS:
        return (
            None
            if _FACTS[key] == "id" and key not in ("id", "identifiant", "identificador")
            else ColumnMapping(f"{side}_{_FACTS[key]}")
        )
    if (part := _TYPING_PART.fullmatch(key)) and not part["side"]:
        return ColumnMapping(f"{side}_hla", _LOCI[part["locus"]])
    if side == "donor":
        if _TRANSLATED.get(key) == "relationship":
            return ColumnMapping("relationship")
        known = _KNOWN.get(f"donor{key}") or _KNOWN.get(key)
        return known if known and known.column.startswith("donor_") else None
    if part := _TRANSLATED_PART.fullmatch(key):
        return ColumnMapping(
            "unacceptable_antigens", None if key in _TRANSLATED else _LOCI.get(part["locus"], "")
        )
    known = ColumnMapping(_TRANSLATED[key]) if key in _TRANSLATED else _usual(key)
    return known if known and known.column in declarations(RecipientCells) else None


def _gone(side: str, words: list[str]) -> ColumnMapping | None:
    """A column such as "On hold" or "Date withdrawn", in which an entry means that someone is out."""
    label = read_label(" ".join(words))
    if label.says != "out" or label.rest or any(map(str.isdigit, words)) or words == ["left"]:
        return None
    return _status(side, "unclear" if {"until", "till"} & set(words) else label.kind)


def _status(side: str, unit: str) -> ColumnMapping:
    return (
        ColumnMapping("donor_active", unit=unit)
        if side == "donor"
        else ColumnMapping("active", unit=unit, side=side)
    )


def _extra(text: str, extras: Extras) -> str | None:
    """The key of the policy's column that a header names, or `+ebv` where it does not say whose."""
    side, _, words = _parts(text)
    for key in extras:
        if text_key(key.partition("+")[2]) == text_key(text):
            return key
    for core in _keys(words):
        if fitting := [key for key in extras if _core(key) == core and key.startswith(side)]:
            return fitting[0] if side else f"+{core}"
    return None


def _core(key: str) -> str:
    side, _, name = key.partition("+")
    parts = _parts(name)
    return _keys(parts.words)[1] if parts.side == side else _keys(words_of(name))[1]


def on_side(header: ColumnMapping, side: str, extras: Extras) -> ColumnMapping:
    """The header in a table, a block or a row that is about a recipient, or about a donor."""
    if header.column == "_partner":
        return header._replace(column="donor_id" if side == "recipient" else "recipient_id")
    if header.column[0] == "_":
        header = header._replace(column=side + header.column)
    elif header.column == "active" and not header.side:
        header = header._replace(column="donor_active") if side == "donor" else header._replace(side=side)
    for name in ("column", "extra"):
        if "+" in (key := getattr(header, name)) and (
            key[0] == "+" or _core(key) == text_key(key.partition("+")[2])
        ):
            core = key[1:] if key[0] == "+" else _core(key)
            own = next((each for each in extras if each.startswith(side) and _core(each) == core), key)
            header = header._replace(column=own) if name == "column" else header._replace(extra=own)
    return header


def export_columns(titles: list[str], taken: set[str]) -> dict[int, ColumnMapping]:
    """What a laboratory's program calls the columns of an antibody table, other than those `taken`."""
    places = {text_key(title[:_LONGEST]): place for place, title in reversed(list(enumerate(titles)))}
    found = {}
    for column, declared in declarations(Antibodies).items():
        present = [places[key] for key in declared.export_headers.split() if key in places]
        if present and column not in taken:
            found[present[0]] = ColumnMapping(column)
    return found


def names_a_locus(text: str) -> bool:
    """Whether a header only names a part of a typing, as "Donor HLA-B3" and "Allele 2" do."""
    words = [word for word in _parts(text[:_LONGEST]).words if word not in ORDINALS and not word.isdigit()]
    return bool(words) and bool(_ONLY_A_LOCUS.fullmatch("".join(words)))


def group_named(text: str) -> int:
    """The 2 of a band that says "Donor 2" or "Second donor"; otherwise 0."""
    return _parts(text[:_LONGEST]).group


LONG_SPELLINGS = {
    key: header.column for key, header in _KNOWN.items() if len(key) > 3 and not header.is_plain
}
