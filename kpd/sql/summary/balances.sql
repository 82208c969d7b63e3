-- For each country or center, the kidneys that it gives to others and receives from them: all, and then group O.
with planned as (
    select a.donor_center, if(d.recipient_id is null, d.country, own.country) as donor_country, a.recipient_center,
        r.country as recipient_country, d.donor_abo = 'O' as group_o
    from allocation as a
    join donors as d on d.center = a.donor_center and d.donor_id = a.donor_id
    join recipients as r on r.center = a.recipient_center and r.recipient_id = a.recipient_id
    left join recipients as own on own.center = d.center and own.recipient_id = d.recipient_id
),

kidneys as (
    select if($by = 'center', donor_center, coalesce(donor_country, '')) as giver,
        if($by = 'center', recipient_center, coalesce(recipient_country, '')) as taker, group_o, is_carried
    from (select *, false as is_carried from planned union all select *, true from carried)
),

entries as (
    select unnest([giver, taker]) as member, unnest([1, -1]) as net, group_o, is_carried from kidneys where giver <> taker
    union all
    select if($by = 'center', center, coalesce(country, '')), 0, false, false
    from (select center, country from recipients union select center, country from donors where recipient_id is null)
)

select
    member,
    count(*) filter (net > 0 and not is_carried) as given,
    count(*) filter (net < 0 and not is_carried) as received,
    coalesce(sum(net) filter (is_carried), 0) as carried,
    sum(net) as balance,
    count(*) filter (group_o and net > 0 and not is_carried) as group_o_given,
    count(*) filter (group_o and net < 0 and not is_carried) as group_o_received,
    coalesce(sum(net) filter (group_o and is_carried), 0) as group_o_carried,
    coalesce(sum(net) filter (group_o), 0) as group_o_balance
from entries
group by member
order by member
