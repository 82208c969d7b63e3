"""Spot antigens in text that is not meant to be a typing or a list of antibodies."""

import re
from functools import lru_cache

_CODE = r"(?:[ABC]w?|D[RQP](?:[AB][1345]?|w)?) ?\*?[0-9]{1,4}(?::[0-9A-Z]+)*[NLSQGP]?"
_ANTIGEN = re.compile(rf"(?<![a-z0-9])(?:{_CODE})(?![a-z0-9])", re.IGNORECASE)
_FILLER = re.compile(r"hla|anti|[\W\d_]", re.IGNORECASE)
UNMISTAKABLE = re.compile(r"D[RQP]|[BC]w|\*|[0-9]\W+[AB][0-9]", re.IGNORECASE)
ABOUT_ANTIBODIES = re.compile(
    r"anti-?(?:bod|g[eè]n|k|corp|cuerp|stof|hla|[abcd])|un?ac+ept|avoid|forbid|specificit|luminex|"
    r"(?<![a-z])(?:dsas?|uas?|mfi|abs?|sab)(?![a-z])",
    re.IGNORECASE,
)
_ABOUT_A_REACTION = re.compile(
    r"\banti\b|sensiti[sz]ed|\breact|\bpositive (?:for|to|against)\b|\b(?:no|not|never) .{0,12}\bdonors?\b",
    re.IGNORECASE,
)
_DENIED = re.compile(
    r"\b(?:no|non|without|keine?|pas de|sin|sem|geen|nessun)\b"
    r"(?! longer accept)(?!.*\b(?:except|apart|other)\b)"
    r"(?:\W+\w+){0,2}?\W+(?:anti|dsa|abs?\b|ua|unaccept|donor.specific|react)|"
    r"\b(?:neg|negative?|resolved|gone|cleared|disappeared|removed|delisted|tit(?:re|er)s?|isoagglutinins?|"
    r"subtype|not (?:unacceptable|detected|present|significant)|(?<!not )(?<!longer )acceptable)\b",
    re.IGNORECASE,
)
_ACCEPTABLE = re.compile(
    r"(?<![a-z])(?<!not )(?<!non )(?<!non-)(?<!no )(?<!nicht )(?<!niet )(?<!un-)(?<!un )(?<!não )"
    r"(?:ac+ept(?:[aei]b|ed)|akzeptab|aceptab|aceit[aá]ve|accettabil|permi[st]|allowed|safe\b)",
    re.IGNORECASE,
)


def antigens_in(text: str) -> list[str]:
    return _ANTIGEN.findall(text)


def mentions_antigens(text: str) -> bool:
    return bool(_ANTIGEN.search(text))


def lists_antigens(text: str, at_least: int = 1) -> bool:
    """Whether a text is antigens and nothing else."""
    return len(antigens_in(text)) >= at_least and not _FILLER.sub("", _ANTIGEN.sub("", text))


def mentions_antibodies(text: str) -> bool:
    """Whether a remark speaks of antibodies and names an antigen, whatever it says of them."""
    return bool(ABOUT_ANTIBODIES.search(text)) and mentions_antigens(text)


@lru_cache(maxsize=4096)
def antibodies_in(remark: str, on_antibodies: bool = False) -> tuple[str, ...]:
    """The antigens that a remark gives as ones to avoid. One `on_antibodies` need not say what they are."""
    if not mentions_antigens(remark):
        return ()
    if not (on_antibodies or ABOUT_ANTIBODIES.search(remark) or _ABOUT_A_REACTION.search(remark)):
        return ()
    clauses = re.split(r"[;\n]|[.,] (?!(?:HLA-)?[A-D][A-Zw]{0,3}[*0-9])|\bbut\b", remark)
    return tuple(name for clause in clauses if not _DENIED.search(clause) for name in antigens_in(clause))


def is_about_acceptable(title: str) -> bool:
    """Whether a header names what a recipient can take, which is the opposite of antibodies."""
    return bool(_ACCEPTABLE.search(title.replace("_", " "))) and not re.search(
        r"blood|abo|donor", title, re.IGNORECASE
    )
