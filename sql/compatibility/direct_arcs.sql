-- A compatible pair's direct donation, from the own donor with the most points. One row per such pair.
create or replace table direct_arcs as
select d.donor, d.giver, d.giver as taker, o.points::bigint as points, dummy.vertex as dummy
from own_arcs as o
join numbered_donors as d using (center, donor_id)
join vertices as dummy on dummy.kind = 'own_donor' and dummy.center = o.center and dummy.id = o.recipient_id
qualify row_number() over (partition by d.giver order by o.points desc, d.donor) = 1;
