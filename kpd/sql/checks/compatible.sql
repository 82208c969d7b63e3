-- Every transplant is compatible when worked out again from the two people's rows.
select o.plan, o.exchange_id, o.position, f.causes
from offers as o
left join offer_facts as f using (donor_center, donor_id, recipient_center, recipient_id)
where f.possible is not true
