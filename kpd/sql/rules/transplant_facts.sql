-- Whether each transplant in the table `candidates` is possible, and why not; its warnings, and its points.
-- kpd/compatibility/evaluation.py makes `scored_traits`, which adds the policy's rules to `transplant_traits`.
create or replace temp macro warning(code, items) as
    if(items is not null, {'code': code, 'values': list_sort(list_distinct(items))}, null);

create or replace temp macro transplant_facts(candidates) as table
select
    donor_center,
    donor_id,
    recipient_center,
    recipient_id,
    obstacles = '' and not banned as possible,
    if(obstacles = '', [], string_split(obstacles, ' ')) || list_filter(bans, lambda ban: ban is not null) as causes,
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
    list_filter(all_awards, lambda award: award.points <> 0) as awards,
    scores,
    points
from scored_traits(candidates);
