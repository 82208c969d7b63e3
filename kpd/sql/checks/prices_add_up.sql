-- The prices add up to less than one unit above the claimed value, so that nothing better is possible.
-- An odd set of k vertices holds at most (k - 1) / 2 exchanges, and its price counts that many times.
with terms as (
    select claim, price::hugeint as term from prices
    union all
    select claim, price::hugeint * (len(members) // 2) from odd_sets
    union all
    select m.claim, -m.multiplier * earlier.value::hugeint from multipliers as m join claims as earlier using (level)
)

select c.claim, c.value, sum(t.term) as total
from claims as c
left join terms as t using (claim)
where c.proof in ('edmonds', 'prices')
group by c.claim, c.value, c.scale
having (coalesce(total, 0) < c.scale * (c.value::hugeint + 1)) is not true
