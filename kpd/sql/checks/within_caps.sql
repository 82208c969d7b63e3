-- Each exchange is of one kind, numbered from 1, and no longer than the policy allows.
select plan, exchange_id
from offers
group by plan, exchange_id, size
having (
    count(distinct kind) = 1
    and list_sort(list(position)) = range(1, size + 1)
    and case min(kind)
        when 'cycle' then size between 2 and policy('max_cycle')
        when 'chain' then size <= policy('max_chain')
        when 'direct' then size = 1
    end
) is not true
