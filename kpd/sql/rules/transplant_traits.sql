-- Compatibility, and the facts that rules read, spelled out for one donor and one recipient at a time.
-- compatibility/transplant_terms.sql has the same by bit masks, and shares no expression with this file.

-- For each limit that a recipient or a center sets, the donor's column if the donor does not meet it.
create or replace temp macro unmet_limits(d, limits) as concat_ws(' ',
    if(limits.min_donor_age is not null and (d.donor_age < limits.min_donor_age) is not false, 'donor_age', null),
    if(limits.max_donor_age is not null and (d.donor_age > limits.max_donor_age) is not false, 'donor_age', null),
    if(limits.max_donor_bmi is not null and (d.donor_bmi > limits.max_donor_bmi) is not false, 'donor_bmi', null),
    if(limits.accepts_hypertensive_donor is false and d.donor_hypertension is not false, 'donor_hypertension', null)
);

create or replace temp macro at_locus(antigens, locus) as list_filter(antigens, lambda name: name ^@ locus);

create or replace temp macro lacking(given, own, locus) as
case when own is not null then len(list_filter(given, lambda name: name ^@ locus and name not in own)) end;

-- A donor with one antigen at a locus is homozygous, and has it twice.
create or replace temp macro sharing(given, own, locus) as
(len(at_locus(given, locus)) - lacking(given, own, locus)) * if(len(at_locus(given, locus)) = 1, 2, 1);

-- `given` is a donor's blood group with its subtype.
create or replace temp macro suits(given, own, accepted) as
given in ('O', own)
or own = 'AB'
or (given = 'A2' and (own = 'A' or list_contains(accepted, 'A2')))
or (given = 'A2B' and own = 'B' and list_contains(accepted, 'A2B'));

-- `candidates` names a table with donor_center, donor_id, recipient_center and recipient_id, with no pair twice.
create or replace temp macro transplant_traits(candidates) as table
with places as (
    -- A point on the unit sphere. The chord between two gives the distance along the ground.
    select
        center,
        lower(city) as city,
        cos(radians(latitude)) * cos(radians(longitude)) as x,
        cos(radians(latitude)) * sin(radians(longitude)) as y,
        sin(radians(latitude)) as z
    from centers
),

giving as materialized (
    select
        (row_number() over ())::integer as donor,
        *,
        list_transform(mismatch_antigens, lambda name: broad(name)) as broads,
        case when not non_a1 then donor_abo when donor_abo = 'A' then 'A2' else 'A2B' end as subtype,
        coalesce(baseline_abo, subtype) as earlier_subtype
    from donors
    join donor_factors using (center, donor_id)
    left join places using (center)
),

receiving as materialized (
    select
        (row_number() over ())::integer as recipient,
        *,
        list_transform(mismatch_antigens, lambda name: broad(name)) as broads,
        -- The donors' groups that suit the recipient's, and those that suit an unconfirmed earlier one too.
        list_filter(['O', 'A', 'A2', 'B', 'AB', 'A2B'], lambda given: suits(given, recipient_abo, acceptable_abo))
            as suiting,
        list_filter(suiting, lambda given: suits(given, coalesce(baseline_abo, recipient_abo), acceptable_abo))
            as always_suiting
    from recipients
    join recipient_factors using (center, recipient_id)
    left join places using (center)
    left join (select center, recipient_id, list(donor_age) as own_ages from donors group by all) using (center, recipient_id)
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
    select donor, list(number) as numbers, list(list_contains(baseline_antigens, antigen)) as unconfirmed
    from (select donor, baseline_antigens, unnest(crossmatch_antigens) as antigen from giving)
    join antigens using (antigen)
    group by donor
),

-- Each antigen in the pool that one of a recipient's antibodies may react with, and what follows from that.
verdicts as (
    select
        recipient,
        number,
        specificity,
        list_contains(baseline_antibodies, specificity) as antibody_gone,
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
        bool_or(effect = 'blocking' and not (antibody_gone or antigen_gone)) as has_blocking,
        bool_or(effect = 'blocking' and (antibody_gone or antigen_gone)) as had_blocking,
        bool_or(effect = 'treated') as has_treated,
        bool_or(effect = 'weak') as has_weak,
        list(specificity) filter (effect = 'untyped') as untyped,
        list(specificity) filter (effect = 'coarse') as coarse,
        list(specificity) filter (effect = 'other_allele') as other_allele,
        list(specificity) filter (effect = 'weak') as weak,
        list(specificity) filter (effect = 'treated') as treated
    -- Unnesting fixes the order of the joins: a donor has few antigens, but a bead table has many reactions.
    from (
        select donor, recipient, unnest(numbers) as number, unnest(unconfirmed) as antigen_gone
        from pairs
        join carried using (donor)
    )
    join reactions using (recipient, number)
    group by donor, recipient
)

select
    d.center as donor_center,
    d.donor_id,
    r.center as recipient_center,
    r.recipient_id,
    d.donor_abo,
    d.donor_age,
    r.recipient_age,
    columns('^factor_of_'),
    antibodies.* exclude (donor, recipient),
    case when c.offers_desensitization is false then [] else r.acceptable_abo end as treatable_abo,
    d.subtype in r.suiting or d.donor_abo in treatable_abo as abo_allowed,
    (d.subtype in r.always_suiting or d.donor_abo in treatable_abo)
        and (d.earlier_subtype in r.always_suiting or replace(d.earlier_subtype, '2', '') in treatable_abo)
        as abo_always_allowed,
    d.subtype in r.always_suiting and d.earlier_subtype in r.always_suiting as abo_compatible,
    not abo_compatible and abo_always_allowed as abo_treated,
    d.center = r.center as same_center,
    same_center or ((d.state = r.state) is true and (d.country = r.country) is not false) as same_state,
    same_center or ((d.region = r.region) is true and (d.country = r.country) is not false) as same_region,
    case when r.mismatch_antigens is not null
        then len(list_filter(d.mismatch_antigens, lambda antigen: not list_contains(r.mismatch_antigens, antigen)))
    end as mismatches,
    lacking(d.mismatch_antigens, r.mismatch_antigens, 'A') as mismatches_a,
    lacking(d.mismatch_antigens, r.mismatch_antigens, 'B') as mismatches_b,
    lacking(d.mismatch_antigens, r.mismatch_antigens, 'DR') as mismatches_dr,
    sharing(d.broads, r.broads, 'A') as matches_a,
    sharing(d.broads, r.broads, 'B') as matches_b,
    sharing(d.broads, r.broads, 'DR') as matches_dr,
    same_center or coalesce(d.city = r.city, false) as same_city,
    case when same_center then true else d.country = r.country end as same_country,
    case
        when same_center then 0
        when d.x is not null and r.x is not null
            then round(12742 * asin(least(sqrt((d.x - r.x) ** 2 + (d.y - r.y) ** 2 + (d.z - r.z) ** 2) / 2, 1)))
    end as distance_km,
    d.donor_abo = r.recipient_abo as identical_abo,
    abs(r.recipient_age - d.donor_age) as age_gap,
    case when list_count(own_ages) = len(own_ages)
        then list_max(list_transform(own_ages, lambda age: abs(age - d.donor_age)))
    end as own_donor_age_gap,
    has_weak is true as weak_antibody,
    abo_treated or has_treated is true as desensitization,
    {'center': d.center, 'donor_id': d.donor_id} in r.negative_crossmatches as earlier_negative_crossmatch,
    {'center': d.center, 'donor_id': d.donor_id} in r.accepted_donors as pre_accepted,
    -- Every rule that forbids the transplant. As text, which is far quicker to build than a list.
    concat_ws(' ',
        nullif(unmet_limits(d, r), ''),
        case when not abo_allowed then 'blood_group' end,
        case when has_blocking then 'antibody' end,
        case when had_blocking and not has_blocking or abo_allowed and not abo_always_allowed
            then 'unconfirmed_change' end,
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
    and excluded.recipient_center = r.center and excluded.recipient_id = r.recipient_id;
