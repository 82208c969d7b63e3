-- Stands in for compatibility/arcs.sql when the registry did its own crossmatch.
create or replace table numbered_arcs as
select d.donor, d.giver, v.vertex as taker, listed.points::bigint as points
from listed_arcs as listed
anti join excluded_arcs using (donor_center, donor_id, recipient_center, recipient_id)
join numbered_donors as d on d.center = listed.donor_center and d.donor_id = listed.donor_id
join vertices as v on v.kind = 'recipient' and v.center = listed.recipient_center and v.id = listed.recipient_id
where d.giver <> v.vertex;
