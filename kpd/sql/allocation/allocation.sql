-- One row per transplant, with what the two people's rows say of it.
create or replace temp macro warning_text(code) as
case code
    when 'untyped' then 'donor is untyped at the locus of'
    when 'coarse' then 'donor''s typing is too coarse to rule out'
    when 'other_allele' then 'donor has another allele of the same antigen as'
    when 'weak_antibody' then 'antibody below the cut-off:'
    when 'desensitization' then 'needs desensitization for'
    when 'abo_desensitization' then 'needs desensitization for blood group'
end;

create or replace temp macro warning_texts(codes) as
list_transform(codes, lambda found: warning_text(found.code) || ' ' || array_to_string(found.values, ' '));

create or replace view chosen as
select * from plans where plan = 'allocation';

create or replace table allocation as
select
    exchange_id,
    kind,
    position,
    donor_center,
    donor_id,
    recipient_center,
    recipient_id,
    points,
    awards,
    mismatches,
    travel,
    warning_texts(warning_codes) as warnings,
    warning_codes
from chosen
join transplant_facts('chosen') using (donor_center, donor_id, recipient_center, recipient_id)
order by exchange_id, position;
