-- Each weight lies in its scheme's interval (equations 8 and 9, times P), above the floor by just its points.
with pool as (
    select
        count(*) filter (kind = 'recipient')::hugeint as n,
        expected('span')::hugeint as p,
        -- Once an edge can serve a single recipient, the base is earned per recipient.
        coalesce(bool_or(kind = 'own_donor' or (kind = 'non_directed' and policy('max_chain') > 0)), false)
            as per_recipient,
        expected('tolerance').numerator::hugeint as lost,
        expected('tolerance').denominator::hugeint as whole,
        -- Points may be negative, so a preference counts from their floor, except where points are all that counts.
        if(policy('scheme') = 'unos', 0, expected('floor'))::bigint as shift,
        policy('list_exchange').enabled and expected('promises_transplants') as lists
    from vertices
),

scheme as (
    select
        *,
        case
            when policy('scheme') = 'edges-2' then p
            -- The least b for which b / (b + the preference's range) is at least 1 - tolerance.
            else least(
                if(per_recipient, n, n - 1) * p,
                (if(per_recipient, p, 2 * p) * (whole - lost) + lost - 1) // nullif(lost, 0)
            )
        end::bigint as b
    from pool
),

ends as (
    select
        vertex,
        own_points,
        ((n + 1) * p * (
            if(expected('promises_exceptional'), coalesce(len(tiers()) + 1 - tier, 0), 0)
                * if(lists, 2, 1)
            + (lists and not list_eligible)::integer
        ))::bigint as priority
    from vertices, scheme
),

due as (
    select
        e.*,
        shift,
        if(e.kind = 'two_way', 2, 1) as served,
        case
            when policy('scheme') = 'unos' then served * expected('unos_base')
            else if(per_recipient, served * b, b)
        end as base_due,
        at_v.priority + (served - 1) * at_u.priority as priority_due,
        if(
            policy('scheme') = 'vertices',
            at_v.own_points + (served - 1) * at_u.own_points,
            e.points_uv + coalesce(e.points_vu, 0)
        ) - served * shift as preference_due
    from edges as e
    cross join scheme
    left join ends as at_u on at_u.vertex = e.u
    left join ends as at_v on at_v.vertex = e.v
)

select u, v, weight
from due
where (
    base = base_due
    and priority = priority_due
    and preference = preference_due
    and preference - served * (expected('floor') - shift) between 0 and served * expected('span')::bigint
    and weight = base + priority + preference
) is not true
