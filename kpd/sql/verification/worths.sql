-- For a table of exchanges (claim, exchange, links in giving order), the worth of each on each counted objective.
create or replace temp macro worths_of(exchanges) as table
with gifts as (
    select claim, exchange, len(links) as size, unnest(links) as link, generate_subscripts(links, 1) as position
    from query_table(exchanges)
),

described as (
    select claim, exchange, size, bool_or(non_directed) as is_chain, bool_or(reversible) as has_back_arc,
        arg_min(source, position) as source, arg_max(target, position) as target,
        count(kept) = size and min(kept) = max(kept) and min(kept_size) = size as is_kept
    from gifts
    join links using (link)
    group by claim, exchange, size
),

summed as (
    select g.claim, g.exchange, c.counted, c.number, sum(w.worth * p.weight) as worth
    from gifts as g
    join described as x using (claim, exchange)
    join counted as c using (claim)
    join link_worths as w on w.claim = c.counted and w.link = g.link
    join places as p on p.claim = c.counted and p.needed = if(x.is_chain, g.position, g.size)
    group by g.claim, g.exchange, c.counted, c.number
)

select g.claim, g.exchange, g.counted, g.number,
    if(is_by_arc(c), e.worth, g.worth + s.worth + if(c.objective = 'kept_exchanges' and x.is_kept, c.unit, 0))::bigint as worth
from summed as g
join described as x using (claim, exchange)
join valued as c on c.claim = g.counted
left join expectations_of(exchanges) as e on e.claim = g.claim and e.exchange = g.exchange
left join adjacent as cut on cut.source = x.source and cut.target = x.target
join shapes as s
    on s.claim = g.counted and s.is_chain = x.is_chain and s.size = x.size
    and s.has_back_arc = x.has_back_arc and s.shortcut = (cut.source is not null);

create or replace temp table chosen_exchanges as
with gifts as (
    select g.claim, g.exchange, g.position, min(l.link) as link
    from proof_gifts as g
    left join stations as s on s.vertex = g.target and s.donor = g.next_donor
    join links as l on l.donor = g.donor and l.target = g.target and l.head = coalesce(s.station, l.head)
    group by g.claim, g.exchange, g.position
)

select claim, exchange, list(link order by position) as links from gifts group by claim, exchange;

-- What each claim's allocation reaches, and the step: a number that divides the worth of every allocation that matters.
create or replace temp table reached as
with totals as (
    select claim, sum(worth) as worth from worths_of('chosen_exchanges') where counted = claim group by claim
),

parts as (
    select distinct claim, 'link' as part, worth from link_worths anti join outranked using (link)
    union all
    select distinct claim, 'place', weight from places
    union all
    select distinct claim, 'shape', worth from shapes
    union all
    select claim, 'shape', worth from totals
    union all
    select claim, 'shape', unit from valued where objective = 'kept_exchanges'
    union all
    select claim, 'shape', 1 from valued as v where is_by_arc(v)
),

divisors as (
    select claim, part, list_reduce(list(worth::hugeint), lambda a, b: gcd(a, b), 0::hugeint) as divisor,
        count(worth) = count(*) as is_whole
    from parts
    group by claim, part
)

select c.claim, coalesce(any_value(t.worth), 0) as worth, bool_and(d.is_whole) as is_whole,
    -- Where every worth is 0, any step will do.
    coalesce(nullif(gcd(
        coalesce(max(d.divisor) filter (d.part = 'link'), 0) * max(d.divisor) filter (d.part = 'place'),
        max(d.divisor) filter (d.part = 'shape')
    ), 0), 1::hugeint << 40) as step
from valued as c
join divisors as d using (claim)
left join totals as t using (claim)
group by c.claim;
