-- The graph in which exchanges are sought, and what its parts are worth. A link is an arc from one station to the next.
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
select a.*, s.station as tail, s.vertex as source, s.non_directed, s.age, successes(a.scores) as successes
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

create or replace temp table numbered_constraints as
select row_number() over () as number, name, at_least from proof_constraints;

create or replace temp table link_amounts as
select link, number, amount from links join proof_amounts using (donor, target) join numbered_constraints using (name);

-- Of links with the same ends, chance and amounts, one that is best on the levels in order is all that a best allocation needs.
create or replace temp table outranked as
with rivals as (
    select link, tail, head, kept, successes from links qualify count(*) over (partition by tail, head) > 1
),

amounts as (
    select link, list_sort(list((number, amount))) as amounts from link_amounts semi join rivals using (link) group by link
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
left join amounts using (link)
qualify row_number() over (partition by tail, head, successes, amounts order by merit desc, kept, link) > 1;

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
