-- On every edge, the prices of its two ends and of the odd sets that hold both reach what the edge is worth.
with nests as (
    -- Vertices that lie in the same sets share a nest, which keeps the last step small.
    select claim, vertex, list(odd_set order by odd_set) as sets, dense_rank() over (order by sets) as nest
    from (select claim, odd_set, unnest(members) as vertex from odd_sets)
    group by claim, vertex
),

ends as (
    select c.claim, v.vertex, c.scale, c.objective = 'weight' as weighted, n.nest, coalesce(p.price, 0) as price,
        (v.kind = 'recipient' and (c.through_tier is null or v.tier <= c.through_tier) is true)::bigint as counted
    from claims as c
    cross join vertices as v
    left join prices as p using (claim, vertex)
    left join nests as n using (claim, vertex)
    where c.proof = 'edmonds'
),

gaps as (
    select a.claim, a.nest as nest_u, b.nest as nest_v,
        max(a.scale * if(a.weighted, e.weight, a.counted + b.counted) - a.price - b.price) as gap
    from edges as e
    join ends as a on a.vertex = e.u
    join ends as b on b.vertex = e.v and b.claim = a.claim
    group by a.claim, a.nest, b.nest
    having gap > 0
),

sets_of as (
    select distinct claim, nest, unnest(sets) as odd_set from nests
)

select g.claim, g.gap
from gaps as g
left join sets_of as a on a.claim = g.claim and a.nest = g.nest_u
left join sets_of as b on b.claim = g.claim and b.nest = g.nest_v and b.odd_set = a.odd_set
left join odd_sets as s on s.claim = g.claim and s.odd_set = b.odd_set
group by g.claim, g.nest_u, g.nest_v, g.gap
having coalesce(sum(s.price), 0) < g.gap
