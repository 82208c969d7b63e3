-- Each vertex's center and country. Those who state no country count as one.
select v.center, coalesce(r.country, d.country, '') as country
from vertices as v
left join recipients as r on v.kind <> 'non_directed' and r.center = v.center and r.recipient_id = v.id
left join donors as d on v.kind = 'non_directed' and d.center = v.center and d.donor_id = v.id
order by v.vertex
