-- Each recipient who was submitted and gets no living donor, and why. One row per recipient.
create or replace table unmatched as
with donors_found as (
    select target as vertex, count(*) as compatible_donors from numbered_arcs group by target
),

in_pool as (
    select
        v.center,
        v.id as recipient_id,
        case
            when f.vertex is null then 'no_compatible_donor'
            when v.vertex not in (select vertex from contenders) then 'no_reciprocal_donor'
            else 'outcompeted'
        end as reason,
        coalesce(f.compatible_donors, 0) as compatible_donors
    from vertices as v
    left join donors_found as f using (vertex)
    anti join chosen as c on c.recipient_center = v.center and c.recipient_id = v.id
    where v.kind = 'recipient'
),

left_out as (
    select center, recipient_id, min(fate) as reason, null as compatible_donors
    from rows
    anti join recipients using (center, recipient_id)
    where recipient_id is not null and fate in ('allocated', 'inactive', 'quarantined')
    group by center, recipient_id
)

select * from in_pool
union all
select * from left_out
order by center, recipient_id;
