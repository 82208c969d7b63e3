-- The fallbacks by ids, numbered on from the run's other exchanges. One row per donor.
create or replace temp table fallback_steps as
select
    f.*,
    f.number + (select max(exchange_id) from (select exchange_id from chosen union all select exchange_id from waiting_list))
        as exchange_id,
    d.center as donor_center,
    d.donor_id,
    v.center as recipient_center,
    v.id as recipient_id
from numbered_fallbacks as f
join numbered_donors as d using (donor)
join vertices as v on v.vertex = f.target;

create or replace temp view fallback_pairs as
select distinct donor_center, donor_id, recipient_center, recipient_id from fallback_steps;

create or replace table fallbacks as
with givers as (
    select donor_center as center, donor_id from chosen
    union all
    select center, donor_id from waiting_list
)

select
    exchange_id, kind, position, donor_center, donor_id, recipient_center, recipient_id, fallback_of, points, mismatches,
    travel, warning_texts(warning_codes) as warnings, warning_codes
from fallback_steps
join transplant_facts('fallback_pairs') using (donor_center, donor_id, recipient_center, recipient_id)
union all by name
-- A shorter chain ends with the donor who was to give for its last recipient anyway.
select
    f.exchange_id,
    if(coalesce(d.donor_chain_end, policy('chain_end')) = 'bridge', 'bridge', 'chain_end') as kind,
    f.size + 1 as position,
    d.center as donor_center,
    d.donor_id,
    f.fallback_of,
    [] as warnings,
    [] as warning_codes
from fallback_steps as f
join (from donors semi join givers using (center, donor_id)) as d
    on d.center = f.recipient_center and d.recipient_id = f.recipient_id
where f.kind = 'chain' and f.position = f.size
order by exchange_id, position;
