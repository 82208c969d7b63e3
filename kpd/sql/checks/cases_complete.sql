-- Each proof has a first case, which holds every allocation. A case is closed by its prices, or else it is passed on
-- whole, or split in two by a tally. So every allocation ends in a closed case.
with children as (
    select claim, parent as node, list_sort(list(side)) as sides from cases where node > parent group by claim, parent
)

select claim, node
from cases
join slacks using (claim, node)
left join children using (claim, node)
where (
    slack < 0
    or sides = ['all']
    or (sides = ['above', 'at_most'] and threshold is not null)
) is not true
union all
select claim, 0
from claims
anti join (from cases where node = 0 and parent is null) using (claim)
where proof in ('prices', 'tree')
