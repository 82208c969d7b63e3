-- Each transplant has the points, mismatches and warnings that its two rows give, and is a published arc.
with offered_arcs as (
    select * from arcs semi join allocation using (donor_center, donor_id, recipient_center, recipient_id)
)

select a.exchange_id, a.position
from allocation as a
left join offer_facts as f using (donor_center, donor_id, recipient_center, recipient_id)
left join offered_arcs as arc using (donor_center, donor_id, recipient_center, recipient_id)
where (a.points, a.mismatches, a.travel) is distinct from (f.points, f.mismatches, f.travel)
    or (a.awards is distinct from f.awards and (a.awards is not null or expected('has_awards')))
    -- A run could not give a warning that its format did not have.
    or a.warning_codes is distinct from list_filter(
        f.warning_codes, lambda found: coalesce(list_contains(expected('warning_codes')::text[], found.code), true)
    )
    or (a.kind <> 'direct' and arc.points is distinct from a.points)
