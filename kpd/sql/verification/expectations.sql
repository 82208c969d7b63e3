-- Expected transplants where each arc has a chance of its own, or exchanges can fall back. Chances multiply in whole
-- numbers with 21 decimals, and each exchange's expectation is then rounded to nine.
create or replace temp macro certain() as 1000000000000000000000::hugeint;

create or replace temp macro times_chance(amount, successes) as amount * successes // setting('trials');

-- The bit for the arc between two members of an exchange, by their places from 1.
create or replace temp macro slot(giver, taker) as 1 << (4 * giver + taker - 5);

-- Every way for up to four members to exchange. Each takes from the member at `givers`, or from nobody.
create or replace temp table packings as
with ways as (
    select is_chain, [a, b, c, d] as givers
    from (values (false), (true)) as k (is_chain), range(5) as a (a), range(5) as b (b), range(5) as c (c), range(5) as d (d)
    where setting('recourse') = 1
),

gifts as (
    select is_chain, givers, taker, givers[taker] as giver from ways, range(1, 5) as t (taker) where givers[taker] > 0
)

select is_chain, sum(slot(giver, taker))::bigint as slots, count(*) as size
from gifts
group by is_chain, givers
having count(distinct giver) = count(*)
    and bool_and(giver <> taker and (givers[giver] > 0 or (is_chain and giver = 1)))
    and not bool_or(givers[giver] = taker and setting('max_cycle') < 2)
    and not bool_or(coalesce(givers[givers[giver]] = taker, false) and setting('max_cycle') < 3);

create or replace temp table likeliest as
select source, target, max(successes) as successes from links where setting('recourse') = 1 group by source, target;

-- For a table of exchanges (claim, exchange, links in giving order), in billionths of a transplant.
create or replace temp macro expectations_of(exchanges) as table
with recursive gifts as (
    select claim, exchange, unnest(links) as link, generate_subscripts(links, 1) as position
    from query_table(exchanges)
    where claim in (select k.claim from counted as k join valued as v on v.claim = k.counted where is_by_arc(v))
),

ordered as (
    select claim, exchange, bool_or(non_directed) as is_chain,
        list_sort(list({'position': position, 'source': source, 'target': target, 'successes': successes})) as gifts
    from gifts
    join links using (link)
    group by claim, exchange
),

described as materialized (
    select claim, exchange, is_chain, list_transform(gifts, lambda g: g.successes::hugeint) as planned,
        list_transform(gifts, lambda g: g.source) || if(is_chain, [gifts[-1].target], []) as members,
        setting('recourse') = 1 and len(gifts) + is_chain::bigint >= 3 as falls_back
    from ordered
),

pairs as (
    select claim, exchange, is_chain, slot(giver, taker) as slot, members[giver] as source, members[taker] as target,
        if(taker = giver % len(members) + 1, planned[giver], null) as planned
    from described, range(1, 5) as g (giver), range(1, 5) as t (taker)
    where falls_back and giver <> taker and greatest(giver, taker) <= len(members)
),

-- Two members count one arc each way: the planned one, or else that of the likeliest donor.
signed as materialized (
    select claim, exchange, is_chain, list_sort(list({'slot': slot, 'successes': coalesce(planned, successes)})) as arcs
    from pairs
    join likeliest using (source, target)
    group by claim, exchange, is_chain
),

kinds as materialized (
    select row_number() over () as kind, * from (select distinct is_chain, arcs from signed)
),

kind_arcs as materialized (
    select kind, generate_subscripts(arcs, 1) as step, unnest(arcs, recursive := true) from kinds
),

outcomes as (
    select kind, is_chain, len(arcs) as step, 0::bigint as surviving, certain() as chance from kinds
    union all
    select kind, is_chain, step - 1, unnest([surviving + slot, surviving]),
        unnest([times_chance(chance, successes), times_chance(chance, setting('trials') - successes)])
    from outcomes
    join kind_arcs using (kind, step)
),

best as (
    select o.is_chain, o.surviving, max(p.size) as size
    from (select distinct is_chain, surviving from outcomes where step = 0) as o
    join packings as p on p.is_chain = o.is_chain and o.surviving & p.slots = p.slots
    group by o.is_chain, o.surviving
),

means as (
    select kind, sum(chance * size) as mean from outcomes join best using (is_chain, surviving) where step = 0 group by kind
),

unrounded as (
    select claim, exchange, coalesce(mean, 0) as mean from signed join kinds using (is_chain, arcs) left join means using (kind)
    union all
    -- A transplant needs all of its cycle, or its chain up to it.
    select claim, exchange, sum(list_reduce(planned[:needed], lambda so_far, next: times_chance(so_far, next), certain()))
    from (select *, unnest(list_transform(planned, lambda p, place: if(is_chain, place, len(planned)))) as needed from described)
    where not falls_back
    group by claim, exchange
)

-- The cut lies a little off the half, where no short decimal falls.
select claim, exchange, ((mean + 512345677000) // 1000000000000)::bigint as worth from unrounded;
