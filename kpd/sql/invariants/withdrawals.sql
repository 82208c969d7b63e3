-- No new name was withdrawn from under a later entry that is still in force.
select distinct later.word || ' for ' || later.name
from timed as renaming
join standing as later
    on later.name_key = renaming.name_key and later.place between renaming.place and renaming.withdrawn_at
where renaming.changes_names
    and not later.changes_names
    and coalesce(later.day >= renaming.day, true)
    and (renaming.word = 'same_person' or later.named_at > renaming.place)
    -- A second row may say the same, and then nothing has changed.
    and (renaming.word = 'new_person' or exists (
        from timed as other where other.place = renaming.place and other.person <> renaming.person
    ))
    and not exists (
        from standing as again where again.name_key = renaming.name_key and again.changes_names and again.place < later.place
    )
    -- Earlier formats allowed it. There it counts only where the entry is left about nobody.
    and (renaming.withdrawal_format >= 3 or later.person not in (from listed))
