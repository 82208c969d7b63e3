-- What the checks of the ledger share. kpd/verification/invariants.py makes the tables that this reads:
--   facts       each person named by each outcome and event, with whom the ledger takes the name for
--   offered     each person in each offer, with the status that the ledger gives the offer
--   logged_runs each published official run

-- Whether one fact came before another: by their days, or else by their places in the log.
create temp macro precedes(a, b) as a.latest < b.earliest or (a.earliest <= b.latest and a.place < b.place);

create temp table timed as
select
    *,
    {'earliest': coalesce(day, not_before), 'latest': coalesce(day, greatest(recorded_on, not_before)), 'place': place} as moment
from facts;

create temp view standing as from timed where withdrawn_at is null;

-- Each kidney once for its donor and once for its recipient, though several rows may tell of it.
create temp table kidneys as
select person, role, partner, min(name) as name, arg_max(moment, (day is not null, day, -place)) as moment
from standing
where word = 'transplanted'
group by person, role, partner;
