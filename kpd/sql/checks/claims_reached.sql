-- The allocation is worth what each level claims, and each witness what its ceiling claims.
with served as (
    select o.plan, o.exchange_id, o.kind, o.donor_center, o.donor_id, v as target, f.points, f.scores,
        is_tested(f, r) as tested
    from offers as o
    join (select center as recipient_center, recipient_id, negative_crossmatches from recipients) as r
        using (recipient_center, recipient_id)
    join vertices as v on v.kind = 'recipient' and v.center = o.recipient_center and v.id = o.recipient_id
    join offer_facts as f using (donor_center, donor_id, recipient_center, recipient_id)
),

exchanges as (
    select o.exchange_id, sum(o.points) as points, max(o.target.vertex) as v,
        coalesce(any_value(outsider.vertex), min(o.target.vertex)) as u
    from served as o
    left join vertices as outsider
        on outsider.center = o.donor_center
        and outsider.kind = case o.kind when 'chain' then 'non_directed' when 'direct' then 'own_donor' end
        and outsider.id = if(o.kind = 'chain', o.donor_id, o.target.id)
    where o.plan = 'allocation'
    group by o.exchange_id
),

-- An exchange weighs as its edge does only if it uses donors who are as good.
chosen_edges as (
    select e.weight from exchanges as x join edges as e using (u, v) where x.points = e.points_uv + coalesce(e.points_vu, 0)
),

reached as (
    select c.claim, c.value, coalesce(sum(worth(c, s.target, s.points, s.scores, s.tested)) filter (s.plan is not null), 0) as worth
    from claims as c
    left join served as s on s.plan = if(c.level is null, c.claim, 'allocation')
    where is_sum(c)
    group by c.claim, c.value
    union all
    select claim, value, (select coalesce(sum(weight), 0) from chosen_edges) from claims where objective = 'weight'
)

select * from reached where value is distinct from worth
