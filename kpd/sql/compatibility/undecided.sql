-- The people whose unknown values leave a ban undecided, with the number of arcs that this costs.
with lost as (
    select donor, target, unnest(undecided, recursive := true)
    from (select * from scored_transplants where (not allowed and not banned and meets_terms and source <> target) is true)
    anti join ruled_out using (donor, target)
)

select place, 'donor' as role, file, sheet, row, center, donor_id as id, count(*) as arcs
from lost
join drawn_donors using (donor)
where of_donor
group by all
union all
select place, 'recipient', file, sheet, row, r.center, r.recipient_id, count(*)
from lost
join vertices as v on v.vertex = target
join recipients as r on r.center = v.center and r.recipient_id = v.id
where of_recipient or (not of_donor and place is not null)
group by all
order by all
