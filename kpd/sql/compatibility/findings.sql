-- The pairs whose own compatibility is not what their row says. Each gets a warning.
select d.file, d.sheet, d.row, d.center, d.donor_id as value, true as looks_compatible
from own_arcs as o
join donors as d using (center, donor_id)
where o.compatible_pair is null
union all
select r.file, r.sheet, r.row, r.center, r.compatible_pair, false
from recipients as r
anti join own_arcs using (center, recipient_id)
where r.compatible_pair is not null
