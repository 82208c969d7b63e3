-- Nobody is still needed by two offers that are open or accepted.
select min(name)
from offered as o
where status in ('open', 'accepted')
    and not exists (from kidneys as k where k.person = o.person and k.partner is not distinct from o.partner)
    -- A donor who will not give outside the pool is free, though the chain goes on.
    and not exists (
        from standing as f
        where o.partner is null and f.person = o.person and f.offer = o.offer and f.word not in ('accepted', 'negative_crossmatch')
    )
group by person
having count(distinct offer) > 1
