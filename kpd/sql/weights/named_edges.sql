-- The edges as they are published, with the ids at both ends.
create or replace view edges as
select
    e.kind,
    e.u,
    e.v,
    at_u.center as center_u,
    if(e.kind = 'domino', null, at_u.id) as recipient_id_u,
    du.donor_id as donor_id_u,
    at_v.center as center_v,
    at_v.id as recipient_id_v,
    dv.donor_id as donor_id_v,
    e.points_uv,
    e.points_vu,
    e.base,
    e.priority,
    e.preference,
    e.weight
from numbered_edges as e
join vertices as at_u on at_u.vertex = e.u
join vertices as at_v on at_v.vertex = e.v
join numbered_donors as du on du.donor = e.donor_u
left join numbered_donors as dv on dv.donor = e.donor_v;
