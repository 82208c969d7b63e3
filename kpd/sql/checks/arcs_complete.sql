-- The audited recipients have exactly the arcs that the second set of rules allows, each with its points.
with sides as (
    select donor_center, donor_id, recipient_center, recipient_id, points, scores, 1 as side
    from judged('audited_pairs')
    where possible
    union all
    select donor_center, donor_id, recipient_center, recipient_id, points, scores, -1
    from arcs
    semi join audited using (recipient_center, recipient_id)
)

select donor_center, donor_id, recipient_center, recipient_id, points, scores
from sides
group by all
having sum(side) <> 0
