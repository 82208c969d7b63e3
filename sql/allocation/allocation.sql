-- One row per transplant, with what the two people's rows say of it.
create or replace view chosen as
select * from plans where plan = 'allocation';

create or replace table allocation as
select
    exchange_id,
    kind,
    position,
    donor_center,
    donor_id,
    recipient_center,
    recipient_id,
    points,
    mismatches,
    travel,
    warnings
from chosen
join transplant_facts('chosen') using (donor_center, donor_id, recipient_center, recipient_id)
order by exchange_id, position;
