-- On every objective that a proof counts, the cycles and chains are worth exactly what is claimed.
-- A value is stored rounded up to nine decimals.
select claim
from valued as c
left join reached as r using (claim)
where (
    c.unit >= 1
    and r.is_whole
    and ((c.value * 1000000000)::hugeint * c.unit - r.worth * 1000000000) between 0 and c.unit - 1
) is not true
