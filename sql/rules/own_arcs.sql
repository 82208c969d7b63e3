-- Donors who could give to their own recipient, with the terms on which that recipient would swap.
-- Without terms the pair has not opted in, and counts as incompatible.
create or replace view own_pairs as
select center as donor_center, donor_id, center as recipient_center, recipient_id
from donors
where recipient_id is not null;

create or replace table own_arcs as
select f.recipient_center as center, f.recipient_id, f.donor_id, f.donor_age, f.mismatches, f.points, r.compatible_pair
from transplant_facts('own_pairs') as f
join recipients as r on r.center = f.recipient_center and r.recipient_id = f.recipient_id
where len(f.causes) = 0;

-- What another donor must beat, for the compatible pairs who swap only to gain. An unknown is never beaten.
create or replace view swap_terms as
select
    center,
    recipient_id,
    if(compatible_pair <> 'better_match', min(coalesce(donor_age, 0)), 0) as younger_than,
    if(compatible_pair <> 'younger', min(coalesce(mismatches, 0)), 0) as fewer_mismatches_than
from own_arcs
where compatible_pair <> 'help'
group by center, recipient_id, compatible_pair;
