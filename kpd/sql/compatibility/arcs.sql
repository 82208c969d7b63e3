-- Refusals and earlier outcomes, which are about two people and not about their traits.
create or replace temp view ruled_out as
select d.donor, r.target
from (
    select donor_center, donor_id, recipient_center, recipient_id from excluded_arcs
    union all
    select refused.center, refused.donor_id, center, recipient_id
    from (select center, recipient_id, unnest(refused_donors) as refused from recipients)
) as pairs
join drawn_donors as d on d.center = pairs.donor_center and d.donor_id = pairs.donor_id
join recipient_profiles as r on r.center = pairs.recipient_center and r.recipient_id = pairs.recipient_id;

-- The donors who could give to their own recipient.
create or replace temp table own_arcs as
select d.center, d.recipient_id, d.donor_id, donor, t.donor_age, t.mismatches, t.points, t.scores, r.compatible_pair
from scored_transplants as t
anti join ruled_out using (donor, target)
join drawn_donors as d using (donor)
join recipients as r using (center, recipient_id)
where t.source = t.target and t.allowed;
