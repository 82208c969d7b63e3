"""What a tab's name, a heading, a status or a remark says about whether people are still in the pool."""

import re
from functools import lru_cache

from kpd.core.ids import words_of
from kpd.intake.antigens import mentions_antigens
from kpd.intake.detect.vocabulary import FILLERS, NON_DIRECTED, PLURALS, QUALIFIERS, SIDES, by_word, phrases
from kpd.intake.mapping import Label

# Each phrase is a pattern over squashed words. These mean the same wherever they stand.
_OUT = {
    "transplanted": "transplanted|txd|tx d|txed|grafted|post (?:transplant|tx)|(?:transplants?|tx) "
    "(?:done|completed?|performed)|(?:completed?|performed) transplants?|(?:received|had|got) (?:an? )?"
    "(?:(?:deceased|living) donor )?(?:kidney|transplant)|transplantiert(?:e|en)?|transplantees?|greffees?|"
    "tran?splantad[oa]s?|trapiantat[oaie]|getransplanteerde?",
    "died": "died|deceased(?! donor)|dead|deaths?|passed away|verstorben(?:e|en)?|gestorben|decedee?s?|deces|"
    "fallecid[oa]s?|falecid[oa]s?|obitos?|decedut[oaie]|overleden|exitus",
    "left": "withdrawn|withdrew|withdrawals?|removed|removals?|de ?listed|dropped out|opted out|backed out|"
    "declined|excluded|ruled out|ineligible|unsuitable|unfit|cancell?ed|deleted|donated|no longer "
    "(?:interested|willing|donating|participating)|left (?:the )?(?:program(?:me)?|pool|scheme|registry)|"
    "(?:do not|don t|dont|not to be|must not be|not for) (?:match|us|includ|offer|enter)(?:e|ed|ing)?"
    "(?! with| to| against)|ausgeschieden(?:e|en)?|zuruckgezogen|abgemeldet|ausgeschlossen|retiree?s?|"
    "exclue?s?|retirad[oa]s?|excluid[oa]s?|removid[oa]s?|desistiu|ritirat[oaie]|esclus[oaie]|"
    "teruggetrokken|uitgeschreven|afgemeld|gestopt|please remove|lost to follow ?up|moved away|"
    "off (?:the )?(?:wait(?:ing)? ?)?list|not interested",
    "paused": "inactive|inactivated|deactivated|on ?hold|suspended|paused|deferred|unavailable|inaktive?|"
    "pausiert|inactifs?|inactives|suspendue?s?|en pause|inac?tiv[oa]s?|suspendid[oa]s?|suspens[oa]s?|"
    "en pausa|inattiv[oaie]|sospes[oaie]|inactief|inactieve|opgeschort|gepauzeerd",
}
_IN = (
    "active|current|waiting(?! for)|wait ?list(?:ed)?|(?:re ?)?listed|eligible|available|approved|cleared|"
    "ready|enrolled|registered|open|new|in (?:the )?pool|transplantable|(?:re ?)?activated|resumed|ok|"
    "suitable|fit|alive|unmatched|included|participating|"
    "(?:awaiting|waiting for) (?:an? )?(?:match|transplant|offer|kidney)|"
    "(?:work ?up|evaluation) (?:completed?|done)|aktive?|aktuell(?:e|en)?|transplantabel|warteliste|wartend|"
    "actifs?|actives|actuel(?:le)?s?|en attente|inscrite?s?|ac?tiv[oa]s?|actual(?:es)?|atua(?:l|is)|"
    "en espera|apt[oa]s?|attiv[oaie]|attual[ei]|in (?:lista|attesa)|idone[oa]|actief|actieve|huidige?|"
    "wachtlijst"
)
# These are ordinary words too, and count only where little else is said.
_OUT_ALONE = {
    "left": "left|gone|exited|exclude|remove|baja|bajas|sortie?s?",
    "paused": "hold|held|pause",
    "died": "rip",
}
_UNCLEAR_ALONE = (
    "transplants?(?! (?:list|candidate|pair|patient|recipient|pool))|greffes?|tran?splantes?|"
    "deceased donor|done|old|older|former|past|previous|history|historic(?:al)?|closed|"
    "completed?|finished|matched|allocated|offered|scheduled|pending|work ?up|evaluation|referred|referrals?|"
    "expired|transferred|discharged|rejected|out|backup|examples?|alt|ehemalige?|anciens?|antiguos|antigos|"
    "oud"
)
_STALE = "archived?|archives|archiv|archiviert|archivo|archivio|arquivo|archief|obsolete|outdated|superseded"
_VOID = "void(?:ed)?|invalid|(?:entered )?in error|errors?|mistakes?|wrong|ignored?|(?:do not|don t) record"

_PHRASES = {**_OUT, "in": _IN, "stale": _STALE, "void": _VOID, "unclear": _UNCLEAR_ALONE}
_PHRASES |= {f"{kind}_alone": pattern for kind, pattern in _OUT_ALONE.items()}
_PHRASE = re.compile(
    r"\b(?:{})\b".format("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _PHRASES.items()))
)
# Without its accent, "greffé" would be the word for a transplant.
_PARTICIPLE = re.compile("(greff|transplant)é(?!e)", re.IGNORECASE)
_PAUSE = "(?:(?:on.?)?hold|suspension|pause|deferral|inactiv(?:ation|e(?= flag)))(?: flag| status)?"
_ENDED = "(?:removed|lifted|ended|released|cancell?ed|cleared|expired|over|withdrawn|deleted|finished)"
# Here "removed" is said of the hold, and not of the person.
_PAUSE_ENDED = re.compile(
    rf"\b{_PAUSE}(?: is| was| has| been| now)* {_ENDED}\b(?! from)|"
    rf"\b(?<!not )(?<!be )(?:(?:{_ENDED}|taken|came) (?:from|off)|off|out of|end of).(?:the )?{_PAUSE}\b",
    re.IGNORECASE,
)
_FROM_THE_LIST = re.compile(r"(?<=. )(?:from|on) (?:the )?(?:active|wait|waiting) ?list\b")
# A remark may say "not available", "declined" or "left" of anything, but these only of a person.
_OF_A_PERSON = re.compile(
    rf"\b(?:{_OUT['transplanted']}|died|passed away|withdr[ae]wn?|"
    r"on ?hold|de ?listed|dropped out|opted out)\b"
)
_OF_ANYTHING = re.compile(
    r"\b(?:(?:not|un) ?(?:available|current|ready|listed|registered|ok|new|open|included|approved)|"
    r"left(?! the)|"
    r"gone|held|pause)\b"
)
_OF_A_THING = re.compile(r"\b(?:declined|cancell?ed|deferred|excluded|ruled out|deleted|donated|not)\b")
_NEGATION = (
    r"\b(?:not?|non|never|nicht|niet|nao|pas|sin|sans|ohne|without|excl|excluding|except|no longer|un)"
    r"(?: longer| yet| been| currently| medically)* "
)
_NOT = re.compile(f"{_NEGATION}$")
_NEGATED_PHRASE = re.compile(f"(?:{_NEGATION})??{_PHRASE.pattern}")
_HEDGE = re.compile(
    r"\b(?:may|maybe|might|possibly|probably|likely|will|to be|soon|planned|if|incl|including)\b"
)
_HISTORY = re.compile(
    r"\b(?:previous(?:ly)?|prior|former(?:ly)?|earlier|first|1 st|once|ever|twice|re|failed|failure|"
    r"lost(?! to)|"
    r"lifted|again|back (?:on|in)|relisted|reactivated|resumed|now active|childhood|vor|bereits|deja)\b"
)
_CONTINUATION = re.compile(
    r"from|for|due|because|by|since|until|till|at|on|in|with|after|elsewhere|consent|as|per"
)
_NEUTRAL = FILLERS | QUALIFIERS
_NEUTRAL |= phrases(
    "a an and or is are was were has have been be now all these those below following who this on in at "
    "since until till from date reason flag status y n yes list sheet tab section people cases already "
    "currently temporarily temp permanently medically medical elsewhere please only und et e en datum fecha "
    "data st nd rd th jan feb mar apr jun jul aug sep sept oct nov dec january february march april june "
    "july august september october november december pool exchange run matching program programme "
    "donation donate to temporary"
)
_SIDE_OF = by_word(PLURALS) | {
    word + ending: side for word, side in by_word(SIDES).items() for ending in ("es", "s", "e", "")
}
_SIDE_OF |= {"pt": "recipient", "pts": "recipient"}
_NON_DIRECTED = frozenset(word + ending for word in NON_DIRECTED.split() for ending in ("", "s"))
# Without the word "donor" these mean that something is not known.
_NEED_A_DONOR = frozenset({"nd", "nds", "unspecified"})


@lru_cache(maxsize=1 << 14)
def read_label(text: str) -> Label:
    line = _line(text[:300])
    others = _NEGATED_PHRASE.sub(" ", line).split()
    rest = sum(map(_says_more, others))
    kinds: list[str] = []
    leads = negated = False
    for match in _PHRASE.finditer(line):
        kind, before = match.lastgroup or "", line[: match.start()]
        # In "without transplanted and withdrawn" the first word holds for both.
        negated = bool(_NOT.search(before)) or (negated and before.endswith((" and ", " or ")))
        if negated and (kind != "unclear" or match[0] == "matched"):
            kind = "paused" if kind == "in" else "in"
        if kind in _OUT and not kinds and not any(map(_says_more, _NOT.sub("", before).split())):
            following = line[match.end() :].split()[:1]
            leads = not rest or all(_CONTINUATION.fullmatch(word) or word.isdigit() for word in following)
        if not rest or not (kind.endswith("_alone") or kind in ("unclear", "void")):
            kinds.append(kind.removesuffix("_alone"))
    sides = {_SIDE_OF[word] for word in others if word in _SIDE_OF}
    side = sides.pop() if len(sides) == 1 and sides != {"pair"} else None
    out = [kind for kind in _OUT if kind in kinds]
    mixed = "in" in kinds and set(kinds) != {"in"}
    if not kinds or set(kinds) == {"in"}:
        return Label("in" if kinds else None, "", side, rest)
    hedged = "?" in text or _HEDGE.search(line) or _HISTORY.search(line)
    clear = out and not mixed and not hedged and (leads or rest <= 2)
    [kind, *_] = [kind for kind in ("void", "stale") if kind in kinds and not out] + out + [""]
    return Label("out" if clear else "unclear", kind, side, rest, leads, mixed)


def _line(text: str) -> str:
    line = " ".join(words_of(_PARTICIPLE.sub(r"\1ee", _PAUSE_ENDED.sub("active", text))))
    # May is a month wherever a number stands beside it.
    line = re.sub(r"(?<=[0-9] )may\b|\bmay(?= [0-9])", "jan", line)
    return _FROM_THE_LIST.sub("from list", line)


def _says_more(word: str) -> bool:
    return not (word.isdigit() or word in _NEUTRAL or word in _SIDE_OF)


def is_gone(label: Label) -> bool:
    """Whether the label says that somebody is out, as opposed to that a list is old or a case is pending."""
    return label.kind in _OUT


@lru_cache(maxsize=1 << 14)
def read_remark(text: str, about_anything: bool = False) -> Label:
    """The clause of a free text that says its people are out. "Father died" and "was on hold" do not.

    Under a header that may be `about_anything`, "declined" and "cancelled" do not either.
    """
    whole = _line(text[:2000])
    if _HISTORY.search(whole) or not _PHRASE.search(whole):
        return Label()
    for clause in re.split(r"[.;:,!()\n\u2013\u2014]| - ", text[:2000]):
        label, line = read_label(clause), _line(clause)
        if (
            not is_gone(label)
            or mentions_antigens(clause)
            or re.search(r"\bwas (?:on hold|inactive|suspended)", line)
        ):
            continue
        personal = _OF_A_PERSON.search(line)
        if personal and not any(map(_says_more, line[: personal.start()].split())):
            return label
        is_vague = _OF_ANYTHING.search(line) or (about_anything and _OF_A_THING.search(line))
        if (label.leads or not (label.rest or label.mixed)) and (label.side or not is_vague):
            return label
    return Label()


def side_of(word: str) -> str | None:
    """Whom a squashed word names: `recipient`, `donor` or `pair`."""
    return _SIDE_OF.get(word)


def side_named(text: str) -> str | None:
    """Whose a band, a tab or a file is: "Donor details" gives `donor`."""
    sides = {_SIDE_OF.get(word) for word in words_of(text[:100])} - {None, "pair"}
    return sides.pop() if len(sides) == 1 else "donor" if not sides and names_non_directed(text) else None


@lru_cache(maxsize=1 << 12)
def names_non_directed(text: str, alone: bool = False) -> bool:
    """Whether a text speaks of non-directed donors only; with `alone`, whether it says nothing else."""
    words = words_of(text[:100])
    own = [word for word in words if _SIDE_OF.get(word) != "donor" and word not in ("living", "live", "is")]
    if "".join(own) in _NON_DIRECTED - _NEED_A_DONOR or ("".join(own) in _NEED_A_DONOR and len(words) > 1):
        return True
    if alone or any(word in _SIDE_OF or word in ("and", "incl", "paired", "not", "no") for word in own):
        return False
    return not (_NON_DIRECTED - _NEED_A_DONOR - {"bridge", "anonymous"}).isdisjoint(
        [*own, *map(str.__add__, own, own[1:])]
    )
