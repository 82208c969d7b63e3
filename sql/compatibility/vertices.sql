-- One row per vertex of the graph, numbered by the lottery, which is how ties are settled.
-- A compatible pair has a second vertex, own_donor: matching the two is a direct donation (section 7.1).
create or replace table vertices as
with everyone as (
    select 'recipient' as kind, center, recipient_id as id, tier, own_points, list_eligible from standing
    union all
    select 'non_directed', center, donor_id, null, 0, false from donors where recipient_id is null
    union all
    select distinct 'own_donor', center, recipient_id, null, 0, false from own_arcs where compatible_pair is not null
)

select (row_number() over (order by lottery(kind, center, id)) - 1)::integer as vertex, *
from everyone
order by vertex;
