-- No run offers someone who, by what was on record then, was out on the run's date or on the day that it was made.
-- A run that says that it ignored some outcomes is let off, and so is one of an earlier format.
with days as (
    select run_id, place, unnest([as_of, greatest(as_of, made_on)]) as day from logged_runs where answerable
),

absences as (
    from standing
    where word in ('died', 'transplanted', 'transplanted_elsewhere', 'left', 'paused')
)

select distinct o.name || ' in run ' || d.run_id
from days as d
join offered as o on o.run_id = d.run_id and not o.is_fallback
join absences as a on a.person = o.person and a.place < d.place
where (a.word not in ('left', 'paused') or coalesce(a.day <= d.day, true))
    and coalesce(a.until >= d.day, true)
    and not exists (
        from timed as back
        where back.person = a.person
            and back.place < d.place
            and coalesce(back.withdrawn_at > d.place, true)
            and coalesce(back.day <= d.day, true)
            and (back.word = 'relisted' or (back.word = 'resumed' and a.word in ('left', 'paused')))
            and a.word <> 'died'
            -- Another row may give the same transplant its date.
            and (precedes(a.moment, back.moment) or (a.word = 'transplanted' and a.day is null))
    )
    -- What was learned later about who is who cannot be held against the run.
    and not exists (
        from timed as renaming
        where renaming.person = o.person
            and renaming.word in ('same_person', 'new_person')
            and greatest(renaming.place, renaming.withdrawn_at) > d.place
    )
