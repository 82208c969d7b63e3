-- Each donor with their own recipient.
create or replace temp view own_pairs as
select center as donor_center, donor_id, center as recipient_center, recipient_id
from donors
semi join (select * from recipients where compatible_pair is not null) using (center, recipient_id);

-- The donors who could give to their own recipient, in the pairs who said that they are compatible.
create or replace temp table compatible_own_donors as
select f.recipient_center as center, f.recipient_id, f.donor_id, f.donor_age, f.mismatches, f.points, f.scores,
    r.compatible_pair
from transplant_facts('own_pairs') as f
join recipients as r on r.center = f.recipient_center and r.recipient_id = f.recipient_id
where f.possible;

-- transplant_facts, with one more cause: a compatible pair that swaps only to gain would not gain.
create or replace temp macro judged(candidates) as table
with own as (
    select
        center as recipient_center,
        recipient_id,
        compatible_pair,
        list(donor_id) as own_donors,
        if(count(donor_age) = count(*), min(donor_age), null) as youngest,
        if(count(mismatches) = count(*), min(mismatches), null) as fewest_mismatches
    from compatible_own_donors
    group by all
),

with_terms as (
    select
        f.*,
        coalesce(
            own.compatible_pair is null
                or own.compatible_pair = 'help'
                or (own.compatible_pair like 'younger%' and f.donor_age < own.youngest)
                or (own.compatible_pair like '%better_match' and f.mismatches < own.fewest_mismatches)
                or (f.donor_center = f.recipient_center and list_contains(own.own_donors, f.donor_id)),
            false
        ) as gains
    from transplant_facts(candidates) as f
    left join own using (recipient_center, recipient_id)
)

select * exclude (gains) replace (
    with_terms.possible and gains as possible,
    if(gains, causes, list_append(causes, 'compatible_pair_terms')) as causes
)
from with_terms;
