-- The donors most worth reviewing for each sensitized recipient: those who suit, on whom the center has not
-- yet given an answer. One who could give at once, in a two-way exchange or a chain, comes first.
create or replace table prescreen as
with candidates as materialized (
    select donor, source, target, points
    from (select * from scored_transplants where sensitized and (reviewable and meets_terms and source <> target) is true)
    anti join ruled_out using (donor, target)
),

ranked as (
    select
        c.*,
        giver.kind = 'non_directed' or back.source is not null as at_once,
        row_number() over (partition by c.target order by at_once desc, c.points desc, c.donor) as rank
    from candidates as c
    join vertices as giver on giver.vertex = c.source
    left join (
        select distinct source, target from numbered_arcs where source in (select target from recipient_profiles where sensitized)
    ) as back on back.source = c.target and back.target = c.source
    qualify rank <= policy('prescreen_donors')
)

select d.center as donor_center, d.donor_id, v.center as recipient_center, v.id as recipient_id, rank, at_once
from ranked
join numbered_donors as d using (donor)
join vertices as v on v.vertex = target
order by recipient_center, recipient_id, rank;
