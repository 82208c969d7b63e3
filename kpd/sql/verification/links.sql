-- The graph in which exchanges are sought, and what they are worth. A link is an arc from one station to the next.
-- A station is a vertex. Under the UK score a gift's worth depends on who gives next, so there it is a donor.
create or replace temp table valued as
select * replace (coalesce(unit, 1) as unit), coalesce(level, 0) as number
from claims as c
where unit is not null or is_sum(c);

-- The objectives that a claim's proof may count: its own, and the levels before it.
create or replace temp table counted as
select c.claim, other.claim as counted, other.number
from valued as c
join valued as other on other.claim = c.claim or other.level < c.level;

create or replace temp table stations as
with people as (
    select vertex, donor, coalesce(non_directed, false) as non_directed, age,
        exists (from valued where objective = 'uk_score') as by_donor
    from proof_donors
    full join proof_recipients using (vertex)
)

select dense_rank() over (order by vertex, if(by_donor, donor, 0))::integer as station, vertex, donor, non_directed,
    if(by_donor, age, null) as age
from people;

create or replace temp table numbered_gifts as
select a.*, s.station as tail, s.vertex as source, s.non_directed, s.age
from proof_arcs as a
join stations as s using (donor);

create or replace temp table adjacent as
select distinct source, target from numbered_gifts where source <> target;

create or replace temp table links as
select row_number() over ()::integer as link, a.* exclude (age), s.station as head, abs(a.age - s.age) as age_gap,
    back.source is not null as reversible
from numbered_gifts as a
join (select distinct station, vertex, age from stations) as s on s.vertex = a.target
left join adjacent as back on back.source = a.target and back.target = a.source
where a.source <> a.target or s.station = a.tail;

create or replace temp table link_worths as
select c.claim, l.link, gift_worth(c, r, l) as worth
from links as l
join proof_recipients as r on r.vertex = l.target
cross join valued as c;

-- Of links with the same ends, one that is best on the levels in order is all that a best allocation needs.
create or replace temp table outranked as
with rivals as (
    select link, tail, head, kept from links qualify count(*) over (partition by tail, head) > 1
),

merits as (
    select link, list(worth order by level) as merit
    from link_worths
    semi join rivals using (link)
    join valued using (claim)
    where level is not null
    group by link
)

select link
from rivals
left join merits using (link)
qualify row_number() over (partition by tail, head order by merit desc, kept, link) > 1;

create or replace temp table sizes as
select false as is_chain, unnest(range(1, greatest(least(setting('max_cycle'), count(*)), 1) + 1)) as size
from proof_recipients
union all
select true, unnest(range(1, least(setting('max_chain'), count(*)) + 1))
from proof_recipients
having exists (from stations where non_directed);

create or replace temp table places as
select c.claim, s.size as needed, place_weight(c, s.size) as weight
from valued as c, (select distinct size from sizes) as s;

create or replace temp table shapes as
select c.claim, is_chain, size, has_back_arc, shortcut, shape_worth(c, is_chain, size, has_back_arc, shortcut) as worth
from valued as c, sizes, (values (false), (true)) as b (has_back_arc), (values (false), (true)) as s (shortcut);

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
    (g.worth + s.worth + if(c.objective = 'kept_exchanges' and x.is_kept, c.unit, 0))::bigint as worth
from summed as g
join described as x using (claim, exchange)
join valued as c on c.claim = g.counted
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
