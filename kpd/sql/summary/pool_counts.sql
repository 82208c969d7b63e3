-- The manifest's counts for any run that got as far as a pool. One row.
select
    (select count(*) from rows) as rows,
    (select count(*) from rows where fate = 'quarantined') as quarantined_rows,
    (select count(*) from recipients) as recipients,
    (select count(*) from donors) as donors,
    (select count(*) from donors where recipient_id is null) as non_directed_donors,
    (select count(*) from findings where severity = 'error') as errors,
    (select count(*) from findings where severity = 'warning') as warnings
