-- There is one claim for each level and ceiling that the policy calls for, with a proof of a fitting kind.
with due as (
    select unnest(expected('due_claims'), recursive := true)
),

made as (
    select claim, objective, level, through_tier
    from claims
    where if(expected('is_matching'), proof = 'edmonds', proof in ('prices', 'tree', 'closed_gap', 'none'))
        and if(proof = 'none', value <= bound, value = bound)
        and (proof in ('tree', 'closed_gap', 'none') or scale > 0)
),

-- A rerun that keeps exchanges may add one last level, which constrains no other.
optional as (
    select 'kept_exchanges', 'kept_exchanges', max(level) + 1, null from due having not bool_or(claim = 'kept_exchanges')
)

(select * from due except all select * from made)
union all
(select claim, objective, level, through_tier from claims except all (select * from due union all select * from optional))
