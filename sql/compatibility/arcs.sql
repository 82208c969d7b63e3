-- Who can give to whom, and for how many points. One row per donor and recipient; own pairs are left out.
create or replace table numbered_arcs as
with ruled_out as (
    select n.donor, v.vertex as taker
    from (
        select donor_center, donor_id, recipient_center, recipient_id from excluded_arcs
        union all
        select refused.center, refused.donor_id, center, recipient_id
        from (select center, recipient_id, unnest(refused_donors) as refused from recipients)
    ) as pairs
    join numbered_donors as n on n.center = pairs.donor_center and n.donor_id = pairs.donor_id
    join vertices as v on v.kind = 'recipient' and v.center = pairs.recipient_center and v.id = pairs.recipient_id
),

compared as (
    select
        d.donor,
        d.giver,
        r.taker,
        d.center_number = r.center_number as same_center,
        if(r.typed, d.antigens - antigen_shared(d.antigen, r.antigen), null) as mismatches,
        d.highest_age < r.younger_than or mismatches < r.fewer_mismatches_than as meets_terms,
        r.own_points
            + if(same_center, award('same_center'), 0)
            + if(same_center or d.state_number = r.state_number, award('same_state'), 0)
            + if(same_center or d.region_number = r.region_number, award('same_region'), 0)
            + if(mismatches = 0, award('zero_mismatch'), 0)
            -- A rule that earns nothing is dropped by the planner, and so costs nothing.
            + if(award('per_antigen_matched') > 0, coalesce(6 - mismatches, 0) * award('per_antigen_matched'), 0)
            + if(
                award('similar_age') > 0 and abs(d.age - r.age) <= definition('similar_age_years'),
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
        and d.giver <> r.taker
        and d.lowest_age >= r.min_age
        and d.highest_age <= r.max_age
        and d.highest_bmi <= r.max_bmi
        and (
            d.goes_anywhere
            or d.center_number = r.center_number
            or d.goes_to_state = r.state_number
            or d.goes_to_region = r.region_number
        )
    ) is true
)

select donor, giver, taker, points::bigint as points
from compared
anti join ruled_out using (donor, taker)
where meets_terms;
