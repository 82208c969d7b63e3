"""kidney_solver's .input, with its non-directed donors appended or in a .ndds beside it."""

import re
from pathlib import Path

import numpy as np

from kpd.errors import KpdError
from kpd.instances.build import Arcs, build_instance
from kpd.instances.instance import Donor, Instance, Recipient
from kpd.instances.lines import Lines, read_arcs, read_counts, read_lines

_END = re.compile(r"-1\s+-1\s+-1(\.0*)?")


def read_kidney_solver(path: Path, ndds: Path | None = None) -> Instance:
    """Read kidney_solver's .input file, with its .ndds if there is one."""
    pairs, arcs, rest = _read_section(read_lines(path), None)
    for index in np.flatnonzero(arcs.donor == arcs.recipient).tolist():
        raise KpdError(f"{arcs.place(index)}: pair {arcs.donor[index]} has an arc to itself (a self-loop)")
    donors = [Donor(str(pair), str(pair)) for pair in range(pairs)]
    if rest and ndds:
        raise KpdError(
            f"{rest.place(0)}: non-directed donors are both appended here and in {ndds}. Keep one."
        )
    if section := read_lines(ndds) if ndds else rest:
        altruists, first_gifts, rest = _read_section(section, pairs)
        if rest:
            raise KpdError(f"{rest.place(0)}: nothing may follow the non-directed donors' last line")
        # Their numbers start again at 0, so they need a name of their own.
        donors += [Donor(f"ndd{number}", None) for number in range(altruists)]
        arcs = _join(arcs, first_gifts, pairs)
    return build_instance(path, donors, [Recipient(str(pair)) for pair in range(pairs)], arcs)


def _read_section(lines: Lines, pairs: int | None) -> tuple[int, Arcs, Lines]:
    """Return the number of donors, their arcs and the lines left over.

    `pairs` is None in the pairs' own section.
    """
    donors, declared = read_counts(lines, "pairs" if pairs is None else "non-directed donors")
    end = next((index for index, text in enumerate(lines.texts) if _END.fullmatch(text)), None)
    if end is None:
        raise KpdError(f"{lines.place(-1)}: the closing line '-1 -1 -1' is missing. Is the file cut short?")
    body, targets = lines[1:end], range(donors if pairs is None else pairs)
    _check_ends_without_score(body, range(donors), targets)
    arcs = read_arcs(body, None, declared, range(donors), targets)
    first = np.unique(arcs.donor * len(targets) + arcs.recipient, return_index=True)[1]
    for index in np.setdiff1d(np.arange(declared), first).tolist():
        ends = f"from {arcs.donor[index]} to {arcs.recipient[index]}"
        raise KpdError(f"{arcs.place(index)}: the arc {ends} is repeated")
    return donors, arcs, lines[end + 1 :]


def _check_ends_without_score(body: Lines, sources: range, targets: range) -> None:
    """Where a line lacks its score and also names someone out of range, report the second fault first."""
    for index, text in enumerate(body.texts):
        if re.fullmatch(r"-?\d{1,18}\s+-?\d{1,18}", text, re.ASCII):
            read_arcs(Lines(body.path, [f"{text} 0"], [body.numbers[index]]), None, 1, sources, targets)
            raise KpdError(f"{body.place(index)}: the arc has no score")


def _join(between_pairs: Arcs, first_gifts: Arcs, pairs: int) -> Arcs:
    split = len(between_pairs.score)
    return Arcs(
        np.concatenate((between_pairs.donor, first_gifts.donor + pairs)),
        np.concatenate((between_pairs.recipient, first_gifts.recipient)),
        [*between_pairs.score, *first_gifts.score],
        lambda arc: between_pairs.place(arc) if arc < split else first_gifts.place(arc - split),
    )
