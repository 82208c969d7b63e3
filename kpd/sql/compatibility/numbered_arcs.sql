-- The arcs between vertices. One row per donor and recipient; own pairs are left out.
update donor_profiles as d set source = n.source from numbered_donors as n where n.donor = d.donor;

-- A compatible pair that swaps only to gain needs a donor who beats all of its own. An unknown is never beaten.
update recipient_profiles as r
set target = v.vertex, younger_than = terms.younger_than, fewer_mismatches_than = terms.fewer_mismatches_than
from vertices as v
left join (
    select
        center,
        recipient_id as id,
        if(compatible_pair <> 'better_match', min(coalesce(donor_age, 0)), 0) as younger_than,
        if(compatible_pair <> 'younger', min(coalesce(mismatches, 0)), 0) as fewer_mismatches_than
    from own_arcs
    where compatible_pair <> 'help'
    group by center, recipient_id, compatible_pair
) as terms using (center, id)
where v.kind = 'recipient' and v.center = r.center and v.id = r.recipient_id;

create or replace table numbered_arcs as
select donor, source, target, points, scores
from (select * from scored_transplants where (allowed and meets_terms and source <> target) is true)
anti join ruled_out using (donor, target);
