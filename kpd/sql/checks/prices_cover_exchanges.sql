-- In no case does a cycle, chain or direct donation that is still in play gain anything at the case's prices.
-- An exchange stays in play below a case if it loses at most the slack there: no better allocation can use another.
with recursive members as (
    select claim, exchange, unnest(if(non_directed, [source, target], [target])) as vertex
    from (select claim, exchange, unnest(links) as link from found)
    join links using (link)
),

brought as materialized (
    select claim, exchange, 'level' as item, number, worth as amount from worths_of('found')
    union all
    select claim, exchange, 'constraint', number, sum(amount)::bigint
    from (select claim, exchange, unnest(links) as link from found)
    join link_amounts using (link)
    group by claim, exchange, number
),

tallied as (
    select claim, exchange, tally, count(*) // divisor as amount
    from members
    join (select claim, tally, divisor, unnest(tallies.members) as vertex from tallies) using (claim, vertex)
    group by claim, exchange, tally, divisor
    having amount <> 0
),

conditions as (
    select t.claim, t.tally, t.at_least, if(t.of_level is null, 'constraint', 'level') as item, coalesce(t.of_level, k.number) as number
    from tallies as t
    left join numbered_constraints as k on k.name = t.of_constraint
    where t.at_least is not null
),

-- What an exchange gains for each unit of a price or a factor.
terms as materialized (
    select claim, exchange, 'vertex' as item, vertex as number, -1 as amount from members
    union all
    select * from brought
    union all
    select claim, exchange, 'tally', tally, -amount from tallied anti join conditions using (claim, tally)
    union all
    select claim, exchange, 'tally', tally, -t.amount
    from tallied as t
    join conditions as c using (claim, tally)
    left join brought as b using (claim, exchange, item, number)
    where coalesce(b.amount, 0) >= c.at_least
),

in_play as (
    select t.claim, 0::bigint as node, t.exchange, coalesce(sum(t.amount * d.price), 0) as gain
    from terms as t
    left join duals as d on d.claim = t.claim and d.node = 0 and d.item = t.item and d.number = t.number
    group by t.claim, t.exchange
    union all
    select c.claim, c.node, t.exchange, coalesce(sum(t.amount * d.price), 0)
    from in_play as p
    join slacks as s on s.claim = p.claim and s.node = p.node and p.gain >= -s.slack
    join cases as c on c.claim = p.claim and c.parent = p.node and c.node > p.node
    join terms as t on t.claim = p.claim and t.exchange = p.exchange
    left join duals as d on d.claim = c.claim and d.node = c.node and d.item = t.item and d.number = t.number
    group by c.claim, c.node, t.exchange
)

select claim, node, 'an exchange gains' as fault from in_play where gain > 0
union all
select null, 0, 'too many exchanges to list' from paths group by hops having count(*) >= setting('most_paths')
