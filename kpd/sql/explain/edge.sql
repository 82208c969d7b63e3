-- The weight of the edge that the exchange in `offered` stands for.
select e.base, e.priority, e.preference, e.weight
from edges as e
join offered as a on a.recipient_center = e.center_v and a.recipient_id = e.recipient_id_v
join donors as d on d.center = a.donor_center and d.donor_id = a.donor_id
where e.center_u = d.center and if(d.recipient_id is null, e.kind = 'domino' and e.donor_id_u = d.donor_id, e.recipient_id_u = d.recipient_id)
