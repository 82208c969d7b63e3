-- The arcs as they are published: by ids, not by numbers.
create or replace view arcs as
select d.center as donor_center, d.donor_id, v.center as recipient_center, v.id as recipient_id, a.points, a.scores
from numbered_arcs as a
join numbered_donors as d using (donor)
join vertices as v on v.vertex = a.target;
