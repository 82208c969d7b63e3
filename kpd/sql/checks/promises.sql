-- The totals equal the most that is possible, found without the weights, wherever the scheme promises it.
with totals as (
    select c.objective, c.value as most, count(v.vertex) filter (c.through_tier is null or v.tier <= c.through_tier) as reached
    from claims as c
    left join allocation as a on true
    left join vertices as v on v.kind = 'recipient' and v.center = a.recipient_center and v.id = a.recipient_id
    where c.level is null and c.proof = 'edmonds'
    group by c.objective, c.value
)

select *
from totals
where case
    when objective <> 'transplants' then expected('promises_exceptional') and reached <> most
    when expected('promises_transplants') then reached <> most
    -- Section 4.4.1.
    when expected('tolerance').numerator > 0
        then (most - reached)::hugeint * expected('tolerance').denominator > most::hugeint * expected('tolerance').numerator
    -- Proposition 2, which counts edges.
    else 2 * reached < most and not exists (select 1 from edges where kind <> 'two_way')
end
