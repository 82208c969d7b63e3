-- The allocation whose exchanges a rerun keeps where it can. Any other run has none.
create table if not exists parent_allocation (
    exchange_id bigint, position bigint, donor_center text, donor_id text, recipient_center text, recipient_id text
);

-- The transplants of those exchanges of the parent run whose people are all still in the pool.
create or replace table parent_arcs as
select p.exchange_id, p.position, d.donor, d.source, v.vertex as target, count(*) over (partition by p.exchange_id) as size
from parent_allocation as p
left join numbered_donors as d on d.center = p.donor_center and d.donor_id = p.donor_id
left join vertices as v on v.kind = 'recipient' and v.center = p.recipient_center and v.id = p.recipient_id
qualify bool_and(d.donor is not null and v.vertex is not null) over (partition by p.exchange_id);
