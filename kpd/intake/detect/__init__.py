"""Guess how a grid is to be read: its header, its layout, its columns, and the meaning of their words."""

from dataclasses import replace

from kpd.intake.detect.layout import find_layout, further_headers
from kpd.intake.detect.pins import Pins
from kpd.intake.detect.sections import with_sections
from kpd.intake.detect.words import with_words
from kpd.intake.mapping import TableMapping
from kpd.intake.sheets import Sheet


def detect(sheet: Sheet, stem: str, pins: Pins) -> TableMapping:
    """The mapping of a sheet that has rows. `stem` is its file's name, without the ending."""
    mapping = find_layout(sheet, stem, pins)
    if mapping.model is None:
        return mapping
    mapping = replace(mapping, skipped=further_headers(mapping, sheet, pins))
    body = mapping.body(sheet)
    return with_sections(with_words(mapping, body, pins), sheet, body)
