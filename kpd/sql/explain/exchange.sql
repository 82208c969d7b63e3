-- The transplants of one exchange, each with its points rule by rule and the two rows that it rests on.
select
    a.* exclude (exchange_id, kind, awards),
    f.awards,
    {'file': d.file, 'sheet': d.sheet, 'row': d.row} as donor_source,
    {'file': r.file, 'sheet': r.sheet, 'row': r.row} as recipient_source
from offered as a
join transplant_facts('offered') as f using (donor_center, donor_id, recipient_center, recipient_id)
join donors as d on d.center = a.donor_center and d.donor_id = a.donor_id
join recipients as r on r.center = a.recipient_center and r.recipient_id = a.recipient_id
order by a.position
