-- The manifest's further counts for a run with an allocation. One row.
select
    (select count(tier) from vertices) as exceptional_recipients,
    (select count(*) from arcs) as arcs,
    (select count(*) from edges) as edges,
    count(distinct a.exchange_id) as exchanges,
    count(*) as transplants,
    count(v.tier) as exceptional_transplants,
    coalesce(sum(a.points), 0) as points,
    (select count(*) from waiting_list where kind <> 'bridge') as waiting_list_gifts,
    (select count(*) from waiting_list where kind = 'bridge') as bridge_donors
from allocation as a
left join vertices as v on v.kind = 'recipient' and v.center = a.recipient_center and v.id = a.recipient_id
