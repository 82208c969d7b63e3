-- One row per donor, numbered by the lottery. `giver` is the vertex for which the donor gives.
create or replace table numbered_donors as
select
    (row_number() over (order by lottery('donor', d.center, d.donor_id)) - 1)::integer as donor,
    v.vertex as giver,
    d.center,
    d.donor_id
from donors as d
join vertices as v
    on v.center = d.center
    and v.id = coalesce(d.recipient_id, d.donor_id)
    and v.kind = if(d.recipient_id is null, 'non_directed', 'recipient')
order by donor;
