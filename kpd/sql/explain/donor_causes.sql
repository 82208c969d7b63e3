-- For the recipient in `subject`: how many of the pool's other donors each rule bars. A donor may count twice.
create or replace temp table other_donors as
select d.center as donor_center, d.donor_id, s.center as recipient_center, s.recipient_id
from donors as d, subject as s
where (d.center, d.recipient_id) is distinct from (s.center, s.recipient_id);

select cause, count(*) as donors
from (select unnest(list_distinct(causes)) as cause from judged('other_donors'))
group by cause
order by donors desc, cause
