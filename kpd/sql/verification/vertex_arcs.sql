-- The published arcs between vertices. Two vertices have one row for each donor who can give.
create or replace temp view vertex_arcs as
with sources as (
    select d.center as donor_center, d.donor_id, v.vertex as source, d.recipient_id is null as non_directed
    from donors as d
    join vertices as v
        on v.center = d.center
        and v.id = coalesce(d.recipient_id, d.donor_id)
        and v.kind = if(d.recipient_id is null, 'non_directed', 'recipient')
),

targets as (
    select center as recipient_center, id as recipient_id, vertex as target from vertices where kind = 'recipient'
)

select source, target, non_directed, arcs.*
from arcs
join sources using (donor_center, donor_id)
join targets using (recipient_center, recipient_id);
