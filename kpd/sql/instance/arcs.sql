-- Stands in for compatibility/arcs.sql when the registry did its own crossmatch: the list is the truth.
create or replace temp view compatible_transplants as
select d.donor, d.center, d.donor_id, d.recipient_id as own_recipient_id, listed.recipient_id, listed.points,
    null::bigint[] as scores
from listed_arcs as listed
anti join excluded_arcs using (donor_center, donor_id, recipient_center, recipient_id)
join drawn_donors as d on d.center = listed.donor_center and d.donor_id = listed.donor_id;

create or replace temp table own_arcs as
select *, null::text as compatible_pair from compatible_transplants where recipient_id = own_recipient_id;
