-- The allocations that the published one is compared with. One row per transplant.
create or replace temp view compared as
select * from plans where plan = 'without_decisions' or starts_with(plan, 'alternative ');

create or replace temp view compared_pairs as
select distinct donor_center, donor_id, recipient_center, recipient_id from compared;

create or replace table comparisons as
select plan, exchange_id, kind, position, donor_center, donor_id, recipient_center, recipient_id, points
from compared
join transplant_facts('compared_pairs') using (donor_center, donor_id, recipient_center, recipient_id)
order by len(plan), plan, exchange_id, position;
