-- Each unmatched recipient in the pool has the number of compatible donors and the reason that the graph gives.
with found as (
    select recipient_center as center, recipient_id, count(*) as donors from arcs group by center, recipient_id
),

on_an_edge as (
    select center_u as center, recipient_id_u as recipient_id from edges where recipient_id_u is not null
    union
    select center_v, recipient_id_v from edges
)

select center, recipient_id
from unmatched as u
semi join recipients using (center, recipient_id)
left join found as f using (center, recipient_id)
left join (select *, true as reciprocal from on_an_edge) using (center, recipient_id)
where (
    u.compatible_donors = coalesce(f.donors, 0)
    and case
        when f.donors is null then u.reason = 'no_compatible_donor'
        when reciprocal then u.reason = 'outcompeted'
        when expected('is_matching') then u.reason = 'no_reciprocal_donor'
        -- A longer cycle or chain may or may not reach them.
        else u.reason in ('no_reciprocal_donor', 'outcompeted')
    end
) is not true
