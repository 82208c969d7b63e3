-- In how many rows the published vertices and arcs differ from those that have just been derived from the pool.
with sides as (
    select donor, target, points, scores, 1 as side from numbered_arcs
    union all
    select d.donor, v.vertex, a.points, a.scores, -1
    from published_arcs as a
    left join numbered_donors as d on d.center = a.donor_center and d.donor_id = a.donor_id
    left join vertices as v on v.kind = 'recipient' and v.center = a.recipient_center and v.id = a.recipient_id
)

select 'arcs' as name, count(*) as rows from (select 1 from sides group by donor, target, points, scores having sum(side) <> 0)
union all
select 'vertices', count(*) from (from vertices except all from published_vertices)
