-- A donor gives only if their recipient receives, one step earlier in the same exchange.
-- Only a chain's first donor has no recipient.
select o.plan, o.exchange_id, o.position
from offers as o
left join offers as before
    on before.plan = o.plan
    and before.exchange_id = o.exchange_id
    and before.position = if(o.position = 1, o.size, o.position - 1)
where if(
    o.kind = 'chain' and o.position = 1,
    o.own_recipient_id is null,
    o.donor_center = before.recipient_center and o.own_recipient_id = before.recipient_id
) is not true
