-- No cycle, chain or direct donation within the caps is worth more than its members' prices.
-- Walks stand in for paths: they include every path, and can be searched one hop at a time.
with recursive weighed as (
    select c.claim, c as objective, c.scale as factor from claims as c where c.proof = 'prices'
    union all
    select m.claim, earlier, m.multiplier from multipliers as m join claims as earlier using (level)
),

best_arcs as (
    select source, target, non_directed, max(points) as points from vertex_arcs group by source, target, non_directed
    union all
    select v.vertex, v.vertex, false, max(o.points)
    from compatible_own_donors as o
    join vertices as v on v.kind = 'recipient' and v.center = o.center and v.id = o.recipient_id
    group by v.vertex
),

gains as materialized (
    select w.claim, a.source, a.target, a.non_directed,
        (sum(w.factor * worth(w.objective, v, a.points)) - coalesce(p.price, 0))::bigint as gain
    from weighed as w
    cross join best_arcs as a
    join vertices as v on v.vertex = a.target
    left join prices as p on p.claim = w.claim and p.vertex = a.target
    group by w.claim, a.source, a.target, a.non_directed, p.price
),

-- A cycle is found from its lowest vertex.
open_cycles (claim, start, reached, hops, gain) as (
    select claim, source, target, 1, gain from gains where source < target and policy('max_cycle') >= 2
    union all
    select w.claim, w.start, g.target, w.hops + 1, max(w.gain + g.gain)
    from (select * from open_cycles where hops + 2 <= policy('max_cycle')) as w
    join gains as g on g.claim = w.claim and g.source = w.reached
    where g.target > w.start and g.source <> g.target
    group by w.claim, w.start, g.target, w.hops
),

chains (claim, reached, hops, gain) as (
    select g.claim, g.target, 1, g.gain - coalesce(p.price, 0)
    from gains as g
    left join prices as p on p.claim = g.claim and p.vertex = g.source
    where g.non_directed and policy('max_chain') >= 1
    union all
    select w.claim, g.target, w.hops + 1, max(w.gain + g.gain)
    from (select * from chains where hops < policy('max_chain')) as w
    join gains as g on g.claim = w.claim and g.source = w.reached
    where g.source <> g.target
    group by w.claim, g.target, w.hops
)

select w.claim, 'cycle' as kind, w.start as vertex
from open_cycles as w
join gains as g on g.claim = w.claim and g.source = w.reached and g.target = w.start
where w.gain + g.gain > 0
union all
select claim, 'chain', reached from chains where gain > 0
union all
select claim, 'direct', target from gains where source = target and gain > 0
union all
select claim, 'not a sum over transplants', null from weighed where factor <> 0 and not is_sum(objective)
