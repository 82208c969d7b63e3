from kpd.hla import conflicts, crossmatch, nomenclature, parse_antibodies, parse_typing
from kpd.hla.reactivity import COUNTS_AS

WHO = nomenclature()


def typing(text, names=WHO):
    parsed = parse_typing(text, names)
    assert not parsed.errors, text
    return parsed.codes


def antibodies(text, names=WHO):
    parsed = parse_antibodies(text, names)
    assert not parsed.errors, text
    return parsed.codes


def plain_crossmatch(donor, specificities, names):
    return COUNTS_AS.get(crossmatch(donor, specificities, names)) or "negative"


def plain_conflicts(antigens, specificities, names):
    rows = conflicts(antigens, specificities, names)
    return [(*row[:2], COUNTS_AS[row[2]]) for row in rows if COUNTS_AS[row[2]]]


def verdict(donor, unacceptable, names=WHO):
    return plain_crossmatch(typing(donor, names), antibodies(unacceptable, names), names)
