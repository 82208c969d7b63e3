-- What another donor must beat, for the compatible pairs who swap only to gain. An unknown is never beaten.
create or replace view swap_terms as
select
    center,
    recipient_id,
    if(compatible_pair <> 'better_match', min(coalesce(donor_age, 0)), 0) as younger_than,
    if(compatible_pair <> 'younger', min(coalesce(mismatches, 0)), 0) as fewer_mismatches_than
from own_arcs
where compatible_pair <> 'help'
group by center, recipient_id, compatible_pair;
