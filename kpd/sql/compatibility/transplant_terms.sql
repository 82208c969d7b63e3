-- Who can give to whom, with the facts that rules read. One row per donor and recipient, own pairs included.
-- rules/transplant_traits.sql has the same in other words, and every run holds the two against each other.
-- A column that no rule reads is dropped by the planner, and so costs nothing.
create or replace temp macro lacked(given, own) as (given.one not in (0, own.one, own.other))::integer
    + (given.other not in (0, given.one, own.one, own.other))::integer;

create or replace temp macro shared(given, own) as
    (given.one <> 0 and given.one in (own.one, own.other))::integer
    + (given.other <> 0 and given.other in (own.one, own.other))::integer;

-- Two countries may each have a state WA, or a region 1.
create or replace temp macro abroad(here, there) as coalesce(here <> there, false);

create or replace temp view transplant_terms as
select
    d.donor,
    d.source,
    r.target,
    d.donor_age,
    r.own_points,
    r.sensitized,
    columns('^(giving|receiving)_'),
    d.center_number = r.center_number as same_center,
    d.city_number = r.city_number as same_city,
    same_center or (d.state_number = r.state_number and not abroad(d.country_number, r.country_number)) as same_state,
    same_center or (d.region_number = r.region_number and not abroad(d.country_number, r.country_number)) as same_region,
    same_center or d.country_number = r.country_number as same_country,
    if(same_center, 0, d.distances[r.center_number]) as distance_km,
    d.group_number = r.group_number as identical_abo,
    abs(d.donor_age - r.recipient_age) as age_gap,
    greatest(d.donor_age - r.youngest_own, r.oldest_own - d.donor_age) as own_donor_age_gap,
    if(r.typed, d.antigens - antigen_shared(d.antigen, r.antigen), null) as mismatches,
    if(r.typed and d.typed, lacked(d.a, r.a), null) as mismatches_a,
    if(r.typed and d.typed, lacked(d.b, r.b), null) as mismatches_b,
    if(r.typed and d.typed, lacked(d.dr, r.dr), null) as mismatches_dr,
    if(r.typed and d.typed, shared(d.broad_a, r.broad_a), null) as matches_a,
    if(r.typed and d.typed, shared(d.broad_b, r.broad_b), null) as matches_b,
    if(r.typed and d.typed, shared(d.broad_dr, r.broad_dr), null) as matches_dr,
    not weak_disjoint(d.weak, r.weak) as weak_antibody,
    not desensitization_disjoint(d.desensitization, r.desensitization) as desensitization,
    list_contains(r.tested, d.donor) as earlier_negative_crossmatch,
    list_contains(r.accepted, d.donor) as pre_accepted,
    r.younger_than is null or d.donor_age < r.younger_than or mismatches < r.fewer_mismatches_than as meets_terms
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
        or (
            (d.goes_to_state = r.state_number or d.goes_to_region = r.region_number)
            and not abroad(d.country_number, r.country_number)
        )
    )
) is true;
