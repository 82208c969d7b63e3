-- The edges of the graph with their weights (section 5.2), multiplied by P so that all are exact integers.
create or replace temp view weighted_edges as
with ranked as (
    select
        vertex,
        own_points,
        coalesce(len(tiers()) + 1 - tier, 0) * getvariable('weighting').rank_per_tier
            -- Serving those who have no list exchange to fall back on leaves the most list exchanges.
            + if(list_eligible, 0, getvariable('weighting').rank_without_list) as rank
    from vertices
),

terms as (
    select
        best.*,
        kind = 'two_way' as both_served,
        getvariable('weighting').base_per_edge::bigint + getvariable('weighting').base_per_recipient::bigint * if(both_served, 2, 1) as base,
        getvariable('weighting').weight_per_rank::bigint * (at_v.rank + if(both_served, at_u.rank, 0)) as priority,
        if(
            getvariable('weighting').scheme = 'vertices',
            at_v.own_points + if(both_served, at_u.own_points, 0),
            points_uv + coalesce(points_vu, 0)
        ) - getvariable('weighting').floor::bigint * if(both_served, 2, 1) as preference
    from unweighted_edges as best
    join ranked as at_u on at_u.vertex = best.u
    join ranked as at_v on at_v.vertex = best.v
)

select * exclude (both_served), base + priority + preference as weight
from terms;
