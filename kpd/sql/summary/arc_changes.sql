-- The arcs that only one of two runs has, and those whose points differ.
select
    case when a.points is null then 'gained' when b.points is null then 'lost' else 'repriced' end as change,
    donor_center,
    donor_id,
    recipient_center,
    recipient_id
from before_arcs as a
full join after_arcs as b using (donor_center, donor_id, recipient_center, recipient_id)
where a.points::hugeint * getvariable('scales').after is distinct from b.points::hugeint * getvariable('scales').before
