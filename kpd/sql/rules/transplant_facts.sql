-- The rules of compatibility and points, spelled out for one donor and one recipient at a time.
-- compatibility/arcs.sql applies the same rules by bit masks, and shares no expression with this file.

-- For each limit that a recipient or a center sets, the donor's column if the donor does not meet it.
create or replace temp macro unmet_limits(d, limits) as concat_ws(' ',
    if(limits.min_donor_age is not null and (d.donor_age < limits.min_donor_age) is not false, 'donor_age', null),
    if(limits.max_donor_age is not null and (d.donor_age > limits.max_donor_age) is not false, 'donor_age', null),
    if(limits.max_donor_bmi is not null and (d.donor_bmi > limits.max_donor_bmi) is not false, 'donor_bmi', null),
    if(limits.accepts_hypertensive_donor is false and d.donor_hypertension is not false, 'donor_hypertension', null)
);

create or replace temp macro warning(code, items) as
    if(items is not null, {'code': code, 'values': list_sort(list_distinct(items))}, null);

-- `candidates` names a table with donor_center, donor_id, recipient_center and recipient_id, with no pair twice.
create or replace temp macro transplant_facts(candidates) as table
with giving as materialized (
    select (row_number() over ())::integer as donor, * from donors
),

receiving as materialized (
    select (row_number() over ())::integer as recipient, * from recipients join recipient_facts using (center, recipient_id)
),

pairs as materialized (
    select donor, recipient
    from query_table(candidates) as named
    join giving as d on d.center = named.donor_center and d.donor_id = named.donor_id
    join receiving as r on r.center = named.recipient_center and r.recipient_id = named.recipient_id
),

antigens as materialized (
    select antigen, (row_number() over ())::integer as number from (select distinct antigen from conflicts)
),

carried as materialized (
    select donor, list(number) as numbers
    from (select donor, unnest(crossmatch_antigens) as antigen from giving)
    join antigens using (antigen)
    group by donor
),

-- Each antigen in the pool that one of a recipient's antibodies may react with, and what follows from that.
verdicts as (
    select
        recipient,
        number,
        specificity,
        case
            when not list_contains(unacceptable_antigens, specificity) then if(blocks(verdict), 'weak', null)
            when not blocks(verdict) then replace(verdict, '_if_antigen', '')
            when offers_desensitization and list_contains(treatable_antigens, specificity) then 'treated'
            else 'blocking'
        end as effect
    from (
        select *, unnest(unacceptable_antigens || weak_antibodies) as specificity
        from receiving
        semi join pairs using (recipient)
    )
    left join centers using (center)
    join conflicts using (specificity)
    join antigens using (antigen)
),

-- An antibody to another allele is no cause for doubt where the donor's own allele was tested.
reactions as materialized (
    select *
    from verdicts
    where effect is not null
    qualify effect not in ('own_bead', 'other_allele')
        or (effect = 'other_allele' and not bool_or(effect = 'own_bead') over (partition by recipient, number))
),

antibodies as (
    select
        donor,
        recipient,
        bool_or(effect = 'blocking') as has_blocking,
        bool_or(effect = 'treated') as has_treated,
        bool_or(effect = 'weak') as has_weak,
        list(specificity) filter (effect = 'untyped') as untyped,
        list(specificity) filter (effect = 'coarse') as coarse,
        list(specificity) filter (effect = 'other_allele') as other_allele,
        list(specificity) filter (effect = 'weak') as weak,
        list(specificity) filter (effect = 'treated') as treated
    -- Unnesting fixes the order of the joins: a donor has few antigens, but a bead table has many reactions.
    from (select donor, recipient, unnest(numbers) as number from pairs join carried using (donor))
    join reactions using (recipient, number)
    group by donor, recipient
),

facts as (
    select
        d.center as donor_center,
        d.donor_id,
        r.center as recipient_center,
        r.recipient_id,
        d.donor_abo,
        d.donor_age,
        r.recipient_age,
        r.own_awards,
        r.own_points,
        antibodies.* exclude (donor, recipient),
        d.donor_abo in ('O', r.recipient_abo)
            or r.recipient_abo = 'AB'
            or (d.non_a1 and d.donor_abo = 'A' and list_contains(r.acceptable_abo, 'A2'))
            or (d.non_a1 and d.donor_abo = 'AB' and r.recipient_abo = 'B' and list_contains(r.acceptable_abo, 'A2B'))
            as abo_compatible,
        not abo_compatible and list_contains(r.acceptable_abo, d.donor_abo) and c.offers_desensitization is not false
            as abo_treated,
        d.center = r.center as same_center,
        same_center or coalesce(d.state = r.state, false) as same_state,
        same_center or coalesce(d.region = r.region, false) as same_region,
        case when r.mismatch_antigens is not null
            then len(list_filter(d.mismatch_antigens, lambda antigen: not list_contains(r.mismatch_antigens, antigen)))
        end as mismatches,
        -- Every rule that forbids the transplant. As text, which is far quicker to build than a list.
        concat_ws(' ',
            nullif(unmet_limits(d, r), ''),
            case when not (abo_compatible or abo_treated) then 'blood_group' end,
            case when has_blocking then 'antibody' end,
            case when list_contains(r.refused_donors, {'center': d.center, 'donor_id': d.donor_id})
                then 'refused_donor' end,
            case when unmet_limits(d, c) <> '' then 'center_limit' end,
            case when d.donor_needs_laparoscopic and c.offers_laparoscopic is false then 'laparoscopic' end,
            case when d.donor_travel = 'center' and not same_center
                or d.donor_travel = 'state' and not same_state
                or d.donor_travel = 'region' and not same_region
                then 'travel' end,
            case when excluded.donor_id is not null then 'earlier_outcome' end
        ) as obstacles
    from pairs
    join giving as d using (donor)
    join receiving as r using (recipient)
    -- The donor is operated on at the recipient's center, so its limits apply.
    left join centers as c on c.center = r.center
    left join antibodies using (donor, recipient)
    left join excluded_arcs as excluded
        on excluded.donor_center = d.center and excluded.donor_id = d.donor_id
        and excluded.recipient_center = r.center and excluded.recipient_id = r.recipient_id
)

select
    donor_center,
    donor_id,
    recipient_center,
    recipient_id,
    obstacles = '' as possible,
    if(possible, [], string_split(obstacles, ' ')) as causes,
    donor_age,
    mismatches::integer as mismatches,
    case
        when same_center then 'center' when same_state then 'state' when same_region then 'region'
        else 'anywhere'
    end as travel,
    list_filter([
        warning('untyped', untyped),
        warning('coarse', coarse),
        warning('other_allele', other_allele),
        warning('weak_antibody', weak),
        warning('desensitization', treated),
        warning('abo_desensitization', if(abo_treated, [donor_abo], null))
    ], lambda found: found is not null) as warning_codes,
    {
        'same_center': same_center::integer * award('same_center'),
        'same_state': same_state::integer * award('same_state'),
        'same_region': same_region::integer * award('same_region'),
        'zero_mismatch': if(mismatches = 0, award('zero_mismatch'), 0),
        'per_antigen_matched': coalesce(6 - mismatches, 0) * award('per_antigen_matched'),
        'similar_age':
            if(abs(donor_age - recipient_age) <= definition('similar_age_years'), award('similar_age'), 0),
        'without_weak_antibody': (has_weak is not true)::integer * award('without_weak_antibody'),
        'without_desensitization': (not abo_treated and has_treated is not true)::integer * award('without_desensitization')
    } as donor_awards,
    own_awards,
    own_points + donor_awards['same_center'] + donor_awards['same_state'] + donor_awards['same_region']
        + donor_awards['zero_mismatch'] + donor_awards['per_antigen_matched'] + donor_awards['similar_age']
        + donor_awards['without_weak_antibody'] + donor_awards['without_desensitization'] as points
from facts;
