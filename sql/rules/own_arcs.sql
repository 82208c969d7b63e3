-- Donors who could give to their own recipient, with the terms on which that recipient would swap.
-- Without terms the pair has not opted in, and counts as incompatible.
create or replace table own_arcs as
select f.recipient_center as center, f.recipient_id, f.donor_id, f.donor_age, f.mismatches, f.points, r.compatible_pair
from transplant_facts('own_pairs') as f
join recipients as r on r.center = f.recipient_center and r.recipient_id = f.recipient_id
where len(f.causes) = 0;
