-- Each person with small numbers and bit masks beside their columns, so that comparing two costs a few
-- instructions. `source` and `target` are the recipients' numbers at first, and later their vertices.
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
        select 'donor', donor, null, null from drawn_donors
        union all
        select 'recipient', recipient, null, null from priorities
    )
    group by side, person
),

people as (
    select 'donor' as side, donor as person, center, state, region from drawn_donors
    union all
    select 'recipient', recipient, center, state, region from recipients join priorities using (center, recipient_id)
)

select
    masks.*,
    (dense_rank() over (order by center))::integer as center_number,
    -- An unknown place is shared only with the same center.
    if(state is null, -center_number, dense_rank() over (order by state))::integer as state_number,
    if(region is null, -center_number, dense_rank() over (order by region))::integer as region_number
from people
join masks using (side, person);

create or replace temp table donor_profiles as
select
    d.*,
    p.* exclude (side, person),
    d.recipient as source,
    len(d.mismatch_antigens)::integer as antigens,
    d.donor_travel = 'anywhere' as goes_anywhere,
    if(d.donor_travel = 'state', p.state_number, 0) as goes_to_state,
    if(d.donor_travel = 'region', p.region_number, 0) as goes_to_region
from drawn_donors as d
join profiles as p on p.side = 'donor' and p.person = d.donor
order by d.donor;

create or replace temp table recipient_profiles as
with limits as (
    -- Of a recipient's limit and their center's, the stricter holds.
    select center, recipient_id, max(columns('^min_')), min(columns('^(max|accepts)_'))
    from (
        select * from recipients
        union all by name
        select c.*, r.recipient_id from centers as c join recipients as r using (center)
    )
    group by center, recipient_id
)

select
    limits.*,
    p.* exclude (side, person),
    p.person as target,
    r.recipient_age,
    r.mismatch_antigens is not null as typed,
    priorities.own_points,
    null::bigint as younger_than,
    null::integer as fewer_mismatches_than
from recipients as r
join limits using (center, recipient_id)
join priorities using (center, recipient_id)
join profiles as p on p.side = 'recipient' and p.person = priorities.recipient
order by target;
