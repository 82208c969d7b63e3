-- Every compatible pair gets a transplant, and no other pair is sent to its own donor.
with opted_in as (
    select distinct center as recipient_center, recipient_id from compatible_own_donors
)

select * from opted_in anti join allocation using (recipient_center, recipient_id)
union all
select recipient_center, recipient_id
from offers
anti join opted_in using (recipient_center, recipient_id)
where kind = 'direct'
