-- The vertices are the pool's people, each with a number of its own and the tier that the policy gives.
with due as (
    select 'recipient' as kind, center, recipient_id as id, tier, own_points, list_eligible from recipient_facts
    union all
    select 'non_directed', center, donor_id, null, 0, false from donors where recipient_id is null
    union all
    select distinct 'own_donor', center, recipient_id, null, 0, false from compatible_own_donors
),

published as (
    select kind, center, id, tier, own_points, list_eligible
    from vertices
    qualify count(vertex) over (partition by vertex) = 1
)

(select * from due except all select * from published)
union all
(select * from published except all select * from due)
