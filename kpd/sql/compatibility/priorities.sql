-- What the policy makes of each recipient, whoever the donor is. One row per recipient.
-- rules/recipient_facts.sql works the same out in another way, as a check.
create or replace temp table priorities as
with grouped as (
    select
        *,
        coalesce(recipient_age < definition('pediatric_under'), false) as pediatric,
        coalesce(cpra >= definition('sensitized_cpra'), false) as sensitized,
        least(
            greatest(coalesce(date_sub('year', listed_on, policy('as_of')), 0), 0),
            definition('max_waiting_years')
        ) as years_waiting
    from recipients
    left join (
        select center, recipient_id, bool_or(donor_abo = 'O') as has_o_donor from donors group by all
    ) using (center, recipient_id)
)

select
    (row_number() over (order by center, recipient_id))::integer as recipient,
    center,
    recipient_id,
    pediatric,
    sensitized,
    -- 1 is the top tier; null is an ordinary recipient.
    list_position(
        list_transform(
            tiers(),
            lambda groups:
                (urgent and list_contains(groups, 'urgent'))
                or (prior_living_donor and list_contains(groups, 'prior_living_donor'))
                or (pediatric and list_contains(groups, 'pediatric'))
                or (sensitized and list_contains(groups, 'sensitized'))
                or (owed_kidney and list_contains(groups, 'owed_kidney'))
        ),
        true
    )::integer as tier,
    pediatric::integer * award('pediatric')
        + prior_living_donor::integer * award('prior_living_donor')
        + sensitized::integer * award('sensitized')
        + years_waiting * award('per_year_waiting') as own_points,
    coalesce(
        list_exchange
        and policy('list_exchange').enabled
        and has_o_donor is not null
        and (recipient_abo <> 'O' or has_o_donor or policy('list_exchange').non_o_for_o)
        and (not sensitized or policy('list_exchange').sensitized),
        false
    ) as list_eligible
from grouped;

-- Each donor's number in the lottery, and the number of their own recipient.
create or replace temp table drawn_donors as
select (row_number() over (order by lottery('donor', center, donor_id)) - 1)::integer as donor, d.*, p.recipient
from donors as d
left join priorities as p using (center, recipient_id);
