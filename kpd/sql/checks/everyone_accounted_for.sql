-- Each recipient who was submitted is either allocated or listed as unmatched, once; and nobody else is.
with submitted as (
    select center, recipient_id from recipients
    union
    select center, recipient_id from rows where recipient_id is not null and fate not in ('replaced', 'repeated')
),

accounted as (
    select recipient_center, recipient_id from allocation
    union all
    select center, recipient_id from unmatched
)

(select * from submitted except all select * from accounted)
union all
(select * from accounted except all select * from submitted)
