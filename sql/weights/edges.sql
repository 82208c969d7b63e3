-- The edges of the graph with their weights (section 5.2), multiplied by P so that all are exact integers.
-- u gives to v in every edge; in a two_way edge, where u < v, v also gives to u.
create or replace table numbered_edges as
with reciprocal as (
    select forth.giver as u, forth.taker as v, forth.donor as donor_u, forth.points as points_uv,
        back.donor as donor_v, back.points as points_vu
    from (select * from numbered_arcs where giver < taker) as forth
    join (select * from numbered_arcs where giver > taker) as back
        on back.giver = forth.taker and back.taker = forth.giver
    where getvariable('max_cycle') >= 2
),

choices as (
    select 'two_way' as kind, * from reciprocal
    union all
    select 'domino', giver, taker, donor, points, null, null
    from numbered_arcs
    where giver in (select vertex from vertices where kind = 'non_directed') and getvariable('max_chain') >= 1
    union all
    select 'direct', dummy, taker, donor, points, null, null from direct_arcs
),

-- Each direction takes the donor with the most points; then the parent run's donor; then the lottery's.
best as (
    select
        c.kind,
        c.u,
        c.v,
        arg_max(c.donor_u, (c.points_uv::hugeint << 32) + if(pu.donor is null, 0, 1::bigint << 31) - c.donor_u) as donor_u,
        max(c.points_uv) as points_uv,
        arg_max(c.donor_v, (c.points_vu::hugeint << 32) + if(pv.donor is null, 0, 1::bigint << 31) - c.donor_v) as donor_v,
        max(c.points_vu) as points_vu
    from choices as c
    left join parent_arcs as pu on pu.donor = c.donor_u and pu.taker = c.v
    left join parent_arcs as pv on pv.donor = c.donor_v and pv.taker = c.u
    group by c.kind, c.u, c.v
),

ranked as (
    select
        vertex,
        own_points,
        coalesce(len(getvariable('tiers')::text[]) + 1 - tier, 0) * getvariable('rank_per_tier')
            -- Serving those who have no list exchange to fall back on leaves the most list exchanges.
            + if(list_eligible, 0, getvariable('rank_without_list')) as rank
    from vertices
),

parts as (
    select
        best.*,
        kind = 'two_way' as both_served,
        getvariable('base_per_edge')::bigint + getvariable('base_per_recipient')::bigint * if(both_served, 2, 1) as base,
        getvariable('weight_per_rank')::bigint * (at_v.rank + if(both_served, at_u.rank, 0)) as priority,
        if(
            getvariable('scheme') = 'vertices',
            at_v.own_points + if(both_served, at_u.own_points, 0),
            points_uv + coalesce(points_vu, 0)
        ) as preference
    from best
    join ranked as at_u on at_u.vertex = best.u
    join ranked as at_v on at_v.vertex = best.v
)

select * exclude (both_served), base + priority + preference as weight
from parts
order by u, v;
