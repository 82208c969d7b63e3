-- What rules can ask about one person, under the names of kpd/policy/facts.py.
-- kpd/compatibility/traits.py works the same out in Python, as a check.
create or replace temp macro days_since(day) as case when day > policy('as_of') then 0 else policy('as_of') - day end;

create or replace temp macro extra_text(extra, name) as list_filter(extra, lambda cell: cell.name = name)[1].value;

create or replace temp macro extra_yes_no(extra, name) as extra_text(extra, name)::boolean;

create or replace temp macro extra_number(extra, name) as extra_text(extra, name)::double;

create or replace temp macro extra_date(extra, name) as days_since(extra_text(extra, name)::date);

create or replace temp table recipient_traits as
select
    (row_number() over (order by center, recipient_id))::integer as recipient,
    center,
    recipient_id,
    state,
    region,
    country,
    recipient_abo as abo,
    recipient_age as age,
    cpra,
    days_since(listed_on) as days_waiting,
    case when days_waiting = 0 then 0 else date_sub('year', listed_on, policy('as_of')) end as years_waiting,
    runs_entered,
    match_probability,
    owed_kidney,
    urgent,
    prior_living_donor,
    recipient_age < definition('pediatric_under') as pediatric,
    cpra >= definition('sensitized_cpra') as sensitized,
    compatible_pair is not null as compatible_pair,
    list_exchange,
    extra
from recipients;

-- Each donor's number in the lottery, and the number of their own recipient.
create or replace temp table drawn_donors as
select (row_number() over (order by lottery('donor', center, donor_id)) - 1)::integer as donor, d.*, r.recipient
from donors as d
left join recipient_traits as r using (center, recipient_id);

create or replace temp view donor_traits as
select
    donor,
    recipient,
    center,
    state,
    region,
    country,
    donor_abo as abo,
    donor_age as age,
    donor_bmi as bmi,
    donor_hypertension as hypertension,
    non_a1,
    recipient_id is null as non_directed,
    bridge,
    extra
from drawn_donors;
