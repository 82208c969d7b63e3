-- What the policy makes of each recipient, whoever the donor is. One row per recipient.
create or replace view standing as
with grouped as (
    select
        center,
        recipient_id,
        urgent,
        prior_living_donor,
        coalesce(recipient_age < definition('pediatric_under'), false) as pediatric,
        coalesce(cpra >= definition('sensitized_cpra'), false) as sensitized,
        least(
            greatest(coalesce(date_sub('year', listed_on, getvariable('as_of')), 0), 0),
            definition('max_waiting_years')
        ) as years_waiting,
        list_exchange and getvariable('list_exchange').enabled as wants_list_exchange,
        recipient_abo <> 'O' or (center, recipient_id) in (
            select (center, recipient_id) from donors where donor_abo = 'O' and recipient_id is not null
        ) as returns_its_group
    from recipients
)

select
    center,
    recipient_id,
    pediatric,
    sensitized,
    -- 1 is the top tier; null is an ordinary recipient.
    list_position(
        list_transform(
            getvariable('tiers')::text[],
            lambda groups:
                (urgent and contains(groups, 'urgent'))
                or (prior_living_donor and contains(groups, 'prior_living_donor'))
                or (pediatric and contains(groups, 'pediatric'))
                or (sensitized and contains(groups, 'sensitized'))
        ),
        true
    )::integer as tier,
    {
        'pediatric': pediatric::integer * award('pediatric'),
        'prior_living_donor': prior_living_donor::integer * award('prior_living_donor'),
        'sensitized': sensitized::integer * award('sensitized'),
        'per_year_waiting': years_waiting * award('per_year_waiting')
    } as own_parts,
    own_parts['pediatric'] + own_parts['prior_living_donor'] + own_parts['sensitized']
        + own_parts['per_year_waiting'] as own_points,
    coalesce(
        wants_list_exchange
        and (returns_its_group or getvariable('list_exchange').non_o_for_o)
        and (not sensitized or getvariable('list_exchange').sensitized),
        false
    ) as list_eligible
from grouped;
