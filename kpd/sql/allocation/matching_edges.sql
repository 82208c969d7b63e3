-- The edges for the engine, in the lottery's order. `kept` marks an exchange of the parent run.
select
    e.u,
    e.v,
    e.weight,
    e.points_uv + coalesce(e.points_vu, 0) as points,
    e.kind = 'two_way' as two_way,
    e.kind = 'domino' as domino,
    e.donor_u,
    coalesce(e.donor_v, -1) as donor_v,
    coalesce(if(two_way, forth.size = 2 and forth.exchange_id = back.exchange_id, forth.size = 1), false) as kept
from numbered_edges as e
left join parent_arcs as forth on forth.donor = e.donor_u and forth.target = e.v
left join parent_arcs as back on back.donor = e.donor_v and back.target = e.u
order by e.u, e.v
