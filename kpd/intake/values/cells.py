"""Read one cell as it was typed. A reader gives the value, or raises BadValue.

Whether the value is allowed is for the pandera models to say, so a word that is not known is passed on.
"""

import re
import unicodedata

from kpd.core.ids import latin
from kpd.schemas.submission import BLOOD_GROUPS, NON_A1_GROUPS

_BLANK = frozenset({"n/a", "n.a.", "n/a.", "na", "null", "nan", "nil", "none", "not applicable", r"\n", "."})
_BLANK |= {"kein", "keine", "aucun", "aucune", "néant", "ninguno", "ninguna", "nenhum", "nenhuma"}
_BLANK |= {"nessuno", "nessuna", "geen", "yok", "нет", "brak"}
UNKNOWN = frozenset({"unknown", "unk", "?", "not known", "nk", "n/k", "not done", "nd", "pending", "tbd"})
UNKNOWN |= {"unbekannt", "inconnu", "desconocido", "desconhecido", "sconosciuto", "onbekend"}
_YES = "yes y true t 1 1.0 1,0 x + pos positive ja j oui si sí sì sim tak ano wahr vrai verdadero ✓ ✔ √ ☑ ✅"
_NO = "no n false f 0 0.0 0,0 neg negative nein non nee nej nie ne não falsch faux falso nao ✗ ✘ ❌"
YES, NO = frozenset(_YES.split()), frozenset(_NO.split())

_ACCEPT = frozenset({"accept", "accepted", "accepts", "acceptable", "approve", "approved", "ok", "okay"})
_REFUSE = frozenset(
    {
        "refuse",
        "refused",
        "refuses",
        "refusal",
        "reject",
        "rejected",
        "decline",
        "declined",
        "unacceptable",
        "not acceptable",
        "not accepted",
    }
)

BELOW, ABOVE = "<≤", ">≥"

_SPREADSHEET_ERROR = re.compile(r"#[A-ZÀ-Ý¡¿/0_]+[!?]|#N/[ABD]\b|#NV\b|^#{3,}$|^Err:[0-9]{3}$|^=")
_RH = re.compile(
    r"\(?(?:RH\(?D?\)?|D)?(?:PO[SZ]IT[IÍ](?:E?F|V[EOA]?)|N[EÉ]GATI(?:E?F|V[EOA]?)|POS|NEG|[+\-\u2212\u2013](?:VE)?)\)?$"
)
_SUBTYPES = {"A1": "A", "A1B": "AB", "ANONA1": "A2", "NONA1": "A2", "ABNONA1B": "A2B", "ABNONA1": "A2B"}
_SUBTYPES |= {"NONA1B": "A2B", "0": "O", "00": "O"}
_TWO_GROUPS = re.compile(r"A[12]?\W+B")
_NUMERALS = {"I": "O", "II": "A", "III": "B", "IV": "AB"}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[0-9]{1,3}([,. '\u2019])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_TRAVEL = {
    "center": "centre local no n false home owncenter owncentre samecenter samecentre centeronly centreonly",
    "state": "instate samestate withinstate statewide",
    "region": "regional sameregion withinregion inregion",
    "anywhere": "any yes y true national nationwide all unlimited",
}
_TRAVEL_WORDS = {word: reach for reach, words in _TRAVEL.items() for word in (reach, *words.split())}
_REASONS = {"help": "help", "younger": "younger", "youngerdonor": "younger", "bettermatch": "better_match"}
_REASONS["youngerorbettermatch"] = "younger_or_better_match"


class BadValue(ValueError):
    """The message completes a sentence that starts with the cell's text."""


def is_blank(text: str) -> bool:
    """Whether the text is one of the ways to write nothing."""
    return text.casefold() in _BLANK or not text.strip("-\u2013\u2014")


def is_spreadsheet_error(text: str) -> bool:
    return bool(_SPREADSHEET_ERROR.search(text))


def read_name(text: str) -> str:
    if len(text) > 100:
        raise BadValue("is longer than 100 characters")
    if any(unicodedata.category(char) == "Cc" for char in text):
        raise BadValue("has a line break or another control character in it")
    return text


def read_id(text: str) -> str:
    """An id stays as typed, except that 12.0 is the 12 that a spreadsheet made a number of."""
    if re.fullmatch(r"[0-9][.,][0-9]+e\+[0-9]+", text, re.IGNORECASE):
        raise BadValue("is a long id that a spreadsheet has rounded; format the column as text")
    return text[:-2] if re.fullmatch(r"[0-9]+[.,]0", text) else read_name(text)


def read_flag(text: str) -> bool:
    word = text.casefold().rstrip(".")
    if word not in YES and word not in NO:
        raise BadValue("is neither yes nor no")
    return word in YES


def read_number(text: str) -> float:
    plain = unicodedata.normalize("NFKC", text).strip().casefold()
    if len(plain) > 40 or not _NUMBER.fullmatch(plain):
        raise BadValue("is not a number")
    return float(plain.replace(",", ".")) + 0.0


def read_signed(text: str) -> float:
    unsigned = text[1:] if text[:1] in "-\u2212" else text
    return read_number(unsigned) * (1 if unsigned == text else -1) + 0.0


def read_measurement(text: str) -> float:
    """A number of any size, where nothing tells a thousands separator from a decimal comma."""
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
        raise BadValue("could be thousands or a decimal; leave the comma out or write a point")
    return (
        read_mfi(text.removesuffix("%").strip())
        if _GROUPED.fullmatch(text) and len(text) > 7
        else read_signed(text.removesuffix("%"))
    )


def read_latitude(text: str) -> float:
    return _degrees(text, "N", "S")


def read_longitude(text: str) -> float:
    return _degrees(text, "E", "W")


def _degrees(text: str, plus: str, minus: str) -> float:
    side = text[-1].upper()
    if side not in (plus, minus) or not text[0].isdigit():
        return read_signed(text.removesuffix("°"))
    return read_number(text[:-1].strip().removesuffix("°")) * (1 if side == plus else -1)


def read_answer(text: str) -> bool:
    """Whether a center would take a donor."""
    word = text.casefold().rstrip(".!")
    if word == "x" or word not in YES | NO | _ACCEPT | _REFUSE or word.startswith(("pos", "neg")):
        raise BadValue(
            "is neither accept nor refuse"
        )  # A cross, or a crossmatch's result, could mean either.
    return word in YES | _ACCEPT


def read_count(text: str) -> int:
    if (number := read_number(text)) % 1:
        raise BadValue("is not a whole number")
    return int(min(number, 10**9))


def read_percent(text: str) -> float:
    return read_number(text.removesuffix("%"))


def read_intensity(text: str) -> float:
    """An MFI, which is large enough to be written with thousands separators."""
    if grouped := _GROUPED.fullmatch(text):
        if re.fullmatch(r"[1-9][0-9]?\.[0-9]{3}", text):
            raise BadValue("could be thousands or a decimal; leave the point out or round it")
        if not re.fullmatch(r"(?:0|[0-9]{3})[.,][0-9]{3}", text):
            return read_number(text.replace(grouped[1], ""))
    return read_number(text)


def read_mfi(text: str) -> float:
    """An MFI, which may be negative once the background is taken off. Of `<500` this is the bound."""
    number = text.lstrip(BELOW + ABOVE).removeprefix("=").strip()
    unsigned = number.removeprefix("-").removeprefix("\u2212")
    return read_intensity(unsigned) * (1 if unsigned == number else -1)


def read_call(text: str) -> str:
    word = " ".join(text.casefold().rstrip(".").split())
    if word in YES or re.fullmatch(
        r"\++|(?:(?:weak|strong)(?:ly)? )?(?:pos|positi(?:ve?|f|vo)|reactive)", word
    ):
        return "positive"
    if word in NO or word in ("negativ", "négatif", "negatif", "negativo", "non-reactive", "nonreactive"):
        return "negative"
    return "weak" if word in ("weak", "borderline", "equivocal") else text


def read_donor_group(text: str) -> str:
    """A blood group without its Rh. Only A2 and A2B keep their subtype."""
    typed = latin(text[:60]).upper()
    if _TWO_GROUPS.search(typed):  # "A,B" and "A-B" may be a choice, or a recipient's and a donor's.
        return text
    # Eastern Europe numbers the groups too, as in A(II).
    numeral = re.search(r"\((I{1,3}|IV)\)", typed)
    group = re.sub(r"^(?:BLOOD)?(?:GROUP|TYPE)|\((?:I{1,3}|IV)\)", "", "".join(typed.split()).rstrip("."))
    group = re.sub(r"[,.()-]", "", _RH.sub("", group))
    group = _SUBTYPES.get(group, group)
    agrees = not numeral or _NUMERALS[numeral[1]] == group.replace("2", "")
    return group if agrees and group in BLOOD_GROUPS + NON_A1_GROUPS else text


def read_recipient_group(text: str) -> str:
    group = read_donor_group(text)
    return group.replace("2", "") if group in NON_A1_GROUPS else group


def read_groups(text: str) -> tuple[str, ...]:
    if text.casefold() in ("any", "all"):
        return tuple(sorted(BLOOD_GROUPS))
    # "A, non-A1" is one group, comma and all.
    joined = re.sub(r"(?:\bAB?[ ,(]{1,3})?non[ -]?A1(B?)\)?", _non_a1, text, flags=re.IGNORECASE)
    words = re.split(r"[\s,;/|&]+", re.sub(r"\b(?:and|or)\b", " ", joined, flags=re.IGNORECASE))
    groups = {read_donor_group(word) for word in words if word}
    if not groups <= {*BLOOD_GROUPS, *NON_A1_GROUPS}:
        raise BadValue("is not a list of blood groups")
    return tuple(sorted(groups))


def _non_a1(match: re.Match[str]) -> str:
    return "A2B" if match[1] or match[0].upper().startswith("AB") else "A2"


def read_travel(text: str) -> str:
    return _TRAVEL_WORDS.get(re.sub(r"[\W_]", "", text.casefold()), text)


def read_chain_end(text: str) -> str:
    ends = {
        "bridge": "bridge",
        "bridgedonor": "bridge",
        "waitinglist": "waiting_list",
        "waitlist": "waiting_list",
        "list": "waiting_list",
        "deceaseddonorwaitinglist": "waiting_list",
    }
    return ends.get(re.sub(r"[\W_]", "", text.casefold()), text)


def read_compatible_pair(text: str) -> str:
    word = text.casefold()
    return "help" if word in YES else "no" if word in NO else _REASONS.get(re.sub(r"[\W_]", "", word), text)


def read_references(text: str) -> tuple[str, ...]:
    """Donors' ids. Spaces may be inside an id or between two, which only the pool's ids can tell."""
    return tuple(sorted({piece.strip() for piece in re.split(r"[,;|\n]", text)} - {""}))
