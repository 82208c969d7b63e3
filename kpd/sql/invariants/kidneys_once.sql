-- Nobody gives twice, and nobody receives twice without `relisted` in between.
select distinct a.name
from kidneys as a
join kidneys as b on a.person = b.person and coalesce(a.partner, '') < coalesce(b.partner, '')
where a.role = 'donor'
    or not exists (
        from standing as r, (values (a.moment, b.moment), (b.moment, a.moment)) as k (earlier, later)
        where r.person = a.person
            and r.word = 'relisted'
            and precedes(k.earlier, r.moment)
            and (precedes(r.moment, k.later) or r.day = k.later.earliest)
    )
