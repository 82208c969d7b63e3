-- One row per vertex of the graph, numbered by the lottery, which is how ties are settled.
-- A compatible pair has a second vertex, own_donor: matching the two is a direct donation (section 7.1).
create or replace table vertices as
with everyone as (
    select 'recipient' as kind, center, recipient_id as id, tier, own_points, list_eligible from priorities
    union all
    select 'non_directed', center, donor_id, null, 0, false from donors where recipient_id is null
    union all
    select distinct 'own_donor', center, recipient_id, null, 0, false from own_arcs where compatible_pair is not null
)

select (row_number() over (order by lottery(kind, center, id)) - 1)::integer as vertex, *
from everyone
order by vertex;

-- One row per donor. `source` is the vertex for which the donor gives.
create or replace table numbered_donors as
select d.donor, v.vertex as source, d.center, d.donor_id
from drawn_donors as d
join vertices as v
    on v.center = d.center
    and v.id = coalesce(d.recipient_id, d.donor_id)
    and v.kind = if(d.recipient_id is null, 'non_directed', 'recipient')
order by donor;

-- A compatible pair's direct donation, from the own donor with the most points. One row per such pair.
create or replace table direct_arcs as
select donor, d.source, d.source as target, o.points, o.scores, dummy.vertex as dummy
from own_arcs as o
join numbered_donors as d using (donor)
join vertices as dummy on dummy.kind = 'own_donor' and dummy.center = o.center and dummy.id = o.recipient_id
qualify row_number() over (partition by d.source order by o.points desc, donor) = 1;
