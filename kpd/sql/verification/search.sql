-- Lists each claim's exchanges that, at the prices of its first case and before any tally, gain something or lose no
-- more than the slack. Paths grow hop by hop, and only while the best walk ahead of them could still get there.
create or replace temp table factors as
select d.claim, c.counted, d.price as factor, is_expectation(v) as is_expectation
from duals as d
join counted as c using (claim, number)
join valued as v on v.claim = c.counted
where d.node = 0 and d.item = 'level';

-- A link gains `fixed`, plus `expected` times the weight of its place.
create or replace temp table link_gains as
with earned as (
    select f.claim, w.link,
        sum(if(f.is_expectation, 0, f.factor * w.worth))::bigint as fixed,
        sum(if(f.is_expectation, f.factor * w.worth, 0))::bigint as expected
    from factors as f
    join link_worths as w on w.claim = f.counted
    group by f.claim, w.link
),

credited as (
    select d.claim, a.link, sum(d.price * a.amount)::bigint as credit
    from duals as d
    join link_amounts as a using (number)
    where d.node = 0 and d.item = 'constraint'
    group by d.claim, a.link
),

charges as (
    select claim, number as vertex, price from duals where node = 0 and item = 'vertex'
)

select c.claim, l.link, l.tail, l.head, l.target, l.non_directed, l.reversible, l.kept, l.countries,
    coalesce(e.fixed, 0) + coalesce(k.credit, 0) - coalesce(gets.price, 0) - if(l.non_directed, coalesce(starts.price, 0), 0) as fixed,
    coalesce(e.expected, 0) as expected
from (select * from links anti join outranked using (link)) as l
cross join (select distinct claim from cases) as c
left join earned as e on e.claim = c.claim and e.link = l.link
left join credited as k on k.claim = c.claim and k.link = l.link
left join charges as gets on gets.claim = c.claim and gets.vertex = l.target
left join charges as starts on starts.claim = c.claim and starts.vertex = l.source;

create or replace temp table weights as
select p.claim, p.needed, coalesce(any_value(expectation.weight), 0) as weight
from places as p
left join factors as f on f.claim = p.claim and f.is_expectation
left join places as expectation on expectation.claim = f.counted and expectation.needed = p.needed
group by p.claim, p.needed;

create or replace temp table floors as
select claim, least(-slack, 1)::bigint as needed_gain from slacks where node = 0;

-- `least_onward` is what a path must gain from this link on, if it came here by one link, even by the best.
create or replace temp table gains as
with entries as (
    select claim, head as tail, max(fixed + greatest(expected, 0) * weight) as gain
    from link_gains
    join (select claim, max(weight) as weight from weights group by claim) using (claim)
    group by claim, head
)

select g.*, f.needed_gain - e.gain as least_onward
from link_gains as g
join floors as f using (claim)
left join entries as e using (claim, tail);

create or replace temp table bonuses as
select s.claim, s.is_chain, s.size, s.shortcut,
    coalesce(sum(f.factor * other.worth) filter (other.has_back_arc), 0)::bigint as with_back_arc,
    coalesce(sum(f.factor * other.worth) filter (not other.has_back_arc), 0)::bigint as without_back_arc
from (select * from shapes semi join cases using (claim) where has_back_arc) as s
left join factors as f using (claim)
left join shapes as other
    on other.claim = f.counted and other.is_chain = s.is_chain and other.size = s.size and other.shortcut = s.shortcut
group by s.claim, s.is_chain, s.size, s.shortcut;

-- Where paths start. A cycle of `length` starts at its lowest station, which is its `origin`. A chain has length 0 and
-- a negative origin, which all chains share unless a shortcut counts.
create or replace temp table starts as
with kinds as (
    select claim, is_chain, size, min(with_back_arc) <> max(with_back_arc) as shortcut_counts
    from bonuses
    group by claim, is_chain, size
)

select k.claim, if(k.is_chain, 0, k.size)::integer as length, s.station, s.vertex,
    case when not k.is_chain then s.station when bool_or(k.shortcut_counts) then -s.station else -1000000000 end as origin
from kinds as k
join (select distinct station, vertex, non_directed from stations) as s on s.non_directed = k.is_chain
group by k.claim, k.is_chain, length, s.station, s.vertex;

-- Where they may end after so many hops, and what their shape then gains.
create or replace temp table endings as
select s.claim, s.length, s.origin, s.station, s.length as hops, b.with_back_arc, b.without_back_arc
from starts as s
join bonuses as b on b.claim = s.claim and not b.is_chain and b.size = s.length and not b.shortcut
union all
select s.claim, 0, s.origin, last.station, b.size::integer, b.with_back_arc, b.without_back_arc
from (select claim, origin, min(vertex) as vertex from starts where length = 0 group by claim, origin) as s
cross join (select distinct station, vertex from stations where not non_directed) as last
left join adjacent as cut on cut.source = s.vertex and cut.target = last.vertex
join bonuses as b on b.claim = s.claim and b.is_chain and b.shortcut = (cut.source is not null);

-- The most that any walk gains from a station on, for a path that has a back-arc so far and for one that has none.
create or replace temp table ahead as
with recursive walks as (
    select * from endings
    union all
    select w.claim, w.length, w.origin, g.tail, w.hops - 1,
        max(g.fixed + g.expected * w.weight + w.with_back_arc),
        max(g.fixed + g.expected * w.weight + if(g.reversible, w.with_back_arc, w.without_back_arc))
    from (
        select walks.*, weight
        from walks
        join weights on weights.claim = walks.claim and needed = greatest(length, hops)
        where hops > 1
    ) as w
    join gains as g on g.claim = w.claim and g.head = w.station
    where g.tail > w.origin and g.tail <> g.head and not g.non_directed
        and (w.hops > 2 or g.fixed + g.expected * w.weight + w.with_back_arc >= g.least_onward)
    group by w.claim, w.length, w.origin, g.tail, w.hops
)

select claim, length, origin, station, hops, max(with_back_arc) as with_back_arc, max(without_back_arc) as without_back_arc
from walks
group by claim, length, origin, station, hops;

-- A path along one of the parent run's exchanges always grows, since no bound knows what keeping that is worth.
create or replace temp table paths as
with recursive grown as (
    select claim, length, origin, station, 0 as hops, 0::bigint as gain, false as has_back_arc, null::bigint as kept,
        needed_gain, []::integer[] as links, []::integer[] as members, null::text[] as countries
    from starts
    join floors using (claim)
    union all
    (
        with longer as (
            select p.claim, p.length, p.origin, g.head as station, p.hops + 1 as hops,
                p.gain + g.fixed + g.expected * w.weight as gain, p.has_back_arc or g.reversible as has_back_arc,
                if(p.hops = 0 or p.kept = g.kept, g.kept, null) as kept, p.needed_gain, p.links, p.members, g.link, g.target,
                if(setting('max_countries') > 0, list_distinct(list_concat(p.countries, g.countries)), null) as countries
            from grown as p
            join weights as w on w.claim = p.claim and w.needed = greatest(p.length, p.hops + 1)
            join gains as g on g.claim = p.claim and g.tail = p.station
            where p.hops < if(p.length = 0, setting('max_chain'), p.length)
        )

        select claim, length, origin, station, hops, gain, has_back_arc, kept, needed_gain,
            list_append(links, link), list_append(members, target::integer), countries
        from longer
        left join ahead using (claim, length, origin, station, hops)
        where (kept is not null or gain + if(has_back_arc, with_back_arc, without_back_arc) >= needed_gain)
            and not list_contains(members, target)
            and coalesce(len(countries), 0) <= setting('max_countries')
        -- Prices that prune nothing must fail the check, and not exhaust the machine.
        limit (select setting('most_paths'))
    )
)

select * from grown;

create or replace temp table found as
select claim, row_number() over () as exchange, links
from paths as p
join endings as e using (claim, length, origin, station, hops)
where p.kept is not null or p.gain + if(p.has_back_arc, e.with_back_arc, e.without_back_arc) >= p.needed_gain;
