-- The edges of the graph, which are the same under every scheme.
-- u gives to v in every edge; in a two_way edge, where u < v, v also gives to u.
create or replace table unweighted_edges as
with reciprocal as (
    select forth.source as u, forth.target as v, forth.donor as donor_u, forth.points as points_uv,
        back.donor as donor_v, back.points as points_vu
    from (select * from numbered_arcs where source < target) as forth
    join (select * from numbered_arcs where source > target) as back
        on back.source = forth.target and back.target = forth.source
    where policy('max_cycle') >= 2
),

choices as (
    select 'two_way' as kind, * from reciprocal
    union all
    select 'domino', source, target, donor, points, null, null
    from numbered_arcs
    where source in (select vertex from vertices where kind = 'non_directed') and policy('max_chain') >= 1
    union all
    select 'direct', dummy, target, donor, points, null, null from direct_arcs
)

-- Each direction takes the donor with the most points; then the parent run's donor; then the lottery's.
select
    c.kind,
    c.u,
    c.v,
    arg_max(c.donor_u, (c.points_uv::hugeint * 4294967296) + if(pu.donor is null, 0, 1::bigint << 31) - c.donor_u) as donor_u,
    max(c.points_uv) as points_uv,
    arg_max(c.donor_v, (c.points_vu::hugeint * 4294967296) + if(pv.donor is null, 0, 1::bigint << 31) - c.donor_v) as donor_v,
    max(c.points_vu) as points_vu
from choices as c
left join parent_arcs as pu on pu.donor = c.donor_u and pu.target = c.v
left join parent_arcs as pv on pv.donor = c.donor_v and pv.target = c.u
group by c.kind, c.u, c.v;
