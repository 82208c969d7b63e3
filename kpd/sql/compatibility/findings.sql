-- Warnings for the pairs whose own compatibility is not what their row says.
create or replace table findings as
with doubts as (
    select
        d.file, d.sheet, d.row, d.center, d.donor_id as value,
        'looks_compatible' as code,
        'This donor looks compatible with their own recipient. The pair is matched as incompatible; '
            || 'write yes under compatible_pair if it is not.' as message
    from own_arcs as o
    join donors as d using (center, donor_id)
    where o.compatible_pair is null
    union all
    select
        r.file, r.sheet, r.row, r.center, r.compatible_pair,
        'looks_incompatible',
        'None of this recipient''s own donors looks compatible, so the pair is matched as an incompatible one.'
    from recipients as r
    anti join own_arcs using (center, recipient_id)
    where r.compatible_pair is not null
)

select * from findings where code not in ('looks_compatible', 'looks_incompatible')
union all by name
select *, 'compatible_pair' as "column", 'warning' as severity from doubts
order by file nulls first, sheet nulls first, row nulls first, severity, code, center, message;
