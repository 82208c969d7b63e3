-- Each person with small numbers and bit masks beside their columns, so that comparing two costs a few
-- instructions. `source` and `target` are the recipients' numbers at first, and later their vertices.
create or replace temp table numbered_centers as
select
    center,
    (row_number() over (order by center))::integer as center_number,
    if(city is null, -center_number, dense_rank() over (order by lower(city)))::integer as city_number,
    radians(latitude) as north,
    radians(longitude) as east
from (select center from donors union select center from recipients)
left join centers using (center);

-- A person's two antigens at a locus, by number. A homozygous person has one twice, and 0 stands for none.
create or replace temp macro two_of(number, at_locus) as
{'one': coalesce(min(if(at_locus, number, null)), 0), 'other': coalesce(max(if(at_locus, number, null)), 0)};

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
    select 'donor' as side, donor as person, center, state, region, country, donor_abo as abo, mismatch_antigens
    from drawn_donors
    union all
    select 'recipient', recipient, center, state, region, country, recipient_abo, mismatch_antigens
    from recipients
    join priorities using (center, recipient_id)
),

antigens as (
    select
        side,
        person,
        antigen[1] as locus,
        (dense_rank() over (order by antigen))::integer as split,
        (dense_rank() over (order by broad(antigen)))::integer as broad
    from (select side, person, unnest(mismatch_antigens) as antigen from people where policy('by_locus'))
),

loci as (
    select
        side,
        person,
        two_of(split, locus = 'A') as a,
        two_of(split, locus = 'B') as b,
        two_of(split, locus = 'D') as dr,
        two_of(broad, locus = 'A') as broad_a,
        two_of(broad, locus = 'B') as broad_b,
        two_of(broad, locus = 'D') as broad_dr
    from antigens
    group by side, person
)

select
    masks.*,
    loci.* exclude (side, person),
    mismatch_antigens is not null as typed,
    list_position(['O', 'A', 'B', 'AB'], abo) as group_number,
    center_number,
    city_number,
    -- An unknown place is shared only with the same center.
    if(state is null, -center_number, dense_rank() over (order by state))::integer as state_number,
    if(region is null, -center_number, dense_rank() over (order by region))::integer as region_number,
    if(country is null, null, dense_rank() over (order by country))::integer as country_number
from people
join masks using (side, person)
join numbered_centers using (center)
left join loci using (side, person);

create or replace temp table donor_profiles as
with distances as (
    -- The haversine formula, with a factor that keeps rounding from passing 1 at the antipodes.
    select
        here.center,
        list(
            round(2 * 6371 * asin(0.999999999999 * sqrt(
                sin((there.north - here.north) / 2) ** 2
                + cos(here.north) * cos(there.north) * sin((there.east - here.east) / 2) ** 2
            )))::integer
            order by there.center_number
        ) as distances
    from numbered_centers as here, numbered_centers as there
    where in_use('transplant.distance_km')
    group by here.center
)

select
    d.*,
    p.* exclude (side, person),
    terms.* exclude (donor),
    distances,
    d.recipient as source,
    len(d.mismatch_antigens)::integer as antigens,
    d.donor_travel = 'anywhere' as goes_anywhere,
    if(d.donor_travel = 'state', p.state_number, 0) as goes_to_state,
    if(d.donor_travel = 'region', p.region_number, 0) as goes_to_region
from drawn_donors as d
join donor_terms as terms using (donor)
join profiles as p on p.side = 'donor' and p.person = d.donor
left join distances on distances.center = d.center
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
),

named as (
    select
        named.center,
        named.recipient_id,
        list(d.donor) filter (is_accepted) as accepted,
        list(d.donor) filter (not is_accepted) as tested
    from (
        select center, recipient_id, true as is_accepted, unnest(accepted_donors) as donor from recipients
        union all
        select center, recipient_id, false, unnest(negative_crossmatches) from recipients
    ) as named
    join drawn_donors as d on d.center = named.donor.center and d.donor_id = named.donor.donor_id
    group by named.center, named.recipient_id
)

select
    limits.*,
    p.* exclude (side, person),
    terms.* exclude (recipient, rule_groups),
    p.person as target,
    r.recipient_age,
    priorities.sensitized,
    priorities.youngest_own,
    priorities.oldest_own,
    if(r.accepted_donors is null, null, coalesce(named.accepted, [])) as accepted,
    coalesce(named.tested, []) as tested,
    null::bigint as younger_than,
    null::integer as fewer_mismatches_than
from recipients as r
join limits using (center, recipient_id)
join priorities using (center, recipient_id)
join recipient_terms as terms using (recipient)
join profiles as p on p.side = 'recipient' and p.person = priorities.recipient
left join named on named.center = r.center and named.recipient_id = r.recipient_id
order by target;
