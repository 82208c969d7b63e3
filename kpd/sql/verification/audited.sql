-- The recipients whose arcs are all worked out again: a seeded draw, which is everybody in all but a large pool.
create or replace temp table audited as
select center as recipient_center, recipient_id
from recipients
order by lottery('audit', center, recipient_id)
limit $size offset $start;
