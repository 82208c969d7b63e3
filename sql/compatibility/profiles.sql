-- Each person as a row of small numbers and bit masks, so that comparing two costs a few instructions.
-- An unknown is replaced by a value that fails every limit and equals nothing on the other side.
create or replace temp table profiles as
with masks as (
    select
        side,
        person,
        barrier_mask(family, bit) as barrier,
        desensitization_mask(family, bit) as desensitization,
        weak_mask(family, bit) as weak,
        antigen_mask(family, bit) as antigen
    from (
        select side, person, family, bit from marks
        union all
        select 'donor', donor, null, null from numbered_donors
        union all
        select 'recipient', vertex, null, null from vertices
    )
    group by side, person
),

people as (
    select 'donor' as side, n.donor as person, d.center, d.donor_id as id, d.state, d.region
    from donors as d
    join numbered_donors as n using (center, donor_id)
    union all
    select 'recipient', v.vertex, r.center, r.recipient_id, r.state, r.region
    from recipients as r
    join vertices as v on v.kind = 'recipient' and v.center = r.center and v.id = r.recipient_id
)

select
    side,
    person,
    center,
    id,
    (dense_rank() over (order by center))::integer as center_number,
    if(state is null, -center_number, dense_rank() over (order by state))::integer as state_number,
    if(region is null, -center_number, dense_rank() over (order by region))::integer as region_number,
    barrier,
    desensitization,
    weak,
    antigen
from people
join masks using (side, person);

create or replace temp table donor_profiles as
select
    n.donor,
    n.giver,
    p.* exclude (side, person, center, id),
    d.donor_age as age,
    coalesce(d.donor_age, -1) as lowest_age,
    coalesce(d.donor_age, 999) as highest_age,
    coalesce(d.donor_bmi, 'infinity') as highest_bmi,
    len(d.mismatch_antigens)::integer as antigens,
    d.donor_travel = 'anywhere' as goes_anywhere,
    if(d.donor_travel = 'state', p.state_number, 0) as goes_to_state,
    if(d.donor_travel = 'region', p.region_number, 0) as goes_to_region
from donors as d
join numbered_donors as n using (center, donor_id)
join profiles as p on p.side = 'donor' and p.person = n.donor
order by n.donor;

create or replace temp table recipient_profiles as
select
    p.person as taker,
    p.* exclude (side, person, center, id),
    r.recipient_age as age,
    greatest(r.min_donor_age, c.min_donor_age, -1) as min_age,
    least(r.max_donor_age, c.max_donor_age, 999) as max_age,
    least(r.max_donor_bmi, c.max_donor_bmi, 'infinity') as max_bmi,
    r.mismatch_antigens is not null as typed,
    coalesce(t.younger_than, 1000) as younger_than,
    coalesce(t.fewer_mismatches_than, 0) as fewer_mismatches_than,
    v.own_points
from recipients as r
join profiles as p on p.side = 'recipient' and p.center = r.center and p.id = r.recipient_id
join vertices as v on v.vertex = p.person
left join centers as c on c.center = r.center
left join swap_terms as t on t.center = r.center and t.recipient_id = r.recipient_id
order by taker;
