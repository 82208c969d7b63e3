-- What the policy demands of an allocation as a whole. A constraint is met if its transplants' amounts add up to
-- `at_least`. kpd/ledger/balances.py makes `carried` where balances carry over.
create temp table if not exists carried (
    donor_center text, donor_country text, recipient_center text, recipient_country text, group_o boolean
);

-- The decisions whose people are in the pool. The others have lapsed.
create or replace temp table decided as
with written as (
    select unnest(expected('decisions')::struct(number bigint, kind text, donor text, recipient text)[], recursive := true)
)

select w.number, w.kind, d.center as donor_center, d.donor_id, r.center as recipient_center, r.recipient_id
from written as w
join recipients as r on w.recipient in (r.recipient_id, r.center || '/' || r.recipient_id)
left join (select center, donor_id, unnest([donor_id, center || '/' || donor_id]) as name from donors) as d on d.name = w.donor
where w.kind = 'require' or d.donor_id is not null;

create or replace temp view banned as
select donor_center, donor_id, recipient_center, recipient_id from decided where kind = 'ban';

create or replace temp macro member(center, country) as
if(expected('balance')."by" = 'center', center, coalesce(country, ''));

-- A donor counts for the country of their own recipient, if they have one.
create or replace temp table givers as
select d.center as donor_center, d.donor_id, coalesce(if(d.recipient_id is null, d.country, r.country), '') as donor_country,
    coalesce(d.donor_abo = 'O', false) as group_o
from donors as d
left join recipients as r using (center, recipient_id);

create or replace temp table takers as
select center as recipient_center, recipient_id, coalesce(country, '') as recipient_country from recipients;

-- Each limit in each direction. `sign` is what a kidney that is given adds to it.
create or replace temp table balance_limits as
select what || ' ' || direction as name, what, sign, most::bigint as most
from (values ('kidneys', expected('balance')."limit"), ('group_o', expected('balance').group_o_limit)) as l (what, most),
    (values ('given', -1), ('received', 1)) as d (direction, sign)
where most is not null;

create or replace temp macro crossings(kidneys) as table
select k.*, l.name || ' ' || unnest([giver, taker]) as name, unnest([l.sign, -l.sign]) as amount
from (
    select *, member(donor_center, donor_country) as giver, member(recipient_center, recipient_country) as taker
    from query_table(kidneys)
) as k, balance_limits as l
where giver <> taker and (l.what = 'kidneys' or k.group_o);

create or replace temp table constraints as
with members as (
    select member(donor_center, donor_country) as member from givers
    union
    select member(recipient_center, recipient_country) from takers
),

so_far as (
    select name, sum(amount) as amount from crossings('carried') group by name
)

-- A balance that is already beyond the limit may stay where it is.
select l.name || ' ' || m.member as name, least(-l.most - coalesce(s.amount, 0), 0)::bigint as at_least
from balance_limits as l
cross join members as m
left join so_far as s on s.name = l.name || ' ' || m.member
union all
select distinct 'decision ' || number, 1 from decided where kind <> 'ban'
union all
select 'compatible_pairs', count(*) from vertices where kind = 'own_donor';

-- For a table of transplants, what each adds to each constraint, unless that is 0.
create or replace temp macro amounts_of(transplants) as table
with placed as (
    select *
    from (select donor_center, donor_id, recipient_center, recipient_id from query_table(transplants))
    join givers using (donor_center, donor_id)
    join takers using (recipient_center, recipient_id)
)

select donor_center, donor_id, recipient_center, recipient_id, name, amount from crossings('placed')
union all
select t.donor_center, t.donor_id, recipient_center, recipient_id, 'decision ' || d.number, 1
from placed as t
join decided as d using (recipient_center, recipient_id)
where d.kind = 'require' or (d.kind = 'require_transplant' and d.donor_center = t.donor_center and d.donor_id = t.donor_id)
union all
select donor_center, donor_id, recipient_center, recipient_id, 'compatible_pairs', 1
from placed
semi join vertices as v on v.kind = 'own_donor' and v.center = recipient_center and v.id = recipient_id;
