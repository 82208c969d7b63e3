-- What the policy makes of each recipient, whoever the donor is. One row per recipient.
-- It shares no expression with compatibility/priorities.sql, so each is a check on the other.
create or replace temp table recipient_facts as
with traits as (
    select
        center,
        recipient_id,
        list_filter([
            case when urgent then 'urgent' end,
            case when prior_living_donor then 'prior_living_donor' end,
            case when not recipient_age >= definition('pediatric_under') then 'pediatric' end,
            case when not cpra < definition('sensitized_cpra') then 'sensitized' end,
            case when owed_kidney then 'owed_kidney' end
        ], lambda name: name is not null) || rule_groups as groups,
        own_points,
        list_exchange and exists (
            select 1
            from donors as d
            where d.center = r.center and d.recipient_id = r.recipient_id
                and (policy('list_exchange').non_o_for_o or (r.recipient_abo = 'O' and d.donor_abo <> 'O') is not true)
        ) and recipient_abo is not null as offers_list_exchange
    from recipients as r
    join recipient_factors using (center, recipient_id)
)

select
    center,
    recipient_id,
    groups,
    list_min(list_filter(range(1, len(tiers()) + 1), lambda tier: list_has_any(tiers()[tier], groups))) as tier,
    own_points,
    policy('list_exchange').enabled and offers_list_exchange
        and (policy('list_exchange').sensitized or 'sensitized' not in groups) as list_eligible
from traits;
