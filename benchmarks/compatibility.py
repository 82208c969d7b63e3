"""All of the compatibility SQL against the obvious query, which checks only blood groups and antibodies."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.beads import write_bead_pool
from benchmarks.pools import AS_OF, POLICIES
from benchmarks.results import Result, timed
from kpd.compatibility import derive_arcs, load_pool
from kpd.core.database import connect, fetch_value
from kpd.intake import Pool, check_submissions
from kpd.policy import RunSettings
from kpd.studies.simulation import Parameters, as_pool, simulate

TIMES = 10
# The peer is given each donor's conflicts ready-made, and keeps numbers only.
PEER_INPUT = """
create table peer_donors as
select n.donor, n.source, d.donor_abo, (
    select coalesce(list(distinct specificity), []) from conflicts
    where list_contains(d.crossmatch_antigens, antigen) and blocks(verdict)
) as provokes
from donors as d join numbered_donors as n using (center, donor_id);

create table peer_recipients as
select v.vertex as target, r.recipient_abo, r.unacceptable_antigens
from recipients as r
join vertices as v on v.kind = 'recipient' and v.center = r.center and v.id = r.recipient_id
"""
PEER = """
create table peer_arcs as
select donor, target from peer_donors, peer_recipients
where source <> target
    and (donor_abo in ('O', recipient_abo) or recipient_abo = 'AB')
    and not list_has_any(provokes, unacceptable_antigens)
"""


def run(quick: bool) -> Iterator[Result]:
    pairs = 300 if quick else 7_500
    yield _compare(as_pool(simulate(pairs, 0, Parameters())), f"{pairs:,} pairs")
    pairs = 60 if quick else 750
    with TemporaryDirectory() as folder:
        write_bead_pool(Path(folder), pairs)
        pool = check_submissions([Path(folder)], POLICIES["many"], AS_OF)
    yield _compare(pool, f"{pairs:,} pairs with full bead tables")


def _compare(pool: Pool, what: str) -> Result:
    with connect() as db:
        load_pool(db, pool.tables)
        seconds, _ = timed(lambda: derive_arcs(db, RunSettings(POLICIES["many"], AS_OF)), repeats=3)
        db.execute(PEER_INPUT)
        peer_seconds, _ = timed(lambda: db.execute(PEER))
        ours, theirs, both = (
            fetch_value(db, f"select count(*) from {tables}")
            for tables in ("numbered_arcs", "peer_arcs", "numbered_arcs join peer_arcs using (donor, target)")
        )
    if not ours == theirs == both:
        raise RuntimeError(f"kpd found {ours} arcs and list_has_any {theirs}, of which {both} agree")
    target = f"at least {TIMES} times as fast"
    met = peer_seconds >= TIMES * seconds
    work = f"Compatibility SQL with points, {what}"
    return Result(work, seconds, target, met, "`list_has_any`", peer_seconds, f"{ours:,} arcs")
