"""Every finding about a pool as a whole. docs/findings.md is generated from this list."""

from enum import unique

from kpd.core.findings import FindingCode


@unique
class PoolCode(FindingCode):
    """A run reports these. A key of the same name in the policy's `[quality]` says what follows."""

    empty_pool = "No recipient is left to match."
    quarantined = "Too large a share of the rows is quarantined."
    blood_group_mix = "The recipients' or the donors' blood groups are unlike any real pool's."
    cpra_mix = "Nearly nobody, or nearly everybody, is sensitized."
    homozygous_center = (
        "Nearly all of a center's donors, or of its recipients, have one antigen where most people have two."
    )
    missing_antibodies = "Many of a center's recipients have antibodies that fall far short of their cPRA."
    missing_center = "A center of the last official run sent nothing."
    shrunken_center = "A center sent far fewer rows than in the last official run."
    drift = "Blood groups, cPRA or ages have shifted since the last official run, or a column has gone blank."
    expectation = "An expectation of the registry's own suite failed. Its severity says what follows."
    renamed_center = "A center whose people have a history has gone, and a new center uses their ids."
    unusual_date = (
        "The run's date is before that of the last official run, or over 90 days in the future. This is a "
        "warning."
    )
    dropped_by_correction = (
        "A correction no longer lists someone whom the center had sent. This is a warning."
    )
    instance_file = "An instance file has a fault, which blocks the run, or an oddity, which is a warning."
    looks_compatible = (
        "A donor looks compatible with their own recipient, and the row does not say so. This is a warning."
    )
    looks_incompatible = "A pair says that it is compatible, and does not look so. This is a warning."
    undecided_rule = (
        "An unknown value leaves one of the policy's bans undecided, so there is no arc. This is a warning."
    )
    idle_rule = "One of the policy's rules earns nothing or forbids nothing in this pool. This is a warning."
    bad_decision = "A decision names nobody, or several people, or requires someone who is not in the pool."
    conflicting_decisions = (
        "No allocation meets these decisions together, though one would with any one of them gone."
    )
    lapsed_decision = (
        "The ledger keeps out someone whom a decision names, so it has no effect. This is a warning."
    )
    no_country = "The policy limits countries, and only some centers state theirs. This is a warning."
    comparison_cut_short = (
        "Time ran out on the alternatives, or on what the decisions cost. This is a warning."
    )
