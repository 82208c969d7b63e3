-- The cases of each proof, with their prices and their slack. A `prices` proof is a tree of one case.
create or replace temp table cases as
select claim, node, parent, side, tally, threshold from nodes semi join (from claims where proof = 'tree') using (claim)
union all
select claim, 0, null, 'all', null, null from claims where proof = 'prices';

-- The limits that the splits above a case put on the tallies.
create or replace temp table limits as
with recursive conditions as (
    select c.claim, c.node, p.tally, p.threshold, c.side
    from cases as c
    join cases as p on p.claim = c.claim and p.node = c.parent
    where c.side <> 'all'
    union all
    select c.claim, c.node, above.tally, above.threshold, above.side
    from conditions as above
    join cases as c on c.claim = above.claim and c.parent = above.node and c.node > above.node
)

select claim, node, tally,
    max(threshold + 1) filter (side = 'above') as at_least,
    min(threshold) filter (side = 'at_most') as at_most
from conditions
group by claim, node, tally;

-- Every number of a case. `item` is `level` or `constraint` for the factor on one, or `vertex` or `tally` for a price.
create or replace temp table duals as
with trees as (
    select * from nodes semi join (from claims where proof = 'tree') using (claim)
),

plain as (
    select * from claims where proof = 'prices'
)

select claim, node, 'vertex' as item, generate_subscripts(prices, 1) - 1 as number, unnest(prices) as price from trees
union all
select claim, node, 'tally', unnest(tallies), unnest(tally_prices) from trees
union all
select claim, node, 'constraint', number, price
from (select claim, node, unnest(constraints) as name, unnest(constraint_prices) as price from trees)
left join numbered_constraints using (name)
union all
select claim, node, 'level', generate_subscripts(multipliers, 1), unnest(multipliers) from trees
union all
select claim, node, 'level', coalesce(level, 0), trees.scale from trees join claims using (claim)
union all
select claim, 0, 'vertex', vertex, price from prices semi join plain using (claim)
union all
select claim, 0, 'level', level, multiplier from multipliers semi join plain using (claim)
union all
select claim, 0, 'level', coalesce(level, 0), scale from plain;

delete from duals where price = 0;

-- The slack is the most that a case's prices can add up to, less what a better allocation would be worth.
create or replace temp table slacks as
with amounts as (
    select claim, node, price::hugeint as amount from duals where item = 'vertex'
    union all
    select d.claim, d.node,
        d.price::hugeint * if(d.price > 0, least(len(t.members) // t.divisor, l.at_most), greatest(0, l.at_least))
    from duals as d
    join tallies as t on t.claim = d.claim and t.tally = d.number
    left join limits as l on l.claim = d.claim and l.node = d.node and l.tally = d.number
    where d.item = 'tally'
    union all
    select d.claim, d.node, -d.price * (r.worth + if(c.counted = c.claim, r.step, 0))
    from duals as d
    join counted as c using (claim, number)
    join reached as r on r.claim = c.counted
    where d.item = 'level'
    union all
    select claim, node, -price::hugeint * at_least from duals join numbered_constraints using (number) where item = 'constraint'
)

select claim, node, coalesce(sum(amount), 0) as slack
from cases
left join amounts using (claim, node)
group by claim, node;
