-- The arcs among the people of each exchange of three or more: the planned ones, in order, and the best of the others.
with planned as (
    select c.exchange_id, c.position, d.donor, d.source, v.vertex as target
    from chosen as c
    join numbered_donors as d on d.center = c.donor_center and d.donor_id = c.donor_id
    join vertices as v on v.kind = 'recipient' and v.center = c.recipient_center and v.id = c.recipient_id
    where c.size + (c.kind = 'chain')::integer >= 3
),

members as (
    select exchange_id, source as vertex from planned union select exchange_id, target from planned
)

select giver.exchange_id, a.source, a.target, a.donor, a.points, p.position
from (from numbered_arcs anti join banned_arcs using (donor, target)) as a
join members as giver on giver.vertex = a.source
join members as receiver on receiver.vertex = a.target and receiver.exchange_id = giver.exchange_id
left join planned as p on p.donor = a.donor and p.target = a.target
qualify row_number() over (partition by a.source, a.target order by p.position nulls last, a.points desc, a.donor) = 1
order by giver.exchange_id, p.position nulls last, a.source, a.target
