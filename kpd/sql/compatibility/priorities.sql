-- What the policy makes of each recipient, whoever the donor is. One row per recipient.
-- rules/recipient_facts.sql works the same out in another way, as a check.
create or replace temp table priorities as
select
    recipient,
    center,
    recipient_id,
    pediatric is true as pediatric,
    sensitized is true as sensitized,
    -- 1 is the top tier; null is an ordinary recipient.
    list_position(
        list_transform(
            tiers(),
            lambda groups:
                (urgent and list_contains(groups, 'urgent'))
                or (prior_living_donor and list_contains(groups, 'prior_living_donor'))
                or (r.pediatric and list_contains(groups, 'pediatric'))
                or (r.sensitized and list_contains(groups, 'sensitized'))
                or (owed_kidney and list_contains(groups, 'owed_kidney'))
                or list_has_any(groups, rule_groups)
        ),
        true
    )::integer as tier,
    own_points,
    coalesce(
        list_exchange
        and policy('list_exchange').enabled
        and has_o_donor is not null
        and (abo <> 'O' or has_o_donor or policy('list_exchange').non_o_for_o)
        and (r.sensitized is not true or policy('list_exchange').sensitized),
        false
    ) as list_eligible,
    youngest_own,
    oldest_own
from recipient_traits as r
join recipient_terms using (recipient)
left join (
    select
        recipient,
        bool_or(abo = 'O') as has_o_donor,
        if(count(age) = count(*), min(age), null) as youngest_own,
        if(count(age) = count(*), max(age), null) as oldest_own
    from donor_traits
    group by recipient
) using (recipient);
