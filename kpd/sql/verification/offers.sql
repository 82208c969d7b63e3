-- The allocation and every witness, comparison and fallback, so that one set of checks covers them all. One row per transplant.
create or replace temp table offers as
with everything as (
    select 'allocation' as plan, exchange_id, kind, position, donor_center, donor_id, recipient_center, recipient_id
    from allocation
    union all
    select claim, exchange_id, kind, position, donor_center, donor_id, recipient_center, recipient_id
    from witnesses
    union all
    select plan, exchange_id, kind, position, donor_center, donor_id, recipient_center, recipient_id
    from comparisons
    union all
    select 'fallback ' || exchange_id, exchange_id, kind, position, donor_center, donor_id, recipient_center, recipient_id
    from fallbacks
    where recipient_id is not null
)

select e.*, d.recipient_id as own_recipient_id, count(*) over (partition by e.plan, e.exchange_id) as size
from everything as e
left join donors as d on d.center = e.donor_center and d.donor_id = e.donor_id;

create or replace temp view offered_pairs as
select distinct donor_center, donor_id, recipient_center, recipient_id from offers;

create or replace temp table offer_facts as
select * from judged('offered_pairs');

-- Whether the arc has had a negative crossmatch.
create or replace temp macro is_tested(arc, recipient) as
list_contains(recipient.negative_crossmatches, {'center': arc.donor_center, 'donor_id': arc.donor_id});
