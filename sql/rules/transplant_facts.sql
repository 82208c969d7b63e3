-- The rules of compatibility and points, spelled out for a few donors and recipients at a time.
-- `candidates` names a table with donor_center, donor_id, recipient_center and recipient_id; the result has
-- one row for each distinct pair in it. compatibility/arcs.sql applies the same rules to everybody by bit
-- masks, and shares no expression with this file, so each is a check on the other.
create or replace macro transplant_facts(candidates) as table
with pairs as (
    select distinct donor_center, donor_id, recipient_center, recipient_id from query_table(candidates)
),

people as (
    select pairs.*, d, r, c, s
    from pairs
    join donors as d on d.center = pairs.donor_center and d.donor_id = pairs.donor_id
    join recipients as r on r.center = pairs.recipient_center and r.recipient_id = pairs.recipient_id
    join standing as s on s.center = r.center and s.recipient_id = r.recipient_id
    -- The donor is operated on at the recipient's center, so its limits apply.
    left join centers as c on c.center = r.center
),

antigens as (
    select
        donor_center,
        donor_id,
        recipient_center,
        recipient_id,
        unnest(d.crossmatch_antigens) as antigen,
        r.unacceptable_antigens,
        r.weak_antibodies,
        if(c.offers_desensitization, r.treatable_antigens, []) as treated
    from people
),

antibodies as (
    select
        donor_center,
        donor_id,
        recipient_center,
        recipient_id,
        list(distinct specificity) filter (strong and blocks(verdict) and not treatable) as blocking,
        list(distinct specificity) filter (strong and blocks(verdict) and treatable) as to_treat,
        list(distinct specificity) filter (strong and not blocks(verdict) and verdict = 'coarse') as coarse,
        list(distinct specificity) filter (strong and not blocks(verdict) and verdict = 'untyped') as untyped,
        list(distinct specificity) filter (not strong and blocks(verdict)) as weak
    from (
        select
            *,
            list_contains(unacceptable_antigens, specificity) as strong,
            list_contains(treated, specificity) as treatable
        from antigens
        join conflicts using (antigen)
        where strong or list_contains(weak_antibodies, specificity)
    )
    group by donor_center, donor_id, recipient_center, recipient_id
),

facts as (
    select
        *,
        d.donor_abo in ('O', r.recipient_abo)
            or r.recipient_abo = 'AB'
            or (d.non_a1 and d.donor_abo = 'A' and list_contains(r.acceptable_abo, 'A2'))
            or (d.non_a1 and d.donor_abo = 'AB' and r.recipient_abo = 'B' and list_contains(r.acceptable_abo, 'A2B'))
            as abo_compatible,
        not abo_compatible and list_contains(r.acceptable_abo, d.donor_abo) and c.offers_desensitization is not false
            as abo_treated,
        abo_treated or to_treat is not null as needs_desensitization,
        d.center = r.center as same_center,
        same_center or coalesce(d.state = r.state, false) as same_state,
        same_center or coalesce(d.region = r.region, false) as same_region,
        case when r.mismatch_antigens is not null
            then len(d.mismatch_antigens) - len(list_intersect(d.mismatch_antigens, r.mismatch_antigens))
        end as mismatches
    from people
    left join antibodies using (donor_center, donor_id, recipient_center, recipient_id)
)

select
    donor_center,
    donor_id,
    recipient_center,
    recipient_id,
    -- Every rule that forbids the transplant. A limit whose subject is unknown forbids it.
    list_filter([
        case when not (abo_compatible or abo_treated) then 'blood_group' end,
        case when blocking is not null then 'antibody' end,
        case when r.min_donor_age is not null and (d.donor_age >= r.min_donor_age) is not true
            or r.max_donor_age is not null and (d.donor_age <= r.max_donor_age) is not true
            then 'donor_age' end,
        case when r.max_donor_bmi is not null and (d.donor_bmi <= r.max_donor_bmi) is not true
            then 'donor_bmi' end,
        case when not r.accepts_hypertensive_donor and d.donor_hypertension is not false
            then 'donor_hypertension' end,
        case when list_contains(r.refused_donors, {'center': d.center, 'donor_id': d.donor_id})
            then 'refused_donor' end,
        case when c.min_donor_age is not null and (d.donor_age >= c.min_donor_age) is not true
            or c.max_donor_age is not null and (d.donor_age <= c.max_donor_age) is not true
            or c.max_donor_bmi is not null and (d.donor_bmi <= c.max_donor_bmi) is not true
            or c.accepts_hypertensive_donor is false and d.donor_hypertension is not false
            then 'center_limit' end,
        case when d.donor_needs_laparoscopic and c.offers_laparoscopic is false then 'laparoscopic' end,
        case when d.donor_travel = 'center' and not same_center
            or d.donor_travel = 'state' and not same_state
            or d.donor_travel = 'region' and not same_region
            then 'travel' end,
        case when (donor_center, donor_id, recipient_center, recipient_id) in (
                select (donor_center, donor_id, recipient_center, recipient_id) from excluded_arcs
            ) then 'earlier_outcome' end
    ], lambda cause: cause is not null) as causes,
    d.donor_age,
    mismatches::integer as mismatches,
    case
        when same_center then 'center' when same_state then 'state' when same_region then 'region'
        else 'anywhere'
    end as travel,
    list_filter([
        'donor is untyped at the locus of ' || array_to_string(list_sort(untyped), ' '),
        'donor''s typing is too coarse to rule out ' || array_to_string(list_sort(coarse), ' '),
        'antibody below the cut-off: ' || array_to_string(list_sort(weak), ' '),
        'needs desensitization for ' || array_to_string(list_sort(to_treat), ' '),
        case when abo_treated then 'needs desensitization for blood group ' || d.donor_abo end
    ], lambda warning: warning is not null) as warnings,
    {
        'same_center': same_center::integer * award('same_center'),
        'same_state': same_state::integer * award('same_state'),
        'same_region': same_region::integer * award('same_region'),
        'zero_mismatch': if(mismatches = 0, award('zero_mismatch'), 0),
        'per_antigen_matched': coalesce(6 - mismatches, 0) * award('per_antigen_matched'),
        'similar_age':
            if(abs(d.donor_age - r.recipient_age) <= definition('similar_age_years'), award('similar_age'), 0),
        'without_weak_antibody': (weak is null)::integer * award('without_weak_antibody'),
        'without_desensitization': (not needs_desensitization)::integer * award('without_desensitization')
    } as donor_parts,
    s.own_parts,
    s.own_points + donor_parts['same_center'] + donor_parts['same_state'] + donor_parts['same_region']
        + donor_parts['zero_mismatch'] + donor_parts['per_antigen_matched'] + donor_parts['similar_age']
        + donor_parts['without_weak_antibody'] + donor_parts['without_desensitization'] as points
from facts;
