-- No price is negative or given twice, and each odd set has an odd number of distinct members.
select claim, 'vertex' as what, vertex as number
from prices
qualify (price >= 0 and count(*) over (partition by claim, vertex) = 1) is not true
union all
select claim, 'odd set', odd_set
from odd_sets
qualify (
    price >= 0
    and claim in (select claim from claims where proof = 'edmonds')
    and len(members) % 2 = 1
    and len(members) = len(list_distinct(members))
    and count(*) over (partition by claim, odd_set) = 1
) is not true
union all
select m.claim, 'multiplier', m.level
from multipliers as m
left join claims as c using (claim)
left join claims as earlier on earlier.level = m.level
where (m.multiplier >= 0 and earlier.level < c.level) is not true
