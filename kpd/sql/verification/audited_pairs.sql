-- Every donor with every audited recipient but their own.
create or replace temp view audited_pairs as
select d.center as donor_center, d.donor_id, r.recipient_center, r.recipient_id
from donors as d, audited as r
where (d.center = r.recipient_center and d.recipient_id = r.recipient_id) is not true;
