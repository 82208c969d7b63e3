-- The edges are all the reciprocal arcs, dominoes and direct donations, each with its best donors' points.
with numbered as materialized (
    select * from vertex_arcs
),

due as (
    select 'two_way' as kind, forth.source as u, forth.target as v, max(forth.points), max(back.points)
    from (select * from numbered where source < target) as forth
    join (select * from numbered where source > target) as back on back.source = forth.target and back.target = forth.source
    where policy('max_cycle') >= 2
    group by forth.source, forth.target
    union all
    select 'domino', source, target, points, null from numbered where non_directed and policy('max_chain') >= 1
    union all
    select 'direct', dummy.vertex, own.vertex, max(o.points), null
    from compatible_own_donors as o
    join vertices as dummy on dummy.kind = 'own_donor' and dummy.center = o.center and dummy.id = o.recipient_id
    join vertices as own on own.kind = 'recipient' and own.center = o.center and own.id = o.recipient_id
    group by dummy.vertex, own.vertex
),

sides as (
    select *, 1 as side from due as t (kind, u, v, points_uv, points_vu)
    union all
    select kind, u, v, points_uv, points_vu, -1 from edges
)

select kind, u, v
from sides
group by kind, u, v, points_uv, points_vu
having sum(side) <> 0
