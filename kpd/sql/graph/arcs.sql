-- One arc from each vertex to each that it can give to: the allocation's if it has one, or else the best donor's.
select source as u, target as v, donor_id, points, points as weight, a.donor_id is not null as chosen
from vertex_arcs
left join (select * exclude (points) from allocation) as a using (donor_center, donor_id, recipient_center, recipient_id)
qualify row_number() over (partition by source, target order by chosen desc, points desc, donor_id) = 1
order by u, v
