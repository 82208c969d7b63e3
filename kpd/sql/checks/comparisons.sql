-- Each allocation that the report compares with the published one has its transplants' points, and each alternative has
-- an exchange that the published allocation and every alternative before it lack, whichever donors give.
with ranked as (
    select plan, if(plan = 'allocation', 1, try_cast(replace(plan, 'alternative ', '') as bigint)) as rank,
        list_sort(list((donor_center, coalesce(own_recipient_id, donor_id), own_recipient_id is null, recipient_center, recipient_id)))
            as exchange
    from offers
    where plan = 'allocation' or starts_with(plan, 'alternative ')
    group by plan, exchange_id
),

plans as (
    select plan, rank, list(exchange) as exchanges from ranked group by plan, rank
)

select later.plan
from plans as later
join plans as earlier on earlier.rank <= later.rank and earlier.plan <> later.plan
where list_has_all(earlier.exchanges, later.exchanges)
union all
select c.plan
from comparisons as c
left join offer_facts as f using (donor_center, donor_id, recipient_center, recipient_id)
where c.points is distinct from f.points or not regexp_full_match(c.plan, 'without_decisions|alternative [1-9][0-9]*')
