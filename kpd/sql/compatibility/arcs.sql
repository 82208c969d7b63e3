-- Who can give to whom, and for how many points. One row per donor and recipient, own pairs included.
-- rules/transplant_facts.sql has the same rules in other words, and every run holds the two against each other.
create or replace temp view compatible_transplants as
select
    d.donor,
    d.source,
    r.target,
    d.donor_age,
    d.center_number = r.center_number as same_center,
    if(r.typed, d.antigens - antigen_shared(d.antigen, r.antigen), null) as mismatches,
    r.younger_than is null or d.donor_age < r.younger_than or mismatches < r.fewer_mismatches_than as meets_terms,
    r.own_points
        + if(same_center, award('same_center'), 0)
        + if(same_center or d.state_number = r.state_number, award('same_state'), 0)
        + if(same_center or d.region_number = r.region_number, award('same_region'), 0)
        + if(mismatches = 0, award('zero_mismatch'), 0)
        -- A rule that earns nothing is dropped by the planner, and so costs nothing.
        + if(award('per_antigen_matched') > 0, coalesce(6 - mismatches, 0) * award('per_antigen_matched'), 0)
        + if(
            award('similar_age') > 0 and abs(d.donor_age - r.recipient_age) <= definition('similar_age_years'),
            award('similar_age'), 0
        )
        + if(
            award('without_weak_antibody') > 0 and weak_disjoint(d.weak, r.weak),
            award('without_weak_antibody'), 0
        )
        + if(
            award('without_desensitization') > 0 and desensitization_disjoint(d.desensitization, r.desensitization),
            award('without_desensitization'), 0
        ) as points
from donor_profiles as d, recipient_profiles as r
-- As one truth value, so that the planner does not pick a single limit to join on.
where (
    barrier_disjoint(d.barrier, r.barrier)
    -- A limit on something that is unknown is not met.
    and (r.min_donor_age is null or d.donor_age >= r.min_donor_age)
    and (r.max_donor_age is null or d.donor_age <= r.max_donor_age)
    and (r.max_donor_bmi is null or d.donor_bmi <= r.max_donor_bmi)
    and (r.accepts_hypertensive_donor or not d.donor_hypertension)
    and (
        d.goes_anywhere
        or d.center_number = r.center_number
        or d.goes_to_state = r.state_number
        or d.goes_to_region = r.region_number
    )
) is true;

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
select d.center, d.recipient_id, d.donor_id, donor, t.donor_age, t.mismatches, t.points::bigint as points, r.compatible_pair
from compatible_transplants as t
anti join ruled_out using (donor, target)
join drawn_donors as d using (donor)
join recipients as r using (center, recipient_id)
where t.source = t.target;
