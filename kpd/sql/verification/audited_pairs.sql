-- Every donor with every audited recipient but their own. To save time, it leaves out the pairs in which the
-- donor has a blood group antigen that the recipient lacks and makes no allowance for. An arc there fails the check.
create or replace temp view audited_pairs as
select d.center as donor_center, d.donor_id, a.recipient_center, a.recipient_id
from donors as d, audited as a
join recipients as r on r.center = a.recipient_center and r.recipient_id = a.recipient_id
where (d.center = r.center and d.recipient_id = r.recipient_id) is not true
    and (not contains(r.recipient_abo || 'O', d.donor_abo) and r.acceptable_abo = [] and not policy('from_instance')) is not true;
