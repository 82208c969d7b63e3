-- Compatibility as an intersection of sets. A donor carries codes and a recipient names codes, in four families:
--   barrier          a shared code forbids the transplant
--   desensitization  a shared code means that it needs desensitization
--   weak             a shared code is an antibody below the cut-off
--   antigen          a shared code is a matched A, B or DR antigen
-- One row per person and code. Only codes that occur on both sides get a bit.
create or replace temp table marks as
with giving as (
    select donor as person, * from drawn_donors
),

receiving as (
    select p.recipient as person, r.*, c.offers_desensitization, c.offers_laparoscopic
    from recipients as r
    join priorities as p using (center, recipient_id)
    left join centers as c using (center)
),

-- The recipients who take each blood group as a matter of course, and those who may by opting in to its subtype.
blood_groups (subtype, abo, usual_groups, opting_groups) as (
    values
        ('O', 'O', ['O', 'A', 'B', 'AB'], []),
        ('A', 'A', ['A', 'AB'], []),
        ('A2', 'A', ['A', 'AB'], ['O', 'B']),
        ('B', 'B', ['B', 'AB'], []),
        ('AB', 'AB', ['AB'], []),
        ('A2B', 'AB', ['AB'], ['B'])
),

donor_obstacles as (
    select person, specificity as code
    from (select person, unnest(crossmatch_antigens) as antigen from giving)
    join conflicts using (antigen)
    where blocks(verdict)
    union all
    select person, 'group ' || if(non_a1, replace(donor_abo, 'A', 'A2'), donor_abo) from giving
    union all
    select person, 'group ' || baseline_abo from giving where baseline_abo is not null
    union all
    select person, 'laparoscopic' from giving where donor_needs_laparoscopic
),

named as (
    select
        person,
        if(offers_desensitization and list_contains(treatable_antigens, code), 'desensitization', 'barrier') as family,
        code
    from (select person, offers_desensitization, treatable_antigens, unnest(unacceptable_antigens) as code from receiving)
    union all
    select
        person,
        if(coalesce(offers_desensitization, true) and list_contains(acceptable_abo, abo), 'desensitization', 'barrier'),
        'group ' || subtype
    -- While a change of blood group is unconfirmed, a person has both groups.
    from (select *, unnest(list_distinct([recipient_abo, baseline_abo])) as own_group from receiving), blood_groups
    where not list_contains(usual_groups, own_group)
        and not (list_contains(opting_groups, own_group) and list_contains(acceptable_abo, subtype))
    union all
    select person, 'barrier', 'laparoscopic' from receiving where not offers_laparoscopic
    union all
    select person, 'weak', unnest(list_filter(weak_antibodies, lambda code: not list_contains(unacceptable_antigens, code)))
    from receiving
    -- A bead table has many weak antibodies, and they matter only for their points.
    where in_use('transplant.weak_antibody')
    union all
    select person, 'antigen', unnest(mismatch_antigens) from receiving
),

carried as (
    select person, family, code
    from donor_obstacles
    join (select distinct family, code from named where family <> 'antigen') using (code)
    union all
    select person, 'antigen', unnest(mismatch_antigens) from giving
),

bits as (
    select family, code, (row_number() over (partition by family order by code) - 1)::integer as bit
    from (select family, code from carried intersect select family, code from named)
)

select 'donor' as side, person, family, bit from carried join bits using (family, code)
union all
select 'recipient', person, family, bit from named join bits using (family, code);
