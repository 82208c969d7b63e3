-- Every gift that an outcome can name: the transplants, and the gifts outside the pool.
select
    a.exchange_id, a.position, a.kind, a.donor_center, a.donor_id, d.recipient_id as own_recipient_id,
    a.recipient_center, a.recipient_id
from allocation as a
join donors as d on d.center = a.donor_center and d.donor_id = a.donor_id
union all
select exchange_id, position, kind, center, donor_id, recipient_id, null, null from waiting_list
order by exchange_id, position
