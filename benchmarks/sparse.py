"""Invented pools as sparse as the UK's: many recipients suit almost no donor, and scores are random."""

from decimal import Decimal

import numpy as np

from kpd.instances import Donor, Instance, Recipient

GROUPS = ("O", "A", "B", "AB")  # as bits, the antigens of each
RECIPIENT_SHARES, DONOR_SHARES = (0.63, 0.23, 0.11, 0.03), (0.35, 0.47, 0.14, 0.04)
# The share of the recipients, and between which chances their crossmatch is negative.
BANDS = ((0.38, 0.003, 0.025), (0.3, 0.025, 0.1), (0.19, 0.1, 0.35), (0.13, 0.35, 0.7))
PAIRS_PER_NON_DIRECTED = 20
SECOND_DONOR = 0.09


def sparse_pool(pairs: int, seed: int) -> Instance:
    random = np.random.default_rng([pairs, seed])
    shares, lowest, highest = np.array(BANDS).T
    band = random.choice(len(BANDS), pairs, p=shares)
    chance = random.uniform(lowest[band], highest[band])
    needs = random.choice(4, pairs, p=RECIPIENT_SHARES)
    second = np.flatnonzero(random.random(pairs) < SECOND_DONOR)
    own = np.concatenate([np.arange(pairs), second, np.full(pairs // PAIRS_PER_NON_DIRECTED, -1)])
    has = random.choice(4, own.size, p=DONOR_SHARES)
    suits = (has[:, None] & ~needs == 0) & (random.random((own.size, pairs)) < chance)
    donor, recipient = np.nonzero(suits & (own[:, None] != np.arange(pairs)))
    donors = tuple(
        Donor(
            f"D{number}", None if of < 0 else f"R{of}", Decimal(int(random.integers(20, 71))), GROUPS[group]
        )
        for number, (of, group) in enumerate(zip(own, has, strict=True))
    )
    recipients = tuple(
        Recipient(f"R{number}", GROUPS[group], Decimal(round(100 * (1 - negative))))
        for number, (group, negative) in enumerate(zip(needs, chance, strict=True))
    )
    return Instance(donors, recipients, donor, recipient, random.integers(1, 101, donor.size))
