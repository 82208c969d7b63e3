-- Stands in for rules/transplant_facts.sql when the registry did its own crossmatch: the list is the truth.
create or replace temp macro transplant_facts(candidates) as table
select distinct
    pairs.donor_center,
    pairs.donor_id,
    pairs.recipient_center,
    pairs.recipient_id,
    listed.points is not null and excluded.donor_id is null as possible,
    list_filter([
        case when listed.points is null then 'not_listed' end,
        case when excluded.donor_id is not null then 'earlier_outcome' end
    ], lambda cause: cause is not null) as causes,
    d.donor_age,
    null::integer as mismatches,
    null::text as travel,
    []::struct(code text, "values" text[])[] as warning_codes,
    list_filter([{'rule': 'score', 'score': 'points', 'points': listed.points}], lambda award: award.points <> 0) as awards,
    null::bigint[] as scores,
    listed.points
from query_table(candidates) as pairs
left join listed_arcs as listed using (donor_center, donor_id, recipient_center, recipient_id)
left join excluded_arcs as excluded using (donor_center, donor_id, recipient_center, recipient_id)
join donors as d on d.center = pairs.donor_center and d.donor_id = pairs.donor_id;
