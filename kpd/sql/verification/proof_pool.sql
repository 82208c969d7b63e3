-- A run as the proofs of cycles and chains see it. instance_certificate.py makes the same of an instance.
create table if not exists parent_allocation (
    exchange_id bigint, position bigint, donor_center text, donor_id text, recipient_center text, recipient_id text
);

create or replace temp table proof_donors as
select row_number() over (order by lottery('donor', d.center, d.donor_id)) as donor, d.center, d.donor_id,
    v.vertex, d.recipient_id is null as non_directed, d.donor_age as age, g.donor_country
from donors as d
join givers as g on g.donor_center = d.center and g.donor_id = d.donor_id
join vertices as v
    on v.center = d.center
    and v.id = coalesce(d.recipient_id, d.donor_id)
    and v.kind = if(d.recipient_id is null, 'non_directed', 'recipient');

create or replace temp view proof_recipients as
select vertex, center as recipient_center, id as recipient_id, tier, own_points, list_eligible,
    (select negative_crossmatches from recipients as r where r.center = v.center and r.recipient_id = v.id) as negative_crossmatches
from vertices as v
where kind = 'recipient';

-- A compatible pair's direct donation is an arc to itself, from its donor with the most points.
create or replace temp view proof_arcs as
with direct as (
    select center, donor_id, center, recipient_id, points, scores
    from compatible_own_donors
    join proof_donors using (center, donor_id)
    qualify row_number() over (partition by vertex order by points desc, donor) = 1
),

kept as (
    select *, count(*) over (partition by exchange_id) as size from parent_allocation
)

select d.donor, r.vertex as target, a.points, a.scores, is_tested(a, r) as tested,
    k.exchange_id as kept, k.size as kept_size,
    if(expected('max_countries')::bigint > 0, [d.donor_country, t.recipient_country], null) as countries
from (
    select donor_center, donor_id, recipient_center, recipient_id, points, scores
    from arcs
    anti join banned using (donor_center, donor_id, recipient_center, recipient_id)
    union all
    from direct
) as a
join proof_donors as d on d.center = a.donor_center and d.donor_id = a.donor_id
join proof_recipients as r using (recipient_center, recipient_id)
join takers as t using (recipient_center, recipient_id)
left join kept as k
    on k.donor_center = a.donor_center and k.donor_id = a.donor_id
    and k.recipient_center = a.recipient_center and k.recipient_id = a.recipient_id;

create or replace temp view proof_constraints as
select name, at_least from constraints;

create or replace temp view proof_pairs as
select donor_center, donor_id, recipient_center, recipient_id from arcs
union all
select center, donor_id, center, recipient_id from compatible_own_donors;

create or replace temp view proof_amounts as
select d.donor, r.vertex as target, a.name, a.amount
from amounts_of('proof_pairs') as a
join proof_donors as d on d.center = a.donor_center and d.donor_id = a.donor_id
join proof_recipients as r using (recipient_center, recipient_id);

-- The transplants that reach each claim. `next_donor` is the one who then gives for the recipient, if anyone does.
create or replace temp view proof_gifts as
with gifts as (
    select o.*, d.donor, r.vertex as target
    from offers as o
    join proof_donors as d on d.center = o.donor_center and d.donor_id = o.donor_id
    join proof_recipients as r using (recipient_center, recipient_id)
),

givers as (
    select plan, d.donor, d.vertex from gifts join proof_donors as d using (donor)
    union all
    select 'allocation', donor, vertex
    from waiting_list
    join proof_donors using (center, donor_id)
    where kind in ('chain_end', 'bridge')
)

select c.claim, g.exchange_id as exchange, g.position, g.donor, g.target, n.donor as next_donor
from claims as c
join gifts as g on g.plan = if(c.level is null, c.claim, 'allocation')
left join givers as n on n.plan = g.plan and n.vertex = g.target;
