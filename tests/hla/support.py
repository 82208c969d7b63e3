from kpd.hla import crossmatch, nomenclature, parse_antibodies, parse_typing

WHO = nomenclature()


def typing(text, names=WHO):
    parsed = parse_typing(text, names)
    assert not parsed.errors, text
    return parsed.codes


def antibodies(text, names=WHO):
    parsed = parse_antibodies(text, names)
    assert not parsed.errors, text
    return parsed.codes


def verdict(donor, unacceptable, names=WHO, **options):
    return crossmatch(typing(donor, names), antibodies(unacceptable, names), names, **options)
