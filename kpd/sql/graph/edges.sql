-- The edges, and whether the allocation has each. Nobody is in two exchanges, so one transplant tells.
select e.u, e.v, e.kind, e.weight, e.base, e.priority, e.preference, e.donor_id_u, e.donor_id_v,
    if(e.kind = 'two_way', 2, 1) as transplants,
    exists (
        select 1
        from allocation as a
        join donors as d on d.center = a.donor_center and d.donor_id = a.donor_id
        where a.recipient_center = e.center_v and a.recipient_id = e.recipient_id_v and d.center = e.center_u
            and if(e.kind = 'domino', d.donor_id = e.donor_id_u, d.recipient_id = e.recipient_id_u)
            and (e.kind <> 'two_way' or (a.kind = 'cycle' and a.exchange_id not in (select exchange_id from allocation where position > 2)))
    ) as chosen
from edges as e
order by e.u, e.v
