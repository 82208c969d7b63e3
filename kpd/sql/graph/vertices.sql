-- The vertices, with what is known of their people.
select v.*, coalesce(r.recipient_abo, d.donor_abo) as abo, r.cpra
from vertices as v
left join recipients as r on v.kind = 'recipient' and r.center = v.center and r.recipient_id = v.id
left join donors as d on v.kind = 'non_directed' and d.center = v.center and d.donor_id = v.id
order by v.vertex
