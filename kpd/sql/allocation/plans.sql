-- The allocation, its comparisons and the ceilings' witnesses, by ids. One row per plan and transplant.
-- Exchanges are numbered by their first recipient in the alphabet, and a cycle starts with that recipient,
-- so that equal allocations are equal tables.
create or replace table plans as
with named as (
    select
        p.*,
        d.center as donor_center,
        d.donor_id,
        v.center as recipient_center,
        v.id as recipient_id,
        min((v.center, v.id)) over exchange as first_recipient,
        arg_min(p.step, (v.center, v.id)) over exchange as first_step,
        count(*) over exchange as size
    from numbered_plans as p
    join numbered_donors as d using (donor)
    join vertices as v on v.vertex = p.target
    window exchange as (partition by p.plan, p.exchange)
)

select
    plan,
    dense_rank() over (partition by plan order by first_recipient) as exchange_id,
    kind,
    if(kind = 'cycle', (step - first_step + size) % size, step) + 1 as position,
    donor_center,
    donor_id,
    recipient_center,
    recipient_id,
    last_donor,
    size
from named;

create or replace view witnesses as
select plan as claim, exchange_id, kind, position, donor_center, donor_id, recipient_center, recipient_id
from plans
where starts_with(plan, 'most_')
order by claim, exchange_id, position;
