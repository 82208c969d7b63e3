-- Donors who give outside the pool. One row per donor. `recipient_id` is the donor's own recipient.
create or replace table waiting_list as
with pairs as (
    select exchange_id, size + 1 as position, recipient_center as center, recipient_id, last_donor,
        'chain_end' as kind
    from chosen
    where kind = 'chain' and position = size
    union all
    select null, 1, center, id, null, 'list_exchange'
    from vertices
    where list_eligible and (center, id) not in (select (recipient_center, recipient_id) from chosen)
),

donations as (
    select
        p.exchange_id,
        if(p.kind = 'chain_end' and coalesce(d.donor_chain_end, policy('chain_end')) = 'bridge', 'bridge', p.kind) as kind,
        p.position,
        p.center,
        d.donor_id,
        p.recipient_id
    from pairs as p
    join donors as d using (center, recipient_id)
    join numbered_donors as n using (center, donor_id)
    -- A group O donor suits the most people who wait.
    qualify row_number() over (
        partition by p.center, p.recipient_id
        order by n.donor is distinct from p.last_donor, d.donor_abo is distinct from 'O', n.donor
    ) = 1
    union all
    select null, 'non_directed', 1, center, donor_id, null
    from donors
    where recipient_id is null and (center, donor_id) not in (select (donor_center, donor_id) from chosen)
)

select
    -- A donation that ends no chain is an exchange of its own, so that an outcome can name it.
    coalesce(
        exchange_id,
        (select coalesce(max(exchange_id), 0) from chosen)
            + row_number() over (partition by exchange_id is null order by center, donor_id)
    ) as exchange_id,
    kind,
    position,
    center,
    donor_id,
    recipient_id
from donations
order by 1;
