"""Lists of unacceptable antigens, and the cPRA that each list has in the simulated population."""

import numpy as np
from numpy.random import Generator

from kpd.studies.simulation.genetics import (
    ANTIGENS,
    COMMON,
    COMMON_SHARES,
    FREQUENCIES,
    LOCI,
    OTHER_FREQUENCIES,
    OTHER_SHARE,
    Array,
)
from kpd.studies.simulation.parameters import Parameters, normalized


def cpra(unacceptable: Array, ancestry_shares: Array) -> Array:
    """Return the percent of people whom each list rules out: those without two acceptable haplotypes."""
    # einsum, because matmul would start threads in each of an experiment's processes.
    acceptable = np.ascontiguousarray(~unacceptable.T)
    common = np.einsum("hp,ah->ap", acceptable[COMMON].all(axis=1).astype(float), COMMON_SHARES)
    weights = acceptable.astype(float)
    by_locus = [np.einsum("gp,ag->ap", weights[locus], OTHER_FREQUENCIES[:, locus]) for locus in LOCI]
    haplotypes = common + OTHER_SHARE[:, None] * np.prod(by_locus, axis=0)
    percent: Array = 100 * (1 - np.einsum("ap,a->p", haplotypes**2, ancestry_shares))
    return percent.clip(0, 100)


def draw_antibodies(
    rng: Generator, own: Array, exposed: Array, parameters: Parameters
) -> tuple[Array, Array]:
    """Draw each patient's unacceptable antigens, and return them with their cPRA."""
    bands = parameters.cpra
    ancestry_shares = parameters.ancestry.shares()
    band = rng.choice(len(bands), len(own), p=normalized([each.share for each in bands]))
    lowest, highest = np.array([(each.lowest, each.highest) for each in bands])[band].T
    target = rng.uniform(lowest, highest)

    # People are sensitized by other people's tissue, so common antigens tend to come early.
    met_at = rng.exponential(size=own.shape) / FREQUENCIES.mean(axis=0)
    met_at = np.where(own, np.inf, np.where(exposed, -met_at, met_at))
    place = np.empty(own.shape, dtype=np.int16)
    np.put_along_axis(place, met_at.argsort(axis=1), np.arange(len(ANTIGENS)), axis=1)

    def reached(length: Array) -> Array:
        return cpra(place < length[:, None], ancestry_shares)

    # Bisect for the two lengths on either side of the target.
    short, long = (exposed & ~own).any(axis=1).astype(int), (~own).sum(axis=1)
    for _ in range(len(ANTIGENS).bit_length()):
        middle = (short + long) // 2
        below = reached(middle) < target
        short, long = np.where(below, middle, short), np.where(below, long, middle)
    under, over = reached(short), reached(long)
    nearer = np.where(target - under <= over - target, short, long)
    length = np.where(over > highest, short, np.where(under < lowest, long, nearer))
    return place < length[:, None], np.where(length == short, under, over)
