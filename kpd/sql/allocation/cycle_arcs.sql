-- The arcs for the solver of cycles and chains, in the lottery's order. A self-loop is a direct donation.
with everything as (
    select donor, source, target, points, scores from numbered_arcs anti join banned_arcs using (donor, target)
    union all
    select donor, source, target, points, scores from direct_arcs
),

tested as (
    select d.donor, v.vertex as target, 1 as tested_arcs
    from (select center, recipient_id, unnest(negative_crossmatches) as donor from recipients) as r
    join numbered_donors as d on d.center = r.donor.center and d.donor_id = r.donor.donor_id
    join vertices as v on v.kind = 'recipient' and v.center = r.center and v.id = r.recipient_id
)

select
    a.donor::bigint as donor,
    a.source::bigint as source,
    a.target::bigint as target,
    a.points,
    coalesce(a.scores, []) as scores,
    coalesce(t.tested_arcs, 0)::bigint as tested_arcs,
    v.own_points::bigint as own_points,
    (not v.list_eligible)::bigint as without_list_exchange,
    coalesce(v.tier, 1 << 30) as tier,
    coalesce(p.exchange_id, 0) as parent_exchange,
    coalesce(p.position, 0) as parent_position,
    coalesce(p.size, 0) as parent_size
from everything as a
join vertices as v on v.vertex = a.target
left join parent_arcs as p on p.donor = a.donor and p.target = a.target
left join tested as t on t.donor = a.donor and t.target = a.target
qualify $every_donor
    or p.donor is not null
    or row_number() over (partition by a.source, a.target order by a.points desc, p.donor is null, a.donor) = 1
order by a.source, a.target, a.donor
