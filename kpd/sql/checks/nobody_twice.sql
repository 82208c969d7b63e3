-- Nobody receives twice or gives twice, and only one of a recipient's donors gives.
with donations as (
    select plan, donor_center as center, donor_id, own_recipient_id from offers
    union all
    select 'allocation', center, donor_id, recipient_id from waiting_list
),

roles as (
    select plan, 'recipient' as role, recipient_center as center, recipient_id as id from offers
    union all
    select plan, 'donor', center, donor_id from donations
    union all
    select plan, 'donors of', center, own_recipient_id from donations where own_recipient_id is not null
)

select plan, role, center, id
from roles
group by plan, role, center, id
having count(*) > 1
