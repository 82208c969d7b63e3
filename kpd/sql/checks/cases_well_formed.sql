-- Cases and tallies have numbers of their own. Only a tally's price may be negative, and not in the first case, whose
-- search leaves tallies out. A proof counts only its own objective, solved levels before it, and the
-- policy's constraints.
select claim, 'case' as what, node as number
from cases
qualify count(*) over (partition by claim, node) > 1
union all
select claim, 'tally', tally
from tallies
qualify (divisor >= 1 and count(*) over (partition by claim, tally) = 1) is not true
union all
select claim, item, node
from duals
where (number is not null and (price > 0 or (item = 'tally' and node > 0))) is not true
union all
select claim, 'level', node
from duals
anti join counted using (claim, number)
where item = 'level'
union all
select c.claim, 'after an open level', earlier.level
from claims as c
join claims as earlier on earlier.level < c.level
left join valued as v on v.claim = earlier.claim
where c.proof in ('prices', 'tree') and (earlier.proof = 'none' or v.claim is null)
