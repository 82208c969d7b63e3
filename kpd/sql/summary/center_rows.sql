-- What became of each center's rows. `rows` is the sum of the six fates, and each pooled row is one donor,
-- or one recipient who is owed a kidney and has none.
with sent as (
    select
        center,
        count(*) as rows,
        count(*) filter (fate = 'pooled') as pooled,
        count(*) filter (fate = 'quarantined') as quarantined,
        count(*) filter (fate = 'inactive') as inactive,
        count(*) filter (fate = 'allocated') as allocated,
        count(*) filter (fate = 'repeated') as repeated,
        count(*) filter (fate = 'replaced') as replaced
    from rows
    group by center
)

select
    *,
    (select count(*) from donors as d where d.center = sent.center) as donors,
    (select count(*) from recipients as r where r.center = sent.center) as recipients,
    (
        select count(*) from recipients as r anti join donors using (center, recipient_id) where r.center = sent.center
    ) as without_donor
from sent
order by center
