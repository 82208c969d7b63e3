-- A fallback has a number of its own, only the people of the exchange that it stands in for, and the right warnings.
with members as (
    select exchange_id, donor_center as center, coalesce(own_recipient_id, donor_id) as id, own_recipient_id is null as alone
    from offers
    where plan = 'allocation'
    union
    select exchange_id, recipient_center, recipient_id, false from offers where plan = 'allocation'
)

select f.exchange_id, f.position
from fallbacks as f
left join donors as d on d.center = f.donor_center and d.donor_id = f.donor_id
left join offer_facts as facts
    on facts.donor_center = f.donor_center and facts.donor_id = f.donor_id
    and facts.recipient_center = f.recipient_center and facts.recipient_id = f.recipient_id
left join fallbacks as before on before.exchange_id = f.exchange_id and before.position = f.position - 1
where (
    f.exchange_id not in (select exchange_id from allocation union all select exchange_id from waiting_list)
    and (f.fallback_of, d.center, coalesce(d.recipient_id, d.donor_id), d.recipient_id is null) in (select (exchange_id, center, id, alone) from members)
    and if(
        f.recipient_id is null,
        before.kind = 'chain' and before.recipient_center = d.center and before.recipient_id = d.recipient_id,
        (f.fallback_of, f.recipient_center, f.recipient_id, false) in (select (exchange_id, center, id, alone) from members)
            and (f.points, f.mismatches, f.warning_codes) is not distinct from (facts.points, facts.mismatches, facts.warning_codes)
    )
) is not true
