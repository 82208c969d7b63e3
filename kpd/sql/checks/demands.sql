-- The allocation, its witnesses and its alternatives meet every decision and every limit on balance and countries.
-- A fallback heeds the bans, and the allocation without the decisions heeds the limits.
with whole as (
    select 'allocation' as plan
    union
    select claim from claims where level is null
    union
    select plan from comparisons
),

totals as (
    select plan, name, sum(amount) as amount
    from offers
    join amounts_of('offered_pairs') using (donor_center, donor_id, recipient_center, recipient_id)
    group by plan, name
)

select plan, name
from whole
cross join constraints
left join totals using (plan, name)
where coalesce(amount, 0) < at_least
    and not (plan = 'without_decisions' and starts_with(name, 'decision '))
    and not (name = 'compatible_pairs' and starts_with(plan, 'most_'))
union all
select plan, 'ban'
from offers
semi join banned using (donor_center, donor_id, recipient_center, recipient_id)
where plan <> 'without_decisions'
union all
select plan, 'countries'
from offers
join givers using (donor_center, donor_id)
join takers using (recipient_center, recipient_id)
group by plan, exchange_id
having len(list_distinct(list(donor_country) || list(recipient_country))) > expected('max_countries')::bigint
