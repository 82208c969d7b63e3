-- Stands in for compatibility/numbered_arcs.sql when the registry did its own crossmatch.
create or replace table numbered_arcs as
select donor, d.source, v.vertex as target, t.points::bigint as points, t.scores
from compatible_transplants as t
join numbered_donors as d using (donor)
join vertices as v on v.kind = 'recipient' and v.center = t.center and v.id = t.recipient_id
where d.source <> v.vertex;
