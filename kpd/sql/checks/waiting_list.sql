-- The donations outside the pool are exactly: one from the end of each chain whose last recipient
-- has a donor, one from each eligible pair that got no living donor, and one from each non-directed donor who starts no chain.
with due as (
    select 'chain_end' as kind, recipient_center as center, recipient_id as id, exchange_id
    from offers
    semi join donors as d on d.center = offers.recipient_center and d.recipient_id = offers.recipient_id
    where plan = 'allocation' and kind = 'chain' and position = size
    union all
    select 'list_exchange', s.center, s.recipient_id, null
    from recipient_facts as s
    anti join allocation as a on a.recipient_center = s.center and a.recipient_id = s.recipient_id
    where s.list_eligible
    union all
    select 'non_directed', d.center, d.donor_id, null
    from donors as d
    anti join allocation as a on a.donor_center = d.center and a.donor_id = d.donor_id
    where d.recipient_id is null
),

listed as (
    select
        case
            when w.kind not in ('bridge', 'chain_end') then w.kind
            -- Null unless the donor does what their row, or else the policy, says.
            when (w.kind = 'bridge') = (ifnull(d.donor_chain_end, policy('chain_end')) <> 'waiting_list') then 'chain_end'
        end,
        w.center,
        -- Null unless the donor exists, and belongs to the recipient who is named.
        if(d.recipient_id is not distinct from w.recipient_id, coalesce(d.recipient_id, d.donor_id), null),
        if(w.kind in ('bridge', 'chain_end'), w.exchange_id, null)
    from waiting_list as w
    left join donors as d using (center, donor_id)
)

(select * from due except all select * from listed)
union all
(select * from listed except all select * from due)
